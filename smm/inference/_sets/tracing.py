"""Traces every parameter's profile across its bounds, on the true model or on the emulator. The rules are our own.

1. Walk from the minimum to both bounds of each parameter (`walk`).
2. Look for other local minima, since a walk follows one valley and may pass over another.
3. Walk from each of those that belongs in a set and that the curves have missed, and keep the lower of the curves.
4. Add nodes where the curves cross the sets' limits, until each end of a set has a node close by (`refine_ends`).
"""

import math

import numpy as np

from smm._errors import ComputationError
from smm.inference._estimate import Estimate
from smm.inference._sets.curves import (
    NONE_HELD,
    TOLERANCE,
    Curve,
    Landscape,
    Node,
    SetLimits,
    crossings,
    index_for,
    lowest_objective,
)
from smm.inference._sets.walk import Walk

# These numbers are rules of thumb.

# The minimum is found more exactly than a node, since the profile sets' limit is measured from it.
_TOLERANCE_OF_THE_MINIMUM = 1e-6
# Points within this many standard errors of each other lie in one 95% interval, and so probably in one basin.
_SAME_BASIN = 2
# Another local minimum is found more exactly than a node, since whole curves are traced from it.
_TOLERANCE_OF_OTHER_MINIMA = 1e-4
# A curve has missed a local minimum if it passes this far above it, which is about half the depth of a profile set.
_MISSED_BY = 2

# A node whose objective is this near to a limit is within 0.04 standard errors of a profile set's end.
_CLOSE_ENOUGH = 0.15
# No node ever comes that near where the profile jumps or the model fails, so the rounds are limited.
_MOST_REFINEMENTS = 15
# Interpolation alone crawls along a profile that is flat and then steep, so one round in this many bisects.
_BISECT_EVERY = 3


def trace_from_the_estimate(landscape: Landscape) -> tuple[Node, list[Curve]]:
    """The local minimum that is reached from the estimate, and the profiles by all four steps."""
    [minimum] = landscape.minimise([landscape.estimate.point], NONE_HELD, _TOLERANCE_OF_THE_MINIMUM)
    if minimum.failed:
        raise ComputationError("The model fails at the estimate, so it cannot be profiled.")
    curves = trace(landscape, minimum)
    refine_ends(landscape, curves)
    return minimum, curves


def trace(landscape: Landscape, minimum: Node) -> list[Curve]:
    """Each parameter's profile, by steps 1 to 3."""
    limits = landscape.limits
    ceilings = [limits.ceiling(minimum.objective, k) for k in range(len(minimum.point))]
    curves = _curves_through(landscape, minimum, ceilings)
    for other in _other_minima(landscape, minimum, curves):
        if other.objective <= max(ceilings) and _is_missed(other, curves, limits):
            through_other = _curves_through(landscape, other, ceilings)
            curves = [lower_envelope(curve, through_other[k], k, ceilings[k]) for k, curve in enumerate(curves)]
    return curves


def _curves_through(landscape: Landscape, minimum: Node, ceilings: list[float]) -> list[Curve]:
    """Each parameter's profile through one local minimum. All walks advance together, so that batches are wide."""
    pairs = [
        [Walk(minimum, k, upwards, ceiling, landscape.limits.unit(k)) for upwards in (False, True)]
        for k, ceiling in enumerate(ceilings)
    ]
    walks = [walk for pair in pairs for walk in pair if not walk.is_finished]
    while walks:
        nodes = landscape.minimise([walk.start for walk in walks], [walk.held for walk in walks], TOLERANCE)
        for walk, node in zip(walks, nodes, strict=True):
            walk.record(node)
        walks = [walk for walk in walks if not walk.is_finished]
    return [[*reversed(down.nodes), minimum, *up.nodes] for down, up in pairs]


def _other_minima(landscape: Landscape, minimum: Node, curves: list[Curve]) -> list[Node]:
    """Local minima, lowest first, that are sought from the points known to the search and from the curves' dips."""
    candidates = _known_to_the_search(landscape.estimate)
    candidates += [node.point for curve in curves for node in dips(curve)]
    starts: list[np.ndarray] = []
    for point in candidates:
        # The slopes turn a move into standard errors, whatever the width of the bounds.
        distances = [np.linalg.norm(minimum.slopes @ (point - other)) for other in [minimum.point, *starts]]
        if min(distances) > _SAME_BASIN * math.sqrt(landscape.limits.least_unit):
            starts.append(point)
    found = landscape.minimise(starts, NONE_HELD, _TOLERANCE_OF_OTHER_MINIMA)
    return sorted(found, key=lambda node: node.objective)


def _known_to_the_search(estimate: Estimate) -> list[np.ndarray]:
    """The search's other local minima. If it did not count its minima, the ends of all its local searches too."""
    points = [other.point for other in estimate.search.other_optima]
    if estimate.search.optima is None:
        points += [estimate.problem.space.to_box(each.parameters) for each in estimate.search.local_searches]
    return points


def dips(curve: Curve) -> list[Node]:
    """The nodes that are lower than their neighbours. A node at an end has only one neighbour."""
    padded = [math.inf, *(node.objective for node in curve), math.inf]
    return [node for j, node in enumerate(curve) if node.objective < min(padded[j], padded[j + 2])]


def _is_missed(minimum: Node, curves: list[Curve], limits: SetLimits) -> bool:
    return any(
        _objective_around(curve, k, minimum.point[k]) > minimum.objective + _MISSED_BY * limits.unit(k)
        for k, curve in enumerate(curves)
    )


def _objective_around(curve: Curve, k: int, position: float) -> float:
    """The higher objective of the curve's two nodes on either side of a position."""
    above = index_for(curve, k, position)
    return max(curve[max(above - 1, 0)].objective, curve[min(above, len(curve) - 1)].objective)


def lower_envelope(first: Curve, second: Curve, k: int, ceiling: float) -> Curve:
    """The nodes of both curves, less those where the other curve is lower and also below the `ceiling`."""
    kept = []
    for own, other in ((first, second), (second, first)):
        for node in own:
            other_objective = _objective_around(other, k, node.point[k])
            if node.objective <= other_objective or other_objective > ceiling:
                kept.append(node)
    return sorted(kept, key=lambda node: node.point[k])


def refine_ends(landscape: Landscape, curves: list[Curve]) -> None:
    """Insert nodes into the curves at the estimated ends of the sets, until each end has one close by."""
    for round_number in range(1, _MOST_REFINEMENTS + 1):
        held, starts = _loose_ends(curves, landscape.limits, bisect=round_number % _BISECT_EVERY == 0)
        if not starts:
            return
        for k, node in zip(held, landscape.minimise(starts, held, TOLERANCE), strict=True):
            curves[k].insert(index_for(curves[k], k, node.point[k]), node)


def _loose_ends(curves: list[Curve], limits: SetLimits, bisect: bool) -> tuple[list[int], list[np.ndarray]]:
    """For each end of a set that has no node close by, the coordinate to hold and the start of a new node."""
    lowest = lowest_objective(curves)
    held = []
    starts = []
    for k, curve in enumerate(curves):
        for limit in limits.of(lowest, k):
            for crossing in crossings(curve, lowest, limit):
                if abs(curve[crossing.nearest].objective - limit) > _CLOSE_ENOUGH * limits.unit(k):
                    midpoint = (curve[crossing.inside].point + curve[crossing.outside].point) / 2
                    held.append(k)
                    starts.append(midpoint if bisect else crossing.point)
    return held, starts
