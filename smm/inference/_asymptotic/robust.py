"""Standard errors that stay valid when the model does not fit (Hall and Inoue, 2003).

The sandwich assumes that g is zero in the limit. If it is not, the Hessian of g'Wg / 2 has a second term:

    H = G'WG + C,  where C is the Hessian of the weighted sum (Wg)' moments, with Wg held fixed.

The loadings are then -H^-1 G'W in place of L. The noise in estimated weights is added to S where it is known.

1. Take C by finite differences, and compute the standard errors.
2. Repeat with wider steps until two results in a row agree, since the misfit multiplies any jumps in the moments.
3. For a simulator that is rejected, add the error that its noise in G brings.

Steps 2 and 3 are our own. Where evaluations are scarce and C is slight, `_first_order_errors` replaces all three.
"""

from dataclasses import dataclass, replace

import numpy as np

from smm.fit import Intervals, Withheld
from smm.inference._derivatives import Derivatives, hessian, hessian_points
from smm.inference._diagnostics.fit_test import is_rejected
from smm.inference._estimate import Estimate, Request
from smm.inference._formulas import inverse_hessian, sandwich_errors
from smm.inference._identification import IdentificationFailure, disagree
from smm.inference._linearisation import Linearisation
from smm.loading import takes_seed

# Two Hessians in k parameters take about 2k^2 evaluations, or 300 at this limit. Beyond it they are made on request.
_MOST_PARAMETERS_UNASKED = 12
# The multiples of the derivatives' steps at which C is taken. Two are needed to see whether the step size matters.
_STEP_MULTIPLES = (1, 2)
# If the model is rejected, the sandwich is no alternative, so these wider steps are worth their cost.
_FURTHER_MULTIPLES_IF_REJECTED = (4, 8, 16)
# As a share of the box. A step each way then spans half of it, and a wider one would not be local in any sense.
_WIDEST_STEP = 0.25
# The noise in G is measured under this many seeds, which give a standard deviation to about 13%.
_SEEDS = 30
# If C is under this share of G'WG, terms of second order in it change a standard error by about 1%.
_SLIGHT_CURVATURE = 0.1
# The weights count as optimal if the sandwich's variances are within this share of (G'WG)^-1, as only rounding leaves.
_OPTIMAL_WEIGHTS_TOLERANCE = 1e-3


@dataclass(frozen=True, kw_only=True)
class Robust(Intervals, key="robust", title="Misfit-robust"):
    """The misfit-robust standard errors, with their normal intervals.

    Attributes:
        settled: whether two step sizes agreed. If none did, these errors are the largest that any step gave.
    """

    settled: bool = True


@dataclass(frozen=True)
class _Attempt:
    """The result of one step size.

    Attributes:
        steps: the step in each coordinate.
        inverse_hessian: H^-1.
        errors: the standard error of each estimate.
    """

    steps: np.ndarray
    inverse_hessian: np.ndarray
    errors: np.ndarray


def is_affordable(estimate: Estimate, _: Request) -> bool:
    """Whether these errors are cheap enough to come with every estimation."""
    return estimate.has_errors and not estimate.effort.for_a_table and len(estimate.point) <= _MOST_PARAMETERS_UNASKED


def robust(estimate: Estimate, _: Request) -> Robust | Withheld:
    rejected = is_rejected(estimate.inference)
    derivatives = estimate.linear
    if isinstance(derivatives, IdentificationFailure):
        # A large misfit itself upsets the later checks of identification, and these errors have checks of their own.
        if not rejected or estimate.full_rank is None:
            return Withheld(withheld=derivatives.reason)
        derivatives = estimate.full_rank

    if estimate.effort.shortcuts and not rejected:
        errors = _first_order_errors(estimate, estimate.linearisation(derivatives))
        if errors is not None:
            return Robust(intervals=estimate.normal_intervals(errors))
    return _from_the_full_hessian(estimate, derivatives, rejected)


def _from_the_full_hessian(estimate: Estimate, derivatives: Derivatives, rejected: bool) -> Robust | Withheld:
    attempts = _widen_until_settled(estimate, derivatives, rejected)
    if not attempts:
        return Withheld(withheld="the objective's Hessian is not positive definite, or the model fails nearby")
    settled = _last_two_agree(attempts)
    if settled:
        chosen = attempts[-2]  # the narrower of the two
    elif rejected:
        chosen = replace(attempts[-1], errors=np.max([attempt.errors for attempt in attempts], axis=0))
    else:
        return Withheld(withheld="the standard errors change by over a quarter with the step size")

    errors = chosen.errors
    if rejected and takes_seed(estimate.problem.model) and estimate.surface is None:
        errors = _with_noise_in_jacobian(estimate, chosen)
    if not (errors <= estimate.upper - estimate.lower).all():
        return Withheld(withheld="a standard error would exceed the width of its bounds")
    return Robust(intervals=estimate.normal_intervals(errors), settled=settled)


def _widen_until_settled(estimate: Estimate, derivatives: Derivatives, rejected: bool) -> list[_Attempt]:
    """The attempts that succeeded, at ever wider steps, up to the first that agrees with the one before it."""
    multiples = _STEP_MULTIPLES + _FURTHER_MULTIPLES_IF_REJECTED if rejected else _STEP_MULTIPLES
    step_sizes = [np.minimum(multiple * derivatives.steps, _WIDEST_STEP) for multiple in multiples]
    # The first step sizes are always needed. Asking for all their points in one batch keeps the workers busy.
    always_needed = step_sizes[: len(_STEP_MULTIPLES)]
    estimate.ledger.moments(np.vstack([hessian_points(estimate.point, steps) for steps in always_needed]))

    attempts = []
    for steps in step_sizes:
        attempt = _attempt(estimate, derivatives, steps)
        if attempt is not None:
            attempts.append(attempt)
        if _last_two_agree(attempts):
            break
    return attempts


def _last_two_agree(attempts: list[_Attempt]) -> bool:
    return len(attempts) > 1 and not disagree(attempts[-2].errors, attempts[-1].errors).any()


def _attempt(estimate: Estimate, derivatives: Derivatives, steps: np.ndarray) -> _Attempt | None:
    """The errors with C taken at these steps. It is None if the model fails, or H is not positive definite."""
    problem = estimate.problem
    curvature = hessian(estimate.ledger, estimate.point, steps, weights=estimate.weighted_gap)
    if curvature is None:
        return None
    weighted_jacobian = problem.root @ derivatives.best[problem.fitted]
    inverse = inverse_hessian(weighted_jacobian, curvature)
    if inverse is None:
        return None
    loadings = -inverse @ weighted_jacobian.T @ problem.root
    errors = sandwich_errors(estimate.influence(derivatives, loadings), estimate.covariance_under_misfit)
    return _Attempt(steps=steps, inverse_hessian=inverse, errors=errors)


def _with_noise_in_jacobian(estimate: Estimate, attempt: _Attempt) -> np.ndarray:
    """The attempt's errors, widened for a simulator's noise in G.

    The estimate solves G'Wg = 0. If g is not zero, another seed changes G'Wg through G, and moves the estimate by
    H^-1 times that change. We take that move as independent of the other errors.
    """
    gradients = _gradients_under_other_seeds(estimate, attempt.steps)
    moves = gradients @ attempt.inverse_hessian @ estimate.slopes.T  # [seed, parameter]
    parameters = slice(len(estimate.slopes))  # the measurement errors come after these
    errors = attempt.errors.copy()
    errors[parameters] = np.hypot(errors[parameters], np.nanstd(moves, axis=0, ddof=1))
    return errors


def _gradients_under_other_seeds(estimate: Estimate, steps: np.ndarray) -> np.ndarray:
    """G'Wg with g held fixed and G taken under each other seed, as [seed, coordinate]."""
    centre = np.clip(estimate.point, steps, 1 - steps)
    points = centre + np.vstack([np.diag(steps), -np.diag(steps)])
    seeds = estimate.ledger.seed + 1 + np.arange(_SEEDS)
    moments = estimate.ledger.moments(np.tile(points, (_SEEDS, 1)), seeds=seeds.repeat(len(points)))
    weighted_sums = (moments @ estimate.weighted_gap).reshape(_SEEDS, len(points))
    forward, backward = np.split(weighted_sums, 2, axis=1)
    return (forward - backward) / (2 * steps)


def _first_order_errors(estimate: Estimate, linear: Linearisation) -> np.ndarray | None:
    """The errors to first order in C, or None where that is not accurate enough.

    Let v be a parameter's Wald move. Under optimal weights, C divides that parameter's standard error by
    1 + v'Cv / v'G'WGv, to first order. The check of linearity has evaluated the model at v and -v, so this is free.
    """
    problem = estimate.problem
    if len(problem.absorbed) or problem.space.constrained or not _weights_are_optimal(linear):
        return None
    moves, departures = linear.departures(np.vstack([linear.wald_moves, -linear.wald_moves]))
    # At each end, (Wg)' times the departure is v'Cv / 2. Adding the two ends cancels the terms of third order.
    from_curvature = departures @ problem.root.T @ (problem.root @ estimate.gap)
    from_slopes = np.sum((moves @ linear.jacobian.T @ problem.root.T) ** 2, axis=1)
    shares = 2 * from_curvature.reshape(2, -1).sum(axis=0) / from_slopes.reshape(2, -1).sum(axis=0)
    if not (np.abs(shares) < _SLIGHT_CURVATURE).all():
        return None
    return estimate.slopes @ np.sqrt(np.diag(linear.variance)) / (1 + shares)


def _weights_are_optimal(linear: Linearisation) -> bool:
    """Whether the sandwich reduces to (G'WG)^-1. With as many moments as parameters, all weights are equally good."""
    moment_count, parameter_count = linear.jacobian.shape
    if moment_count == parameter_count:
        return True
    inverse = inverse_hessian(linear.problem.root @ linear.jacobian, curvature=np.zeros_like(linear.variance))
    if inverse is None:
        return False
    return np.allclose(np.diag(linear.variance), np.diag(inverse), rtol=_OPTIMAL_WEIGHTS_TOLERANCE, atol=0)
