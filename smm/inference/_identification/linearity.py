"""Check 4: whether the moments are close enough to linear across the 95% intervals.

If the moments at some point depart from their linear approximation by d, then at that point the sandwich misjudges the
estimator by L d. We call that the *shift*, and measure it in each parameter's standard errors.

1. Evaluate the model at both ends of each parameter's Wald interval, with the other parameters following. A parameter
   fails if its own shift at either end is too large. For k parameters this takes 2k evaluations.
2. If none fails, choose the most curved intervals: those at whose ends some parameter's shift is largest.
3. From both ends of every other interval, move sideways in both directions along each chosen one. This shows whether
   a parameter's slope depends on the value of another. Under a weak instrument, say, the moment is strength * effect.
   It is linear in each alone, but the effect's slope vanishes within the strength's interval. A parameter fails if the
   shift from that cross term is too large. This takes up to 4(k - 1) evaluations for each chosen interval.
"""

import numpy as np

from smm.inference._identification.failure import FailureKind, IdentificationFailure
from smm.inference._linearisation import Linearisation

# In standard errors. An interval reaches about two each way, so with a larger shift an end is wrong by half its reach.
_LARGEST_SHIFT = 1.0
# An interval with no shift above this, in standard errors, is taken as straight. The figure is far below the largest
# shift, because a cross term shows only faintly at the ends of the intervals.
_SHIFT_WORTH_A_LOOK = 0.05
# Only this many intervals are looked at sideways, so that the cost grows with k and not with its square.
_MOST_CURVED_INTERVALS = 2
# Two estimates that are more closely correlated have the same Wald move, and no direction lies sideways of it.
_LARGEST_CORRELATION = 0.999
# The jumps of a rough model take a moment up to this many of their standard deviations from any smooth curve.
_ROUGHNESS_ALLOWED = 2.0


def check_linearity(linear: Linearisation) -> IdentificationFailure | None:
    """Fails if allowing for the moments' curvature would move an estimate by over a standard error."""
    shifts = shifts_at_the_ends(linear)
    at_fault = np.diag(shifts) > _LARGEST_SHIFT
    if not at_fault.any():
        at_fault = shifts_from_cross_terms(linear, _most_curved(shifts)) > _LARGEST_SHIFT
    if not at_fault.any():
        return None
    return IdentificationFailure(FailureKind.CURVED, "the moments are far from linear across a 95% interval", at_fault)


def shifts_at_the_ends(linear: Linearisation) -> np.ndarray:
    """The larger of the absolute shifts at the two ends of each Wald interval, as [interval, shifted parameter]."""
    moves = linear.wald_moves
    at_upper_ends, at_lower_ends = np.split(_shifts(linear, np.vstack([moves, -moves])), 2)
    return np.maximum(np.abs(at_upper_ends), np.abs(at_lower_ends))


def _most_curved(shifts: np.ndarray) -> list[int]:
    """The parameters whose intervals are worth a look sideways, with the most curved first."""
    largest = shifts.max(axis=1)
    ranked = np.argsort(-largest)[:_MOST_CURVED_INTERVALS]
    return [k for k in ranked if largest[k] > _SHIFT_WORTH_A_LOOK]


def shifts_from_cross_terms(linear: Linearisation, curved: list[int]) -> np.ndarray:
    """For each parameter, its largest absolute shift from a cross term with one of the `curved` parameters."""
    size = len(linear.point)
    errors = np.sqrt(np.diag(linear.variance))
    correlations = linear.variance / np.outer(errors, errors)
    largest = np.zeros(size)
    pairs = [(j, k) for k in curved for j in range(size) if abs(correlations[j, k]) < _LARGEST_CORRELATION]
    if not pairs:
        return largest
    own, other = np.array(pairs).T

    # The sideways move is the part of the other's Wald move that leaves this parameter fixed, at its full length.
    to_end = linear.wald_moves[own]
    correlation = correlations[own, other][:, None]
    sideways = (linear.wald_moves[other] - correlation * to_end) / np.sqrt(1 - correlation**2)
    corners = np.vstack([to_end + sideways, -to_end + sideways, to_end - sideways, -to_end - sideways])
    one_side, other_side = _shifts(linear, corners).reshape(2, 2, len(pairs), size)

    # The curvature along each move is the same on both sides, so half their difference is the cross term alone.
    cross_terms = np.abs(one_side - other_side).max(axis=0) / 2  # [pair, shifted parameter], at the worse end
    for pair, parameter in enumerate(own):
        largest[parameter] = max(largest[parameter], cross_terms[pair, parameter])
    return largest


def _shifts(linear: Linearisation, moves: np.ndarray) -> np.ndarray:
    """The shifts after these moves, as [move, parameter]. A failed evaluation shows no curvature, and gives 0."""
    _, departures = linear.departures(moves)
    if linear.surface is not None:
        # A departure that the roughness accounts for is already counted in the standard errors.
        allowed = _ROUGHNESS_ALLOWED * np.sqrt(np.diag(linear.surface.error))[linear.problem.fitted]
        departures = departures - np.clip(departures, -allowed, allowed)
    errors = np.sqrt(np.diag(linear.variance))
    return np.nan_to_num(departures @ linear.loadings.T / errors)
