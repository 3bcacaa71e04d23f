"""The draws of the data moments on which the bootstrap estimates the model again.

A draw is d* = d + e + u + w - C z. Its terms are made in this order:

1. d + e is a row of the user's own draws, or else the targets d plus a normal error with their covariance.
2. u is a simulator's noise, which is normal.
3. w is the move of the data that would have the same effect as the noise in estimated weights (`_noise/weights.py`).
   It is there only if the model is rejected, and is normal conditional on e + u.
4. z holds a standard normal error for each calibrated parameter, and C the effects of those errors on the moments.

The errors of untargeted moments are drawn from their normal distribution conditional on e + u.
"""

from dataclasses import dataclass

import numpy as np

from smm._streams import Stream, generator
from smm.inference._estimate import Estimate, Request
from smm.inference._noise.results import Calibration, SimulationNoise, WeightsNoise
from smm.problem import CROSS_FITTED, correlation

# The untargeted moments' own errors must be independent of the targets' draws, so they take a far-off seed.
_UNTARGETED_SEED_OFFSET = 2**32
# So must the noise in the weights.
_WEIGHTS_SEED_OFFSET = 2**33
# An eigenvalue of the targets' correlation matrix under this share of the largest is rounding, and is not inverted.
_RANK_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Draws:
    """All that is random in a bootstrap, with one row for each draw.

    Attributes:
        targets: the data moments to fit, [draw, moment].
        calibrated: the errors of the calibrated parameters in standard errors, [draw, parameter].
        untargeted: the errors of each untargeted data moment, by its name.
    """

    targets: np.ndarray
    calibrated: np.ndarray
    untargeted: dict[str, np.ndarray]

    def select(self, rows: np.ndarray) -> "Draws":
        untargeted = {name: errors[rows] for name, errors in self.untargeted.items()}
        return Draws(self.targets[rows], self.calibrated[rows], untargeted)


def make_draws(estimate: Estimate, request: Request) -> Draws:
    count = request.bootstrap
    targets = _draws_of_targets(estimate, request)
    untargeted = _untargeted_errors(estimate, targets, request.seed)
    weights = estimate.inference.of(WeightsNoise)
    if weights is not None:
        seed = request.seed + _WEIGHTS_SEED_OFFSET
        targets = targets + conditional_errors(targets, estimate.noise, weights.with_targets, weights.covariance, seed)

    calibration = estimate.inference.of(Calibration)
    if calibration is None:
        return Draws(targets, np.zeros((count, 0)), untargeted)
    random = generator(request.seed, Stream.CALIBRATED)
    calibrated = random.standard_normal((count, len(estimate.problem.calibrated)))
    # A calibrated parameter that raises the model's moments does what lowering the data would do.
    return Draws(targets - calibrated @ calibration.effects.T, calibrated, untargeted)


def given_draws(estimate: Estimate, request: Request) -> np.ndarray | None:
    """The user's draws, if they are draws of what is fitted. Cross-fitting reweighs the data, so then they are not."""
    return None if estimate.problem.weights == CROSS_FITTED else request.draws


def normal_errors(covariance: np.ndarray, count: int, seed: int) -> np.ndarray:
    """`count` rows of normal errors with mean zero and this covariance, which may be singular."""
    se = np.sqrt(np.maximum(np.diag(covariance), 0))
    divisor = np.where(se > 0, se, 1.0)
    eigenvalues, eigenvectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    # The symmetric root is unique, so the draws do not depend on the linear-algebra library.
    root = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)) @ eigenvectors.T
    standard = generator(seed, Stream.BOOTSTRAP).standard_normal((count, len(se)))
    return standard @ root * se


def _draws_of_targets(estimate: Estimate, request: Request) -> np.ndarray:
    """The targets with their sampling error and any simulator's noise."""
    given = given_draws(estimate, request)
    if given is None:
        # This covariance includes the simulator's noise.
        return estimate.problem.targets.values + normal_errors(estimate.noise, request.bootstrap, request.seed)
    simulation = estimate.inference.of(SimulationNoise)
    if simulation is None:
        return given
    return given + normal_errors(simulation.covariance, request.bootstrap, request.seed)


def _untargeted_errors(estimate: Estimate, draws: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    untargeted = estimate.problem.untargeted
    if untargeted is None:
        return {}
    with_targets, own = np.hsplit(np.nan_to_num(untargeted.covariance), [draws.shape[1]])
    errors = conditional_errors(draws, estimate.noise, with_targets, own, seed + _UNTARGETED_SEED_OFFSET)
    return dict(zip(untargeted.values, errors.T, strict=True))


def conditional_errors(
    draws: np.ndarray, covariance: np.ndarray, cross_covariance: np.ndarray, own_covariance: np.ndarray, seed: int
) -> np.ndarray:
    """Errors of further moments, one row for each of the `draws`, whose own covariance is `covariance`.

    Each is its regression on the draw plus an independent normal residual. So the errors have `own_covariance` among
    themselves, and `cross_covariance`, which is [further moment, moment], with the draws.
    """
    se = np.sqrt(np.diag(covariance))
    inverse_correlation = np.linalg.pinv(correlation(covariance), _RANK_TOLERANCE, hermitian=True)
    slopes = cross_covariance / se @ inverse_correlation / se
    explained = (draws - draws.mean(axis=0)) @ slopes.T
    residual_covariance = own_covariance - slopes @ cross_covariance.T
    return explained + normal_errors(residual_covariance, len(draws), seed)
