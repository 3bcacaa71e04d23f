"""The stationary distribution, computed exactly for each type.

Each year, one household in a million starts afresh in its birthplace, without experience and with the lowest assets.
That makes the distribution unique even when some types never move.
"""

import math

import numpy as np

from model._errors import NotConvergedError
from model.spatial._plans import Plans, YearSolver, forward
from model.spatial._primitives import Primitives

RESTART = 1e-6
_TOLERANCE = 3e-8
_ROUNDING = 1e-15
_MAX_CYCLES = 50


def stationary_distribution(economy: Primitives, plans: Plans, previous: np.ndarray | None, tight: bool) -> np.ndarray:
    """Each type's distribution over [season, shock, place, asset]; it sums to one for a type and season."""
    n_types, n_seasons, n_shocks, _, n_assets = plans.prob.shape
    shares = np.empty((n_types, n_seasons, n_shocks, economy.options.n_places, n_assets))
    newborn = np.s_[n_shocks // 2, :, 0]
    solve_linear = YearSolver(economy, economy.followed, 1 - RESTART, transposed=True)
    unscaled = np.ones_like(shares[0, 0])
    # The error is about the residual over the rate of the slowest mixing.
    slowest_mixing = RESTART + economy.hints.mixing_rates(plans.prob)
    targets = np.maximum((0.0 if tight else _TOLERANCE) * slowest_mixing, _ROUNDING)

    for z in range(n_types):
        year = plans[z]
        seasons = [year[season] for season in range(n_seasons)]
        mass = economy.hints.mass(z, shares[:, 0], None if previous is None else previous[:, 0])
        for cycle in range(_MAX_CYCLES):
            # With a total of one the residual sums to zero, and the solver never meets the eigenvalue near zero.
            mass[newborn] += (1 - mass.sum()) * economy.births
            later = mass
            for season, chosen in enumerate(seasons, start=1):
                shares[z, season % n_seasons] = later = forward(economy, chosen, economy.followed, later)
            shares[z, 0] *= 1 - RESTART
            shares[z, 0][newborn] += RESTART * economy.births
            residual = shares[z, 0] - mass
            error = math.sqrt(np.vdot(residual, residual))
            if error < targets[z] or (cycle > 2 and error < 30 * _ROUNDING):
                break
            mass += solve_linear(year, residual, unscaled, 0.9 * targets[z])
        else:
            raise NotConvergedError(
                f"The stationary distribution did not converge (residual {error:.1e}, tolerance {targets[z]:.1e})."
            )
    return np.maximum(shares, 0.0, out=shares)
