"""The weighted mean of the outcome."""

import numpy as np

from data_moments.statistics._sample import Fitted, Redrawn, Sample


def fit(sample: Sample) -> Fitted:
    outcome = sample.main[:, 0]
    gaps = (outcome - sample.mean) * bool(np.ptp(outcome))
    return Fitted(sample.mean, sample.weights * gaps / len(outcome), 1, sample.weights)


def redrawn(sample: Sample, units: np.ndarray) -> Redrawn:
    units, position = np.unique(units, return_inverse=True)
    sums = np.array([np.bincount(position, sample.weights * each) for each in (1, sample.main[:, 0] - sample.mean)])

    def means(counts: np.ndarray) -> np.ndarray:
        weight, total = sums @ counts[units]
        return sample.mean + total / np.where(weight > 0, weight, np.nan)

    return means
