"""A covariance that was estimated from a limited number of draws, and what it takes to invert one.

The draws' covariance is unbiased, so it serves as it is in a sandwich. Its inverse is not. With m moments and n draws
the inverse is too large by about n / (n - m), and with few draws it is mostly noise. So the correlations are then
shrunk towards zero before they are inverted, with the intensity of Schäfer and Strimmer (2005).
"""

from dataclasses import dataclass

import numpy as np

from smm.problem._rank import correlation

# With this many draws for each moment, the inverse is within a quarter of the true one, and is not shrunk.
DRAWS_A_MOMENT = 5
# Some shrinkage is needed to invert a covariance from fewer draws than moments, however high its correlations.
_LEAST_INTENSITY = 0.01
# From n draws, a correlation has an error of up to 1 / sqrt(n). A covariance is that of the draws if its correlations
# typically differ from theirs by under this share of that error. This allows for rounding, and for a few trimmed draws.
_SAME_CORRELATIONS = 0.05


@dataclass(frozen=True)
class EstimatedCovariance:
    """How a covariance was estimated.

    Attributes:
        draws: the number of draws that it comes from.
        shrinkage: the share by which its correlations are lowered wherever it is inverted.
    """

    draws: int
    shrinkage: float

    @classmethod
    def of(cls, sample: np.ndarray) -> "EstimatedCovariance":
        count, moment_count = sample.shape
        return cls(count, shrinkage_intensity(sample) if count < DRAWS_A_MOMENT * moment_count else 0.0)

    def shrunk(self, covariance: np.ndarray) -> np.ndarray:
        if not self.shrinkage:
            return covariance
        return (1 - self.shrinkage) * covariance + self.shrinkage * np.diag(np.diag(covariance))

    def effective_dimension(self, covariance: np.ndarray, redundant: int) -> float:
        """How many of the draws' degrees of freedom the inverse uses up. Without shrinkage, it is the rank."""
        eigenvalues = np.linalg.eigvalsh(correlation(covariance))[redundant:].clip(min=0)
        if not self.shrinkage:
            return float(len(eigenvalues))
        kept = (1 - self.shrinkage) * eigenvalues
        return float(np.sum(kept / (kept + self.shrinkage)))


def shrinkage_intensity(sample: np.ndarray) -> float:
    """The sum of the correlations' sampling variances over the sum of their squares, for a sample [draw, moment]."""
    count = len(sample)
    spread = sample.std(axis=0)
    standardised = (sample - sample.mean(axis=0)) / np.where(spread > 0, spread, 1.0)
    correlations = standardised.T @ standardised / count
    mean_squared_products = (standardised**2).T @ standardised**2 / count
    variances = (mean_squared_products - correlations**2) / (count - 1)
    off_diagonal = ~np.eye(len(correlations), dtype=bool)
    squares = np.sum(correlations[off_diagonal] ** 2)
    if not squares:
        return 1.0
    return float(np.clip(variances[off_diagonal].sum() / squares, _LEAST_INTENSITY, 1.0))


def is_covariance_of(covariance: np.ndarray, sample: np.ndarray) -> bool:
    """Whether a covariance that the user gave was computed from these very draws."""
    off_diagonal = ~np.eye(len(covariance), dtype=bool)
    gaps = np.abs(correlation(covariance) - correlation(np.cov(sample.T)))[off_diagonal]
    return bool(np.median(gaps) < _SAME_CORRELATIONS / np.sqrt(len(sample)))
