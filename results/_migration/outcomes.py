"""What the migration model reports beside its parameters."""

from __future__ import annotations

import contextlib
import math
from typing import TYPE_CHECKING

import smm
from model import InfeasibleError, ModelInputError, NotConvergedError, migration
from model.migration import policy

if TYPE_CHECKING:
    from smm.problem import Values


def outcomes(values: Values) -> dict[str, float]:
    """The gain from the one-time conditional transfer, where policy analysis is supported, and the shock's spread."""
    try:
        parameters, found = migration.Parameters().replace(values), {}
    except ModelInputError as error:
        raise smm.InfeasibleError(str(error)) from None
    with contextlib.suppress(InfeasibleError, ModelInputError, NotConvergedError):
        found["transfer_welfare_gain"] = policy.conditional_gain(parameters)
    return found | {"shock_sd": parameters.sigma_s * math.sqrt((1 - parameters.rho) / (1 + parameters.rho))}
