"""Nelder-Mead in the unit box."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from smm.search._objective import Objective


def nelder_mead(objective: Objective, size: float, budget: int) -> dict[str, Any]:
    """One run from the objective's best point, with a first simplex of about `size` and at most `budget` evaluations.

    The simplex moves over angles, with point = sin(angle)^2. Angles have no bounds for it to collapse on.
    """

    def value(angles: np.ndarray) -> float:
        residuals = objective(np.sin(angles) ** 2)
        return np.inf if residuals is None else float(residuals @ residuals)

    start = np.arcsin(np.sqrt(objective.best_point))
    inward = np.where(objective.best_point < 0.5, size, -size)
    options = {
        "initial_simplex": np.vstack([start, start + np.diag(inward)]),
        "maxfev": budget,
        "xatol": 1e-9,
        "fatol": np.inf,  # the objective's scale is arbitrary
        "adaptive": len(start) > 2,
    }
    with np.errstate(invalid="ignore"):
        result = minimize(value, start, method="Nelder-Mead", options=options)
    objective.settle_on_bounds()
    return objective.outcome(converged=bool(result.success))
