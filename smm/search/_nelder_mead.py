"""The method "nelder-mead": simplex searches, each from the end of the last and with a smaller simplex."""

import numpy as np

from smm.search._objectives import Objectives
from smm.search._search import Search

RESTART_TOLERANCE, _MOST_RESTARTS = 1e-3, 6


def nelder_mead(search: Search) -> None:
    search.begin(everywhere=False)
    for restart in range(_MOST_RESTARTS):
        gain = simplex(search, 0.3 * 0.6**restart, 150 * search.size)
        # Once the fit is perfect, what rounding gains is no progress.
        if restart and (gain < RESTART_TOLERANCE or search.objective <= 1e-16 * search.trace[0][1]):
            search.converged = True
            return


def simplex(search: Search, size: float, budget: int) -> float:
    """One run from the best point, with at most `budget` evaluations. Returns its relative gain.

    The simplex moves over angles, with point = sin(angle)^2. Angles have no bounds for it to collapse on.
    """
    from scipy.optimize import minimize

    def objective(angles: np.ndarray) -> float:
        return float(search.distance(search.moments(np.sin(angles[None]) ** 2))[0])

    before, start = search.objective, np.arcsin(np.sqrt(search.point))
    corners = np.vstack([start, start + np.diag(np.where(search.point < 0.5, size, -size))])
    search.moments(np.sin(corners) ** 2)  # as one batch
    # No tolerance is set on the objective, since its scale is arbitrary.
    options = {"initial_simplex": corners, "maxfev": budget, "xatol": 1e-9, "fatol": np.inf, "adaptive": len(start) > 2}
    with np.errstate(invalid="ignore"):
        minimize(objective, start, method="Nelder-Mead", options=options)
    end = Objectives(search, search.distance, search.point)
    end.settle_on_bounds()
    search.adopt(end)
    return 1 - search.objective / before if before > 0 else 0.0
