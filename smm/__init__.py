"""The simulated method of moments, for any function from named parameters to named moments."""

from smm._errors import ComputationError, InfeasibleError, InputError
from smm._estimation import estimate, infer
from smm._fit import Fit, load
from smm._parameters import Parameter

__all__ = ["ComputationError", "Fit", "InfeasibleError", "InputError", "Parameter", "estimate", "infer", "load"]
