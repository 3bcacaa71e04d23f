"""The simulated method of moments, for any function from named parameters to named moments."""

from smm._errors import ComputationError, InfeasibleError, InputError
from smm.estimation._functions import estimate, infer
from smm.fit._fit import Fit, load
from smm.problem._parameters import Parameter

__all__ = ["ComputationError", "Fit", "InfeasibleError", "InputError", "Parameter", "estimate", "infer", "load"]
