"""Decides whether standard errors that rest on derivatives can be believed, and names the parameters at fault.

The sandwich formula assumes that the estimate is an optimum, that the Jacobian G has full rank, and that the moments
are close to linear across a confidence interval. These checks run in order, and the first that fails gives the
verdict. Each may assume that those before it have passed, but for check 4.

1. `check_feasible_boundary`: the estimate does not lie against a region in which the model fails.
2. `check_rank`: every combination of the parameters moves the moments.
3. `check_errors_within_bounds`: no standard error exceeds the distance between its parameter's bounds.
4. `check_linearity`: across the 95% intervals, curvature would move no estimate by over a standard error.
5. `check_slope_across_seeds`: a simulator's weakest derivative stands clear of its simulation noise.
6. `check_step_sizes`: the two step sizes of the derivatives give standard errors within a quarter of each other.
7. `check_first_order_condition`: the derivatives do not point to a better fit than the estimate's.

Check 2 is the textbook rank condition for local identification (Rothenberg, 1971). The others are our own. None is a
statistical test with a known size, and all their thresholds are rules of thumb. A check sees only a
`Linearisation`, so it cannot depend on the search or on the level of effort.

`Estimate.linear` runs the checks, unless the targets have no standard errors or the model fails on both sides of the
estimate. After a failure the sandwich and all that rests on it are withheld, and `_asymptotic/sandwich.py` chooses the
warning by the failure's kind. After check 1 the bootstrap is withheld too. After any other, sets are added. If
check 4 alone fails, the sets decide whether the bootstrap will do (`_sets/need.py`).

To add a check, write a function from a `Linearisation` to an `IdentificationFailure` or None, and list it in `CHECKS`.
"""

from dataclasses import replace

from smm.inference._identification.boundary import check_feasible_boundary
from smm.inference._identification.failure import FailureKind, IdentificationFailure
from smm.inference._identification.linearity import check_linearity
from smm.inference._identification.rank import (
    check_errors_within_bounds,
    check_rank,
    never_identified,
    never_used,
    parameters_without_effect,
)
from smm.inference._identification.roughness import (
    check_first_order_condition,
    check_slope_across_seeds,
    check_step_sizes,
    disagree,
)
from smm.inference._linearisation import Linearisation

CHECKS = (
    check_feasible_boundary,
    check_rank,
    check_errors_within_bounds,
    check_linearity,
    check_slope_across_seeds,
    check_step_sizes,
    check_first_order_condition,
)


def check_identification(linear: Linearisation) -> IdentificationFailure | None:
    """The failure of the first check that fails, or None if all pass."""
    curved = None
    for check in CHECKS:
        failure = check(linear)
        if failure is None:
            continue
        if curved is not None:
            # Curvature is harmless only if it is the sole fault.
            return replace(curved, kind=FailureKind.WEAKLY_IDENTIFIED)
        if failure.kind is not FailureKind.CURVED:
            return failure
        curved = failure
    return curved
