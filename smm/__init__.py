"""The simulated method of moments, for any function from named parameters to named moments."""

from smm._errors import ComputationError, InfeasibleError, InputError
from smm.estimation import estimate, infer
from smm.fit import Fit, load
from smm.problem import Description, Exhibit, Parameter, Published, PublishedVariant, Welfare

__all__ = ["ComputationError", "Fit", "InfeasibleError", "InputError", "Parameter", "estimate", "infer", "load"]
__all__ += ["Description", "Exhibit", "Published", "PublishedVariant", "Welfare"]
