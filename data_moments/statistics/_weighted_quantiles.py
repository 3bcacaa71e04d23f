"""The weighted quantile that all statistics use: the least value whose cumulative weight reaches a share."""

import numpy as np

# A cumulative weight that should equal a share exactly may fall short of it by rounding.
NEARLY = 1 - 1e-12


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return values[order[np.minimum(np.searchsorted(cumulative, shares * cumulative[-1] * NEARLY), len(order) - 1)]]
