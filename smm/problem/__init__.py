"""What is estimated: the model's description, parameters, targets and weights."""

from smm._errors import listed, suggestion
from smm.problem._parameters import finite_number

__all__ = ["finite_number", "listed", "suggestion"]
