"""Reads a parameter's confidence sets from its profile, and finds the bounds of other parameters that end them."""

import numpy as np

from smm.inference._sets.curves import Curve, Node, crossings
from smm.inference._sets.result import Part
from smm.problem import ParameterSpace

# These numbers are rules of thumb, in units of chi-squared.

# A profile that passes the limit by less than this does not split a set, since a node's search may err by as much.
_LEAST_BARRIER = 0.5
# A node is at the end of a set if its objective is this near to the limit.
_AT_THE_END = 1
# A bound matters if lifting it would lower the objective by more than this, the mean of chi-squared(1).
_LEAST_SCORE = 1


def parts_of_set(
    space: ParameterSpace, curve: Curve, k: int, lowest: float, limit: float, unit: float = 1.0
) -> list[Part]:
    """The values of parameter k at which its profile is at most `limit`. `unit` is that of chi-squared."""

    def value_at(position: float) -> float:
        return float(space.from_box(np.full(len(space.free), position))[k])

    return [
        Part(low=value_at(low), high=value_at(high), open_low=low == 0, open_high=high == 1)
        for low, high in intervals_below(curve, k, lowest, limit, unit)
    ]


def intervals_below(curve: Curve, k: int, lowest: float, limit: float, unit: float = 1.0) -> list[tuple[float, float]]:
    """The intervals of the unit box in which the profile is at most `limit`. Those barely apart are joined."""
    ends = [float(crossing.point[k]) for crossing in crossings(curve, lowest, limit)]
    if curve[0].objective <= limit:
        ends.insert(0, 0.0)
    if curve[-1].objective <= limit:
        ends.append(1.0)

    intervals: list[tuple[float, float]] = []
    for low, high in zip(ends[0::2], ends[1::2], strict=True):
        if intervals:
            last_low, last_high = intervals[-1]
            between = [node.objective for node in curve if last_high <= node.point[k] <= low]
            if max(between, default=limit) < limit + _LEAST_BARRIER * unit:
                intervals[-1] = (last_low, high)
                continue
        intervals.append((low, high))
    return intervals


def closing_bounds(curve: Curve, k: int, minimum: Node, limit: float) -> list[int]:
    """The other coordinates whose bounds end the set of coordinate k, which would be wider without them."""
    # What a bound already costs at the minimum raises the limit as much as the profile, and so narrows no set.
    at_minimum = score_statistics(minimum)
    closing = np.zeros(len(minimum.point), bool)
    for node in curve:
        if abs(node.objective - limit) < _AT_THE_END:
            closing |= score_statistics(node) - at_minimum > _LEAST_SCORE
    closing[k] = False
    return np.flatnonzero(closing).tolist()


def score_statistics(node: Node) -> np.ndarray:
    """Rao's score (Lagrange multiplier) statistic of each active bound, and zero for all other coordinates.

    It is how far the objective would fall without that bound, if the residuals were linear. With the residuals r and
    the coordinate's slopes j, each less its regression on the slopes of the interior coordinates, it is (j'r)^2 / j'j.
    """
    on_lower = node.point == 0
    on_upper = node.point == 1
    interior = node.slopes[:, ~(on_lower | on_upper)]
    columns = np.column_stack([node.residuals, node.slopes])
    coefficients = np.linalg.lstsq(interior, np.nan_to_num(columns))[0]
    unexplained = np.nan_to_num(columns - interior @ coefficients).T
    residuals = unexplained[0]
    slopes = unexplained[1:].copy()

    gradient = slopes @ residuals
    curvature = np.sum(np.square(slopes), axis=1)
    # A bound is active if the objective falls beyond it.
    active = (on_lower & (gradient > 0)) | (on_upper & (gradient < 0))
    return np.divide(gradient**2, curvature, out=np.zeros(len(gradient)), where=active & (curvature > 0))
