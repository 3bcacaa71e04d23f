"""Wages that clear each location's labour market.

A location's output in a season is A N^phi, where N adds up its workers' efficiency units. Its wage is the marginal
product, phi A N^(phi - 1).
"""

import numpy as np

from model.spatial._allocation import Allocation


def relative_wages(allocation: Allocation, baseline: Allocation) -> np.ndarray:
    """Marginal products relative to the baseline's, [season, location]."""
    phi = allocation.economy.phi
    wages = np.ones((allocation.economy.n_seasons, len(phi)))
    wages[:, phi < 1] = (allocation.labour[:, phi < 1] / baseline.labour[:, phi < 1]) ** (phi[phi < 1] - 1)
    return wages
