"""The noise in estimated weights, which moves the estimates if the model does not fit (Hall and Inoue, 2003).

The estimate solves G'Wg = 0. If g is not zero, an error in W moves it as an error w in the targets would:

    optimal weights    w = dS Wg, where dS is the error in the covariance
    diagonal weights   the same, with only the diagonal of dS
    percent weights    w = 2 g e / d, moment by moment, where e is the error in the targets d

S is a sum of squares of independent terms, one for each cluster of the raw data. So those terms give the covariance of
w, and its covariance with e. If S was computed from bootstrap draws, their own noise adds to dS.
"""

import numpy as np

from smm.inference._diagnostics.fit_test import is_rejected
from smm.inference._estimate import Estimate, Request
from smm.inference._noise.results import WeightsNoise


def can_measure_weights_noise(estimate: Estimate, request: Request) -> bool:
    """Whether the noise matters, and at least a part of it is known."""
    problem = estimate.problem
    if not (is_rejected(estimate.inference) and problem.is_overidentified):
        return False
    if problem.weights in ("diagonal", "optimal"):
        return request.raw is not None or problem.targets.estimated is not None
    return problem.weights == "percent"


def weights_noise(estimate: Estimate, request: Request) -> WeightsNoise:
    problem = estimate.problem
    sampling = problem.targets.covariance
    if sampling is None:
        raise RuntimeError("A model cannot be rejected without standard errors.")
    if problem.weights == "percent":
        slopes = np.zeros(len(sampling))
        slopes[problem.fitted] = 2 * estimate.gap / problem.targets.values[problem.fitted]
        return WeightsNoise(
            covariance=sampling * np.outer(slopes, slopes), with_targets=slopes[:, None] * sampling, is_whole=True
        )

    is_diagonal = problem.weights == "diagonal"
    covariance = np.zeros_like(sampling)
    if problem.targets.estimated is not None:
        covariance = (
            noise_of_normal_draws(sampling, estimate.weighted_gap, is_diagonal) / problem.targets.estimated.draws
        )
    influence = request.influence(problem)
    if influence is None:
        return WeightsNoise(covariance=covariance, with_targets=np.zeros_like(sampling), is_whole=False)
    terms = terms_of_clusters(influence, estimate.weighted_gap, is_diagonal)
    return WeightsNoise(covariance=covariance + terms.T @ terms, with_targets=terms.T @ influence, is_whole=True)


def terms_of_clusters(influence: np.ndarray, weighted_gap: np.ndarray, is_diagonal: bool) -> np.ndarray:
    """Each cluster's part in w, given its influence on the moments. Both are [cluster, moment]."""
    pull = influence * weighted_gap if is_diagonal else (influence @ weighted_gap)[:, None]
    terms = influence * pull
    return terms - terms.mean(axis=0)


def noise_of_normal_draws(covariance: np.ndarray, weighted_gap: np.ndarray, is_diagonal: bool) -> np.ndarray:
    """The covariance of w if S is estimated from one normal draw, by Isserlis's theorem."""
    if is_diagonal:
        return 2 * covariance**2 * np.outer(weighted_gap, weighted_gap)
    along_gap = covariance @ weighted_gap
    return covariance * (weighted_gap @ along_gap) + np.outer(along_gap, along_gap)
