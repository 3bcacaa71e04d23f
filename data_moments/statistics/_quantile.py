"""A weighted quantile: the least value whose cumulative weight reaches q."""

import numpy as np

from data_moments.statistics._sample import Fitted, Redrawn, Sample
from data_moments.statistics._weighted_quantiles import NEARLY, weighted_quantiles

_ROWS_A_CHUNK = 256


def _quantiles(sample: Sample, shares: np.ndarray) -> np.ndarray:
    return weighted_quantiles(sample.main[:, 0], sample.weights, shares)


def value(sample: Sample) -> float:
    return float(_quantiles(sample, np.array([sample.moment.q]))[0])


def _error_of_the_share(sample: Sample) -> float:
    q, weights = sample.moment.q, sample.weights
    return float(np.sqrt(q * (1 - q) * (weights @ weights)) / len(weights))


def fit(sample: Sample) -> Fitted:
    """The density comes from the width of Woodruff's 95% interval, so it needs no kernel."""
    q, weights = sample.moment.q, sample.weights
    shares = np.clip(q + 1.96 * _error_of_the_share(sample) * np.array([-1, 0, 1]), 0, 1)
    low, found, high = _quantiles(sample, shares)
    below = sample.main[:, 0] <= found
    gaps = weights @ below / len(weights) - below
    return Fitted(found, weights * gaps / len(weights) * (high - low) / (shares[2] - shares[0]), 1, weights)


def is_tied(sample: Sample) -> bool:
    """Whether so much weight sits on the quantile that it moves in jumps larger than its error."""
    at = sample.main[:, 0] == value(sample)
    return at.sum() > 2 and sample.weights @ at / len(at) > 2 * _error_of_the_share(sample)


def redrawn(sample: Sample, units: np.ndarray) -> Redrawn:
    """Sums over chunks of the sorted rows find the chunk that holds each draw's quantile. Only that is searched."""
    from scipy import sparse

    order = np.argsort(sample.main[:, 0], kind="stable")
    padded = np.resize(order, -(-len(order) // _ROWS_A_CHUNK) * _ROWS_A_CHUNK)
    outcome, owners, weights = sample.main[padded, 0], units[padded], sample.weights[padded]
    weights[len(order) :] = 0.0
    chunks = sparse.csr_array((weights, (np.arange(len(padded)) // _ROWS_A_CHUNK, owners)))

    def quantiles(counts: np.ndarray) -> np.ndarray:
        sums, draws = chunks @ counts[: chunks.shape[1]], np.arange(counts.shape[1])
        cumulative = np.cumsum(sums, axis=0)
        goal = sample.moment.q * cumulative[-1] * NEARLY
        chunk = (cumulative >= goal).argmax(axis=0)
        rows = chunk[:, None] * _ROWS_A_CHUNK + np.arange(_ROWS_A_CHUNK)
        within = np.cumsum(weights[rows] * counts[owners[rows], draws[:, None]], axis=1)
        left = np.minimum(goal - (cumulative - sums)[chunk, draws], within[:, -1])
        return np.where(goal > 0, outcome[rows[draws, (within >= left[:, None]).argmax(axis=1)]], np.nan)

    return quantiles
