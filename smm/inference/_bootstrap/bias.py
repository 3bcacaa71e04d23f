"""Corrects a percentile interval for the bias of the estimate.

A convex function of many noisy estimates, such as the gain from removing a dozen wedges, is biased upwards. The draws
add the same noise again, so they lie above the estimate by the same bias, and the percentile interval has it twice.

1. Take the bias to be the median of the draws less the estimate. A monotone transformation has no such bias, and the
   percentile interval, which is right for it, is then left alone (Efron, 1982).
2. Centre the draws on the estimate less that bias.
3. Where the draws are skewed, their spread grows with their level. So scale it to what it is at the corrected level.
   For a sum of squares, the variance grows by two thirds of the third cumulant over the variance, per unit of level.

Step 3 is our own, and does the work of Efron's (1987) acceleration. His intervals would lie beyond the last draw here.
"""

from dataclasses import dataclass

import numpy as np

from smm.inference._formulas import percentile_interval

# In standard errors. With a smaller bias, a percentile interval loses under one point of its coverage.
_LEAST_BIAS = 0.15
# The median of n normal draws has an error of 1.25 / sqrt(n) standard errors, and a bias must be three times that.
_CHANCE_OF_THE_MEDIAN = 3 * 1.25
# The draws of a sum of squares have at most three times the variance of the estimate. A heavy tail could otherwise make
# step 3 shrink or stretch the interval without limit.
_MOST_CHANGE_OF_VARIANCE = 3


@dataclass(frozen=True)
class Corrected:
    bias: float
    low: float
    high: float


def bias_corrected(estimate: float, draws: np.ndarray) -> Corrected | None:
    """The corrected interval, or None if the draws show no bias that matters."""
    median = float(np.median(draws))
    spread = float(draws.std(ddof=1))
    bias = median - estimate
    if not spread > 0:
        return None  # draws that all end at one value give no interval
    if not abs(bias) > max(_LEAST_BIAS, _CHANCE_OF_THE_MEDIAN / np.sqrt(len(draws))) * spread:
        return None
    size = bias / spread
    skewness = float(np.mean((draws - draws.mean()) ** 3)) / spread**3
    # The squares that cause the bias have a variance of at most twice its square, which the draws count three times.
    excess = min(2 / 3 * skewness * size, 4 * size**2)
    shrink = np.sqrt(np.clip(1 - excess, 1 / _MOST_CHANGE_OF_VARIANCE, _MOST_CHANGE_OF_VARIANCE))
    low, high = estimate - bias + shrink * (percentile_interval(draws) - median)
    return Corrected(bias, float(low), float(high))
