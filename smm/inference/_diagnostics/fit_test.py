"""Judges the fit, whatever the bounds, the identification and the weights.

At the true parameters, Q = g'S^-1 g is chi-squared with one degree of freedom for each moment, even if they are on a
bound or not identified. The least Q is lower still. So a test that rejects if the least Q exceeds the 95% point errs in
at most 5% of samples. It rejects just when the confidence set of Stock and Wright (2000) is empty.

1. Find the least Q, and its limit.
2. Reject the model if Q exceeds the limit, or if the J test rejects. The J test has more power, but often cannot run.
3. If the correlations are unknown, reject only what would be rejected under all correlations.
4. If the model is rejected, ask whether it would fit without the bounds that are active.
5. Divide each moment's gap by that gap's own standard error, to show which moments are at fault.
"""

from dataclasses import dataclass

import numpy as np

from smm._errors import listed
from smm.fit import Inference, Notice, Result, by_name, cautions
from smm.inference._better_fit import check_for_better_fit
from smm.inference._diagnostics.j_test import JTest
from smm.inference._estimate import Estimate, Request
from smm.inference._estimated_covariance import limit_of_q
from smm.inference._formulas import LEVEL, Z, residual_maker, sandwich_errors
from smm.inference._sets.curves import NONE_HELD, Criterion, Landscape, Node

# The relative tolerance to which Q is minimised. It is only compared with a limit, so three digits are enough.
_TOLERANCE = 1e-3
# A gap whose standard error is under this share of its target's is always closed, and what is left is numerical error.
_ALWAYS_CLOSED = 1e-5


@dataclass(frozen=True, kw_only=True)
class FitTest(Result, key="fit", title="Fit"):
    """Whether the data reject the model.

    Attributes:
        statistic: the least Q that was found. No lower one is sought if the estimate's own is low enough.
        limit: the value that Q at the true parameters exceeds in at most 5% of samples.
        rejected: whether this test or the J test rejects the model.
        t_adjusted: each fitted moment's gap over that gap's standard error. It is None where it is not defined.
    """

    statistic: float
    limit: float
    rejected: bool
    t_adjusted: dict[str, float | None]


def is_rejected(inference: Inference) -> bool:
    """Whether the fit has been tested, and the data reject the model."""
    test = inference.of(FitTest)
    return test is not None and test.rejected


def fit_test(estimate: Estimate, request: Request) -> FitTest:
    minima = _minima_of_q(estimate)
    warnings: list[Notice] = []
    if minima:
        points = np.array([minimum.point for minimum in minima])
        warnings += check_for_better_fit(estimate, request, "The test of fit", points, estimate.ledger.moments(points))
    statistic, limit, limit_if_uncorrelated = _statistic_and_limits(estimate, minima)
    j_test = estimate.inference.of(JTest)
    j_test_rejects = j_test is not None and j_test.p_value < 1 - LEVEL

    rejected = True
    # Where the correlations are known, no worst case is tried and `rejected_in_worst_case` is None.
    if j_test is not None and j_test_rejects and j_test.rejected_in_worst_case is not False:
        warnings.append(cautions.MISFIT(evidence=f"the J test has p = {j_test.p_value:.2g}"))
    elif statistic > limit:
        evidence = f"the least g'S^-1 g is {statistic:.4g}, and the 5% limit {limit:.3g}"
        warnings.append(cautions.MISFIT(evidence=evidence))
    else:
        rejected = False
        if j_test_rejects or statistic > limit_if_uncorrelated:
            warnings.append(cautions.MISFIT_IF_UNCORRELATED())
    if rejected:
        warnings += _bounds_at_fault(estimate)

    t_adjusted = by_name(estimate.problem.fitted_names, _adjusted_t(estimate))
    return FitTest(statistic=statistic, limit=limit, rejected=rejected, t_adjusted=t_adjusted, warnings=warnings)


def _statistic_and_limits(estimate: Estimate, minima: list[Node]) -> tuple[float, float, float]:
    """The statistic, its limit, and the limit that would hold if correlations that the user did not give were zero."""
    distance = estimate.optimal_distance
    if estimate.overprecise:
        # The inverse of S cannot be trusted, so the correlations are treated as unknown.
        t_ratios = estimate.gap / estimate.scale[estimate.problem.fitted]
        limit = _limit_under_any_correlations(len(t_ratios))
        return float(np.sum(t_ratios**2)), limit, limit

    degrees_of_freedom = len(distance.root)
    chi2_limit = limit_of_q(estimate.problem)
    statistic = min((minimum.objective for minimum in minima), default=float(distance(estimate.moments)))
    if estimate.problem.targets.correlations_known:
        return statistic, chi2_limit, chi2_limit
    return statistic, _limit_under_any_correlations(degrees_of_freedom), chi2_limit


def _limit_under_any_correlations(count: int) -> float:
    """A sum of squared standard normals has its largest 95% point when they are all the same variable."""
    return count * Z**2


def _minima_of_q(estimate: Estimate) -> list[Node]:
    """Minimises Q from every known local minimum. The estimate minimises g'Wg, which may have other weights.

    None is sought if the estimate's own Q is low enough, or cannot be trusted.
    """
    if estimate.overprecise or estimate.optimal_distance(estimate.moments) <= limit_of_q(estimate.problem):
        return []
    starts = [estimate.point] + [other.point for other in estimate.search.other_optima]
    return Landscape(estimate, estimate.ledger, Criterion.optimal(estimate)).minimise(starts, NONE_HELD, _TOLERANCE)


def _bounds_at_fault(estimate: Estimate) -> list[Notice]:
    """The warning, if one is due, that the linear approximation would fit if it could go beyond the active bounds."""
    if not estimate.on_edge.any() or estimate.full_rank is None or estimate.overprecise:
        return []
    root = estimate.optimal_distance.root
    jacobian = root @ estimate.full_rank.best[estimate.problem.fitted]
    step = np.linalg.lstsq(jacobian, -root @ estimate.gap)[0]
    least = np.sum((root @ estimate.gap + jacobian @ step) ** 2)
    goes_beyond = estimate.on_edge & ((estimate.point + step < 0) | (estimate.point + step > 1))
    if least > limit_of_q(estimate.problem) or not goes_beyond.any():
        return []
    return [cautions.BOUND_CAUSES_MISFIT(names=listed(estimate.names_moved_by(goes_beyond)))]


def _adjusted_t(estimate: Estimate) -> np.ndarray:
    """Each gap over its own standard error, from (I + GL) S (I + GL)'. It is NaN where estimation always closes it."""
    problem = estimate.problem
    if estimate.full_rank is None:
        return np.full(len(estimate.gap), np.nan)
    # A parameter with an active bound does not move to close any gap.
    jacobian = estimate.full_rank.best[problem.fitted][:, ~estimate.on_edge]
    errors = sandwich_errors(residual_maker(jacobian, problem.root), problem.on_fitted(estimate.covariance))
    can_stay_open = errors > _ALWAYS_CLOSED * estimate.scale[problem.fitted]
    return estimate.gap / np.where(can_stay_open, errors, np.nan)
