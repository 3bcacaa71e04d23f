"""How each outcome depends on the parameters, which decides the advice on it."""

import numpy as np

from smm.inference._asymptotic.sandwich import unidentified_parameters
from smm.inference._bootstrap.method import Bootstrap
from smm.inference._estimate import Estimate
from smm.inference._noise.calibration import at_calibrated
from smm.inference._outcomes.sources import Source

# These numbers are rules of thumb.

# A regression needs this many draws for each of its slopes.
_DRAWS_A_SLOPE = 3
# A parameter moves an outcome if it does so by this share of the outcome's spread. Less may be a solver's noise.
_LEAST_EFFECT = 0.02


def _solutions(estimate: Estimate, drawn: Bootstrap) -> np.ndarray:
    space = estimate.problem.space
    return np.clip(space.points_of(drawn.values_of(space.free)), 0, 1)


def slopes_over_draws(estimate: Estimate, drawn: Bootstrap, sample: np.ndarray) -> np.ndarray:
    """An outcome's regression on the coordinates, over the first draws. It is NaN if there are too few."""
    points = _solutions(estimate, drawn)[: len(sample)][~np.isnan(sample)]
    values = sample[~np.isnan(sample)]
    if len(values) < _DRAWS_A_SLOPE * (points.shape[1] + 1):
        return np.full(points.shape[1], np.nan)
    return np.linalg.lstsq(points - points.mean(axis=0), values - values.mean())[0]


def moving_parameters(
    estimate: Estimate, source: Source, drawn: Bootstrap, samples: list[np.ndarray]
) -> list[list[str]]:
    """For each result, the parameters that move it. It takes one evaluation for each coordinate.

    Each coordinate alone is moved to its most distant draw. That starts from a draw, because an effect may happen to
    vanish at the estimate. The draws of an unidentified parameter do not move, so it goes to its further bound instead.
    """
    solutions = _solutions(estimate, drawn)
    start = solutions[0]
    distant = solutions[np.abs(solutions - start).argmax(axis=0), np.arange(len(start))]
    is_stuck = np.isin(estimate.problem.space.free, unidentified_parameters(estimate.inference)) | (distant == start)
    distant = np.where(is_stuck, 1 - start.round(), distant)
    points = np.vstack([start, start + np.diag(distant - start)]).clip(0, 1)
    values = source.ledger.moments(at_calibrated(estimate, points))
    changes = np.abs(values[1:] - values[0])  # [coordinate, result]
    found = []
    for k, sample in enumerate(samples):
        kept = sample[~np.isnan(sample)]
        has_no_effect = changes[:, k] <= _LEAST_EFFECT * (kept.std() if len(kept) else 0.0)
        found.append(estimate.names_moved_by(~has_no_effect))
    return found
