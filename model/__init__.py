"""Economies: `model.spatial`, its case `model.migration`, and `model.education`. They read no user's file."""

from model._domains import CheckedParameters
from model._errors import InfeasibleError, ModelInputError, NotConvergedError

__all__ = ["InfeasibleError", "ModelInputError", "NotConvergedError"]


def __dir__() -> list[str]:
    return __all__
