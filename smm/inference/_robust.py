"""Hall and Inoue's standard errors, which stay valid when the model does not fit."""

from dataclasses import dataclass

import numpy as np

from smm.fit import Intervals, Withheld
from smm.inference._derivatives import curvature
from smm.inference._estimate import Estimate, Request
from smm.inference._formulas import misfit_sensitivity, sandwich_errors
from smm.inference._identification import Doubt, disagree

# They need about twice the square of this many evaluations; beyond it, they are computed only on request.
_MOST_PARAMETERS = 12


@dataclass(frozen=True, kw_only=True)
class Robust(Intervals, key="robust", title="Misfit-robust"):
    pass


def is_affordable(estimate: Estimate, _: Request) -> bool:
    return estimate.has_errors and len(estimate.point) <= _MOST_PARAMETERS


def robust(estimate: Estimate, _: Request) -> Robust | Withheld:
    if isinstance(linear := estimate.linear, Doubt):
        return Withheld(withheld=linear.reason)
    problem, errors = estimate.problem, []
    weighted_gap = np.zeros(len(estimate.moments))
    weighted_gap[problem.fitted] = problem.root.T @ (problem.root @ estimate.gap)
    for steps in (linear.steps, 2 * linear.steps):
        if (bend := curvature(estimate.ledger, estimate.point, steps, weighted_gap)) is None:
            return Withheld(withheld="the model fails close to the estimate")
        if (loadings := misfit_sensitivity(linear.best[problem.fitted], problem.root, bend)) is None:
            return Withheld(withheld="the objective's Hessian is not positive definite")
        errors.append(sandwich_errors(estimate.influence(linear, loadings), estimate.covariance))
    if disagree(*errors).any():
        return Withheld(withheld="the standard errors change by over a quarter with the step size")
    if (errors[0] > estimate.upper - estimate.lower).any():
        return Withheld(withheld="a standard error would exceed the width of its bounds")
    return Robust(intervals=estimate.normal_intervals(errors[0]))
