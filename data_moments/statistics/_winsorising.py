"""Winsorising: values beyond two quantiles are moved in to them."""

import numpy as np

from data_moments.statistics._weighted_quantiles import weighted_quantiles


def winsorised(values: np.ndarray, weights: np.ndarray, low: float, high: float) -> np.ndarray:
    """Rows without weight do not count for the quantiles, but are moved too."""
    counted = (weights > 0) & np.isfinite(values)
    if not counted.any():
        return np.full(len(values), np.nan)
    least, most = weighted_quantiles(values[counted], weights[counted], np.array([low, high]))
    return np.clip(values, least if low > 0 else -np.inf, most if high < 1 else np.inf)
