"""The textbook standard errors: the square roots of the diagonal of L S L' (Hansen, 1982).

They are given only if the derivatives pass `check_identification`. Otherwise this method gives the warning that says
why, and records the parameters at fault for the methods that follow.
"""

from dataclasses import dataclass

import numpy as np

from smm._errors import listed
from smm.fit import Inference, Intervals, Withheld, cautions
from smm.inference._diagnostics.rank import Rank, what_is_identified
from smm.inference._estimate import Estimate, Request
from smm.inference._formulas import sandwich_errors
from smm.inference._identification import FailureKind, IdentificationFailure, never_identified, never_used


@dataclass(frozen=True, kw_only=True)
class Sandwich(Intervals, key="sandwich", title="Sandwich"):
    """The sandwich standard errors, with their normal intervals."""


def sandwich(estimate: Estimate, _: Request) -> Sandwich | Withheld:
    linear = estimate.linear
    if isinstance(linear, IdentificationFailure):
        return _withheld(estimate, linear)
    errors = sandwich_errors(estimate.influence(linear), estimate.covariance)
    return Sandwich(intervals=estimate.normal_intervals(errors))


def _withheld(estimate: Estimate, failure: IdentificationFailure) -> Withheld:
    """Names the parameters at fault, and chooses the warning."""
    if failure.kind is FailureKind.FEASIBLE_BOUNDARY:
        # This says nothing of how well any parameter is identified.
        warning = cautions.AT_FEASIBLE_BOUNDARY(what="The estimate lies")
        return Withheld(withheld=failure.reason, flat=[], unidentified=[], warnings=[warning])

    flat_everywhere = np.zeros(len(estimate.point), bool)
    if failure.kind is FailureKind.RANK_DEFICIENT:
        flat_everywhere |= never_identified(estimate.ledger, estimate.point, estimate.scale, failure.parameters)
    if estimate.surface is not None and estimate.has_errors:
        flat_everywhere |= never_used(estimate.true_ledger, estimate.point, estimate.scale)
    flat = estimate.names_moved_by(failure.parameters | flat_everywhere)
    unidentified = estimate.names_moved_by(flat_everywhere)

    if unidentified:
        detail = what_is_identified(estimate, flat_everywhere)
        warnings = [cautions.NOT_IDENTIFIED(reason=failure.reason, names=listed(unidentified), detail=detail)]
    elif not flat:
        warnings = []
    elif failure.kind is FailureKind.ROUGH_MOMENTS:
        warnings = [cautions.ROUGH_DERIVATIVES(reason=failure.reason, names=listed(flat))]
    else:
        warnings = [cautions.WEAKLY_IDENTIFIED(reason=failure.reason, names=listed(flat))]
    return Withheld(
        withheld=failure.reason, flat=flat, unidentified=unidentified, cause=failure.kind.value, warnings=warnings
    )


def flat_parameters(inference: Inference) -> list[str]:
    """The parameters because of which the sandwich was withheld."""
    withheld = inference.withheld(Sandwich)
    if withheld is None:
        return []
    return withheld.flat or []


def curved_parameters(inference: Inference) -> list[str]:
    """The `flat_parameters`, if curvature is their only fault."""
    withheld = inference.withheld(Sandwich)
    return flat_parameters(inference) if withheld and withheld.cause == FailureKind.CURVED else []


def unidentified_parameters(inference: Inference) -> list[str]:
    """Those of the `flat_parameters` that are flat away from the estimate too. No method can give them an error."""
    if rank := inference.of(Rank):
        return rank.unidentified
    withheld = inference.withheld(Sandwich)
    if withheld is None:
        return []
    return withheld.unidentified or []
