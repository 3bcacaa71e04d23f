"""The test of over-identifying restrictions (Hansen, 1982), under any weights.

The statistic is the objective J = g'Wg at the estimate. There g is (I + GL) times its value at the true parameters.
With M = root (I + GL), J is therefore a sum of independent chi-squared(1) variables, weighted by the eigenvalues of
M S M'. As many of those are positive as there are moments beyond the parameters. Under optimal weights these are all
one, and J is chi-squared.

1. Compute the eigenvalues.
2. Compute the p-value of J under that weighted sum, or under Hotelling's distribution if W inverts an estimated S.
3. If it rejects, but the correlations are unknown, ask whether it would under all correlations. By the test of Cocci
   and Plagborg-Møller (2024), it does if J exceeds 1.96^2 times the largest mean that any correlations give it.
"""

from dataclasses import dataclass

import numpy as np

from smm.fit import Result, Withheld
from smm.inference._diagnostics.chi2_mixture import chi2_mixture_tail
from smm.inference._estimate import Estimate, Request
from smm.inference._estimated_covariance import hotelling_tail
from smm.inference._formulas import LEVEL, Z, residual_maker, worst_case_trace
from smm.inference._identification import IdentificationFailure


@dataclass(frozen=True, kw_only=True)
class JTest(Result, key="j_test", title="J test"):
    """The test of over-identifying restrictions.

    Attributes:
        statistic: the objective at the estimate.
        df: the number of moments that are not redundant, less the number of free parameters.
        weights: those of the `df` chi-squared(1) variables whose sum the statistic follows if the model is right.
        p_value: the probability of a larger statistic.
        rejected_in_worst_case: whether the model is rejected under all correlations. It is None unless the p-value is
            below 5% and the correlations are unknown.
    """

    statistic: float
    df: int
    weights: list[float]
    p_value: float
    rejected_in_worst_case: bool | None = None


def j_test(estimate: Estimate, _: Request) -> JTest | Withheld:
    problem = estimate.problem
    moment_count = len(estimate.gap) - problem.redundant
    parameter_count = len(estimate.point)
    df = moment_count - parameter_count
    if df <= 0:
        return Withheld(
            withheld=f"it needs more moments than free parameters, and there are {moment_count} and {parameter_count}"
        )
    if estimate.on_edge.any():
        return Withheld(withheld="an estimate is on a bound, where the statistic has no standard distribution")
    linear = estimate.linear
    if isinstance(linear, IdentificationFailure):
        return Withheld(withheld=linear.reason)

    to_residuals = problem.root @ residual_maker(linear.best[problem.fitted], problem.root)  # M
    eigenvalues = np.linalg.eigvalsh(to_residuals @ problem.on_fitted(estimate.covariance) @ to_residuals.T)
    weights = eigenvalues[::-1][:df].clip(min=0)
    statistic = float(problem.distance(estimate.moments))
    p_value = hotelling_tail(problem, statistic, df, mean=float(weights.sum()))
    if p_value is None:
        p_value = chi2_mixture_tail(statistic, weights)

    rejected_in_worst_case = None
    if p_value < 1 - LEVEL and not problem.targets.correlations_known:
        from_standardised = to_residuals * estimate.scale[problem.fitted]
        largest_mean = worst_case_trace(from_standardised.T @ from_standardised)
        rejected_in_worst_case = statistic > Z**2 * largest_mean
    return JTest(
        statistic=statistic,
        df=df,
        weights=weights.tolist(),
        p_value=p_value,
        rejected_in_worst_case=rejected_in_worst_case,
    )
