"""The yardstick: vectorised NumPy value iteration on the household problem alone, with savings on the grid."""

import numpy as np

from model.migration._options import GOOD, LEAN, OPTIONS, PLACE
from model.migration._parameters import Parameters
from model.migration._primitives import build_economy


def value_iteration(parameters: Parameters, tolerance: float = 1e-6) -> np.ndarray:
    """Values [type, season, shock, place, asset]. Utility is tabulated once a type, so a sweep is an add and a max."""
    p, economy = parameters, build_economy(parameters)
    assets, starts = economy.assets, OPTIONS.first[:-1]
    destinations = np.zeros((len(PLACE), len(starts)))
    np.put_along_axis(destinations, economy.planned.place, economy.planned.chance, axis=1)
    values = np.zeros((p.n_types, 2, p.n_shocks, len(starts), p.n_assets))
    for value, income in zip(values, economy.income, strict=True):
        cash = (income[:, :, PLACE] - economy.moving_cost)[..., None] + p.R * assets
        consumption = cash[..., None] - assets
        utility = np.maximum(consumption, 1e-30) ** (1 - p.risk_aversion) / (1 - p.risk_aversion)
        utility = np.where(consumption > 0, utility * economy.utility_scale[PLACE, None, None], -1e10)
        change = np.inf
        while change > tolerance:
            before = value.copy()
            for season in (LEAN, GOOD):
                future = destinations @ np.tensordot(economy.shock_transition, value[1 - season], 1)
                best = (utility[season] + p.beta * future[:, :, None, :]).max(axis=-1)
                value[season] = p.sigma_nu * np.logaddexp.reduceat(best / p.sigma_nu, starts, axis=1)
            change = np.abs(value - before).max()
    return values
