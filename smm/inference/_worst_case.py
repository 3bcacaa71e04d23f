"""Cocci and Plagborg-Møller's standard errors, for moments whose correlations are unknown."""

from dataclasses import dataclass

from smm.fit import Intervals, Withheld
from smm.inference._estimate import Estimate, Request
from smm.inference._formulas import worst_case_errors
from smm.inference._identification import Doubt


@dataclass(frozen=True, kw_only=True)
class WorstCase(Intervals, key="worst_case", title="Worst case"):
    pass


def correlations_unknown(estimate: Estimate, _: Request) -> bool:
    return not (estimate.problem.targets.correlations_known or isinstance(estimate.linear, Doubt))


def worst_case(estimate: Estimate, _: Request) -> WorstCase | Withheld:
    if isinstance(linear := estimate.linear, Doubt):
        return Withheld(withheld=linear.reason)
    errors = worst_case_errors(estimate.influence(linear), estimate.covariance)
    return WorstCase(intervals=estimate.normal_intervals(errors))
