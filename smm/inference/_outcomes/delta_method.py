"""The standard errors of one source's results by the delta method.

Let e be the error of model less data in the targeted moments, and u a result's own error, which comes from its data if
it is an untargeted moment, from a simulator's seed, or from calibrated parameters. With the result's derivative H, and
the estimate's derivative A with respect to the data, the result's error is to first order

    -H A e + u.

1. Build the joint covariance of e and u.
2. Differentiate the results at two step sizes.
3. Apply the formula, and withhold each error for which a linear approximation cannot be trusted.
"""

from dataclasses import dataclass

import numpy as np

from smm.inference._derivatives import differences
from smm.inference._diagnostics.fit_test import is_rejected
from smm.inference._estimate import Estimate
from smm.inference._formulas import sandwich_errors, worst_case_errors
from smm.inference._identification import IdentificationFailure, disagree
from smm.inference._noise.calibration import at_calibrated, calibrated_effects
from smm.inference._noise.results import Calibration, SimulationNoise
from smm.inference._outcomes.sources import Source
from smm.loading import takes_seed
from smm.smoothing import SmoothedLedger

# These numbers are rules of thumb.

# A result is smooth if its derivatives at the two step sizes differ by at most this share. More suggests jumps.
_SMOOTH = 0.1
# The moments do not move in a direction whose singular value is under this share of the largest, since finite
# differences cannot tell so small a slope from zero.
_RANK_TOLERANCE = 1e-4
# A result moves in such a direction if over this share of its slope lies there. It is ten times that tolerance.
_LEAST_FLAT_SHARE = 1e-3


@dataclass(frozen=True)
class DeltaErrors:
    """One number for each of a source's results, or NaN where it cannot be trusted.

    Attributes:
        se: the standard errors. An untargeted moment's is that of model less data.
        worst_case: the largest standard errors under any correlations (Cocci and Plagborg-Møller).
        seed_variance: what a simulator's noise in the result itself adds to the variance. It is negative where that
            noise offsets the noise in the estimates.
        slopes: the results' derivatives, [result, coordinate], or None if they were not taken.
    """

    se: np.ndarray
    worst_case: np.ndarray
    seed_variance: np.ndarray
    slopes: np.ndarray | None = None

    @classmethod
    def unknown(cls, seed_variance: np.ndarray) -> "DeltaErrors":
        missing = np.full(len(seed_variance), np.nan)
        return cls(se=missing, worst_case=missing, seed_variance=seed_variance)


def delta_errors(estimate: Estimate, source: Source) -> DeltaErrors:
    target_count = len(estimate.moments)
    covariance, of_seeds = _joint_covariance(estimate, source)
    derivatives = estimate.linear
    if isinstance(derivatives, IdentificationFailure):
        return DeltaErrors.unknown(seed_variance=np.diag(of_seeds)[target_count:])

    influence = estimate.influence_in_box(derivatives)
    wide, narrow = _slopes(estimate, source, derivatives.steps)
    slopes = best_slopes(wide, narrow)
    loadings = error_loadings(slopes, influence)

    untrusted = np.isnan(covariance[target_count:]).any(axis=1)
    covariance = np.nan_to_num(covariance)
    wide_se = sandwich_errors(error_loadings(wide, influence), covariance)
    narrow_se = sandwich_errors(error_loadings(narrow, influence), covariance)
    untrusted |= disagree(wide_se, narrow_se)
    if is_rejected(estimate.inference):
        # Where the model is rejected, the estimate does not move with the data as these slopes say.
        untrusted[:] = True
    if estimate.on_edge.any():
        # On a bound the estimate is not normal, and nor is any result that depends on it.
        untrusted |= slopes.any(axis=1)

    through_estimates = sandwich_errors(loadings[:, :target_count], of_seeds[:target_count, :target_count])
    return DeltaErrors(
        se=np.where(untrusted, np.nan, sandwich_errors(loadings, covariance)),
        worst_case=np.where(untrusted, np.nan, worst_case_errors(loadings, covariance)),
        seed_variance=np.nan_to_num(sandwich_errors(loadings, of_seeds) ** 2 - through_estimates**2),
        slopes=slopes,
    )


def error_loadings(slopes: np.ndarray, influence: np.ndarray) -> np.ndarray:
    """The matrix [-H A, I], which turns the errors e and u into those of the results."""
    return np.hstack([-slopes @ influence, np.eye(len(slopes))])


def _joint_covariance(estimate: Estimate, source: Source) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of e and u, in that order, and the part of it that is due to a simulator's seed.

    A result's row is NaN if the effect of a calibrated parameter on it is unknown.
    """
    covariance = _covariance_of_data(estimate, source)
    of_seeds = _covariance_of_seeds(estimate, source, of_data=covariance)
    calibration = estimate.inference.of(Calibration)
    if calibration:
        effects = np.vstack([calibration.effects, calibrated_effects(estimate, source.ledger, source.centre)])
        covariance += np.nan_to_num(effects) @ np.nan_to_num(effects).T
        covariance[np.isnan(effects).any(axis=1)] = np.nan
    return covariance + of_seeds, of_seeds


def _covariance_of_data(estimate: Estimate, source: Source) -> np.ndarray:
    """The sampling covariance of the targets and the untargeted moments. An outcome has no data, and so has zeros."""
    target_count = len(estimate.moments)
    size = target_count + len(source.names)
    covariance = np.zeros((size, size))
    covariance[:target_count, :target_count] = estimate.problem.targets.covariance
    if source.untargeted:
        joint = np.nan_to_num(source.untargeted.joint(covariance[:target_count, :target_count]))
        covariance[: len(joint), : len(joint)] = joint
    return covariance


def _covariance_of_seeds(estimate: Estimate, source: Source, of_data: np.ndarray) -> np.ndarray:
    noise = estimate.inference.of(SimulationNoise)
    if noise is None:
        return np.zeros_like(of_data)
    if noise.seeds and takes_seed(source.ledger.problem.model):
        return _covariance_over_seeds(estimate, source, noise.seeds)
    target_count = len(estimate.moments)
    covariance = of_data / noise.ratio if noise.ratio else np.zeros_like(of_data)
    covariance[:target_count, :target_count] = noise.covariance
    if isinstance(source.ledger, SmoothedLedger):
        # The two surfaces are fitted apart, so their errors are taken as independent.
        surface = source.ledger.surface
        covariance[target_count:, target_count:] += surface.error + surface.noise_left
    return covariance


def _covariance_over_seeds(estimate: Estimate, source: Source, count: int) -> np.ndarray:
    """The covariance of the moments and the results at the estimate, under the seeds that measured the moments'."""
    seeds = estimate.ledger.seed + 1 + np.arange(count)
    points = np.tile(estimate.point, (count, 1))
    results = source.ledger.moments(at_calibrated(estimate, points), seeds)
    moments = estimate.ledger.moments(points, seeds)
    # A seed under which the model fails is dropped. A result that fails alone keeps its value at the estimate.
    sample = np.hstack([moments, results])[~np.isnan(moments[:, 0])]
    at_estimate = np.concatenate([estimate.moments, source.centre])
    return np.cov(np.where(np.isnan(sample), at_estimate, sample).T)


def _slopes(estimate: Estimate, source: Source, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The results' derivatives in the unit box with these steps and with half of them, [result, coordinate]."""
    point = at_calibrated(estimate, estimate.point)
    moves = np.eye(len(point))[: len(steps)] * steps[:, None]
    wide = differences(source.ledger, point, source.centre, moves).T / steps
    narrow = differences(source.ledger, point, source.centre, moves / 2).T * 2 / steps
    return wide, narrow


def _extrapolated(wide: np.ndarray, narrow: np.ndarray) -> np.ndarray:
    """Richardson's extrapolation, which removes the part of the error that is quadratic in the step."""
    return (4 * narrow - wide) / 3


def best_slopes(wide: np.ndarray, narrow: np.ndarray) -> np.ndarray:
    """Extrapolated slopes for a smooth result. For one that jumps, the wide step is best, since it averages more."""
    is_smooth = np.abs(wide - narrow).max(axis=1) <= _SMOOTH * np.abs(wide).max(axis=1)
    return np.where(is_smooth[:, None], _extrapolated(wide, narrow), wide)


def unidentified_results(estimate: Estimate, source: Source) -> np.ndarray:
    """Which results change along a direction in which the moments do not."""
    derivatives = estimate.derivatives
    if derivatives is None:
        # Without derivatives, no result can be shown to be identified.
        return np.ones(len(source.names), bool)
    # Both are changes for one step, so that the coordinates have comparable units.
    of_moments = (derivatives.best * derivatives.steps / estimate.scale[:, None])[estimate.problem.fitted]
    of_results = _extrapolated(*_slopes(estimate, source, derivatives.steps)) * derivatives.steps
    return outside_row_space(of_results, of_moments)


def outside_row_space(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Which `rows` are no combination of the rows of `matrix`. A row with NaN counts as one of them."""
    unexplained = rows - rows @ np.linalg.pinv(matrix, _RANK_TOLERANCE) @ matrix
    is_inside = np.linalg.norm(unexplained, axis=1) <= _LEAST_FLAT_SHARE * np.linalg.norm(rows, axis=1)
    return ~is_inside
