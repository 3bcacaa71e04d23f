"""From a problem to a fit, and from a fit to more inference. Only `estimate` and `infer` are public, in `smm`."""

from smm.estimation._functions import estimate, infer
from smm.estimation._plan import Plan
from smm.estimation._same_model import check_model, refuse_another_model
from smm.estimation._setup import RELEASED_DRAWS, Setup
