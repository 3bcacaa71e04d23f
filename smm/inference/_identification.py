"""Decides whether derivative-based standard errors can be believed, and names the parameters at fault."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from smm.inference._derivatives import Derivatives, differentiate
from smm.inference._formulas import sandwich_errors, sensitivity

if TYPE_CHECKING:
    from smm.inference._estimate import Estimate

MOST_DISAGREEMENT = 0.25


@dataclass(frozen=True)
class Doubt:
    reason: str
    parameters: np.ndarray  # true for those in the flat direction
    rank_deficient: bool = False


def disagree(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first - second) > MOST_DISAGREEMENT * np.minimum(first, second)


def _standardised(estimate: "Estimate", jacobian: np.ndarray) -> np.ndarray:
    """How many standard errors each fitted moment moves as each parameter crosses its bounds."""
    return (jacobian / estimate.scale[:, None])[estimate.problem.fitted]


def _without_effect(standardised: np.ndarray) -> np.ndarray:
    """The parameters in any direction along which the moments do not move."""
    size = np.linalg.norm(standardised, axis=0)
    flat = size < 1e-3
    if not flat.all():
        _, singular, directions = np.linalg.svd(standardised[:, ~flat] / size[~flat])
        flat[~flat] = np.linalg.norm(directions[np.sum(singular > 1e-5) :], axis=0) > 0.01
    return flat


def find_doubt(estimate: "Estimate", derivatives: Derivatives) -> Doubt | None:
    problem = estimate.problem
    jacobians = (derivatives.best, derivatives.wide, derivatives.narrow)
    for jacobian in jacobians:
        flat = _without_effect(_standardised(estimate, jacobian))
        if flat.any():
            return Doubt("the moments' derivatives lack rank", flat, rank_deficient=True)

    loadings = [sensitivity(jacobian[problem.fitted], problem.root) for jacobian in jacobians]
    best, wide, narrow = (sandwich_errors(each, problem.on_fitted(estimate.covariance)) for each in loadings)
    flattest = np.abs(np.linalg.svd(_standardised(estimate, derivatives.best))[2][-1]) > 0.2
    if (best > 1).any():
        return Doubt("a standard error would exceed the width of its bounds", flattest | (best == best.max()))
    if disagree(wide, narrow).any():
        return Doubt("the standard errors change by over a quarter with the step size", disagree(wide, narrow))
    # At an interior optimum G'Wg = 0. If the linear model still sees a better point, G is noise in some direction.
    if not estimate.at_bound[: len(best)].any() and (np.abs(loadings[0] @ estimate.gap) > 0.5 * best).any():
        return Doubt("the derivatives point to a better fit that the search could not find", flattest)
    return None


def never_identified(estimate: "Estimate", doubt: Doubt) -> np.ndarray:
    """The parameters in a flat direction not only at the estimate but also well away from it.

    A re-estimation never moves along such a direction, so even the bootstrap would understate their errors.
    """
    flat = doubt.parameters & doubt.rank_deficient
    if not flat.any():
        return flat
    offsets = np.random.default_rng(0).uniform(0.05, 0.2, (2, len(flat)))
    points = np.abs(1 - np.abs(1 - estimate.point - offsets * [[1], [-1]]))
    for point, centre in zip(points, estimate.ledger.moments(points), strict=True):
        if np.isfinite(centre).all() and (elsewhere := differentiate(estimate.ledger, point, centre, estimate.scale)):
            flat &= _without_effect(_standardised(estimate, elsewhere.best))
    return flat
