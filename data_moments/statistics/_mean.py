"""The mean of the outcome."""

import numpy as np

from data_moments.statistics._sample import Fitted, Sample


def fit(sample: Sample) -> Fitted:
    return Fitted(sample.mean, sample.partialled[0][:, 0] * sample.outcome_unit / len(sample.rows), 1)


def in_draw(sample: Sample, rows: float, mean: float, products: np.ndarray) -> float:
    return mean
