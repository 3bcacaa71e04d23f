"""The variance of the outcome that controls and fixed effects leave."""

import numpy as np

from data_moments.statistics._sample import Fitted, Sample


def fit(sample: Sample) -> Fitted:
    (columns, used), rows = sample.partialled, len(sample.rows)
    squares = (columns[:, 0] * sample.outcome_unit) ** 2
    return Fitted(squares.sum() / (rows - used), (squares - squares.mean()) / rows, used)


def in_draw(sample: Sample, rows: float, mean: float, products: np.ndarray) -> float:
    return products[0, 0] / (rows - sample.partialled[1]) * sample.outcome_unit**2
