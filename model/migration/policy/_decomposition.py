"""Splits a change in social welfare into efficiency, redistribution, insurance and location.

The idea is Bhandari, Evans, Golosov and Sargent's (2021). This version is exact, and adds the fourth term.
"""

import itertools
from typing import get_args

import numpy as np

from model.migration._options import PLACE
from model.migration.policy._results import Part
from model.spatial._allocation import Allocation
from model.spatial._welfare import taste_gain, utility

PARTS = get_args(Part)
Factors = tuple[np.ndarray, np.ndarray]


def factors(allocation: Allocation) -> Factors:
    """The four factors whose product is mean k * c^(1 - r), [factor, type, season], and the mean taste shock."""
    economy, plans = allocation.economy, allocation.plans
    r = economy.risk_aversion
    expected = allocation.by_type_and_season(plans.consumption)
    aggregate = economy.type_mass @ expected
    location = allocation.by_type_and_season(economy.utility_scale[PLACE, None] ** (1 / r)) ** r
    risk = (1 - r) * allocation.by_type_and_season(utility(economy, plans)) / (expected ** (1 - r) * location)
    taste = (allocation.mass[:, :, :, PLACE] * taste_gain(economy, plans)).sum(axis=(2, 3, 4))
    four = np.broadcast_arrays(aggregate ** (1 - r), (expected / aggregate) ** (1 - r), risk, location)
    return np.array(four), taste / economy.type_mass[:, None]


def welfare_from_factors(allocation: Allocation, weights: np.ndarray, four: np.ndarray, taste: np.ndarray) -> float:
    economy = allocation.economy
    flow = four.prod(axis=0) / (1 - economy.risk_aversion) + taste
    return float((economy.type_mass * weights) @ flow.sum(axis=1) / (2 * (1 - economy.beta)))


def decompose(market: Allocation, before: Factors, after: Factors, weights: np.ndarray) -> dict[Part, float]:
    """Each factor's share of the change, averaged over the orders in which they could be switched."""
    (old, old_taste), (new, new_taste) = before, after
    orders = list(itertools.permutations(range(len(PARTS))))
    welfare = {
        switched: welfare_from_factors(market, weights, np.where(np.reshape(switched, (-1, 1, 1)), new, old), old_taste)
        for switched in itertools.product((False, True), repeat=len(PARTS))
    }
    effects = np.zeros(len(PARTS))
    for order in orders:
        current = [False] * len(PARTS)
        for k in order:
            without = welfare[tuple(current)]
            current[k] = True
            effects[k] += (welfare[tuple(current)] - without) / len(orders)
    effects[-1] += welfare_from_factors(market, weights, np.zeros_like(old), new_taste - old_taste)
    return dict(zip(PARTS, (effects / effects.sum()).tolist(), strict=True))
