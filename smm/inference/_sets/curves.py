"""The profile of a parameter, as a curve of nodes, and the points at which it crosses the limit of a set.

The profile of parameter k at the value t is the least objective Q over the other parameters, with k held at t. Q is
g'S^-1 g, except for the advised sets, which use the estimate's own weights.
Positions are in the unit box. Throughout this folder, `curves[k]` is the profile of coordinate k.
"""

import copy
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from smm.inference._estimate import Estimate
from smm.inference._estimated_covariance import limit_of_q
from smm.inference._formulas import Z
from smm.problem import Distance
from smm.search import Descent, Objectives, Surface

# The search for a node ends when it gains less than this share of Q. Near a set's limit that is some hundredths of a
# unit of chi-squared, which hardly moves the set's end. This is a rule of thumb.
TOLERANCE = 2e-3
# A smaller Q counts as a perfect fit. It leaves every moment within a thousandth of a standard error.
PERFECT_FIT = 1e-6
# The value of `held` that leaves every coordinate free.
NONE_HELD = -1


@dataclass(frozen=True)
class Node:
    """One point of a profile: the result of a local search.

    Attributes:
        point: where the search ended.
        objective: Q there, which is infinite where the model fails.
        converged: whether the search converged.
        slopes: the residuals' Jacobian, with a column of zeros for a parameter that is held.
        residuals: the weighted gaps, whose sum of squares is Q.
    """

    point: np.ndarray
    objective: float
    converged: bool
    slopes: np.ndarray
    residuals: np.ndarray

    @property
    def failed(self) -> bool:
        return self.objective == math.inf


# The nodes are in order of the coordinate that is held.
Curve = list[Node]


@dataclass(frozen=True)
class SetLimits:
    """How high each profile may rise inside the sets.

    Attributes:
        weak: the limit of the weak-identification sets, or None if they are not wanted.
        units: for each coordinate, the rise of Q that counts as one unit of chi-squared. It is 1 if this is None.
    """

    weak: float | None
    units: np.ndarray | None = None

    def unit(self, k: int) -> float:
        return 1.0 if self.units is None else float(self.units[k])

    @property
    def least_unit(self) -> float:
        return 1.0 if self.units is None else float(self.units.min())

    def of(self, lowest: float, k: int) -> list[float]:
        """The limit of coordinate k's profile set, given the `lowest` objective, and then any weak set's."""
        limit = lowest + Z**2 * self.unit(k)
        return [limit] if self.weak is None else [limit, self.weak]

    def ceiling(self, lowest: float, k: int) -> float:
        return max(self.of(lowest, k))


@dataclass(frozen=True)
class Criterion:
    """What defines a family of sets: the objective Q, and its limits."""

    distance: Distance
    limits: SetLimits

    @classmethod
    def optimal(cls, estimate: Estimate) -> "Criterion":
        return cls(estimate.optimal_distance, SetLimits(weak=limit_of_q(estimate.problem)))


@dataclass(frozen=True)
class Landscape:
    """A criterion on a `surface`, which is the true model or the emulator."""

    estimate: Estimate
    surface: Surface
    criterion: Criterion

    @property
    def limits(self) -> SetLimits:
        return self.criterion.limits

    def minimise(self, starts: Sequence[np.ndarray], held: Sequence[int] | int, tolerance: float) -> list[Node]:
        """One local search from each start, all in step. `held` is the coordinate that stays put, for each or all."""
        if not len(starts):
            return []
        distance = copy.copy(self.criterion.distance)
        distance.noise_floor = max(distance.noise_floor, PERFECT_FIT * self.limits.least_unit)
        found = Objectives(self.surface, distance, np.array(starts), held=np.array(held))
        descent = Descent(found, tolerance, self.estimate.search.step).run()
        columns = (found.points, found.values.tolist(), descent.converged, descent.jacobians, found.residuals)
        return [Node(*row) for row in zip(*columns, strict=True)]


def lowest_objective(curves: list[Curve]) -> float:
    return min(node.objective for curve in curves for node in curve)


def rise(objective: np.ndarray, lowest: float) -> np.ndarray:
    """The root of the objective's excess over its minimum.

    Where the profile is a parabola, this is the distance from the minimum in standard errors. It is then linear in
    the parameter, which makes it the right scale for interpolation.
    """
    return np.sqrt(np.maximum(objective - lowest, 0))


@dataclass(frozen=True)
class Crossing:
    """A place where a profile passes the limit of a set, between two neighbouring nodes.

    Attributes:
        point: the interpolated point at which the objective equals the limit.
        inside: the index in the curve of the node that is inside the set.
        outside: that of the node outside.
        nearest: that of the one whose objective is nearer to the limit.
    """

    point: np.ndarray
    inside: int
    outside: int
    nearest: int


def crossings(curve: Curve, lowest: float, limit: float) -> Iterator[Crossing]:
    """Every place where the profile passes `limit`, in order."""
    for left, right in itertools.pairwise(range(len(curve))):
        if curve[left].objective <= limit < curve[right].objective:
            yield _crossing(curve, lowest, limit, inside=left, outside=right)
        elif curve[right].objective <= limit < curve[left].objective:
            yield _crossing(curve, lowest, limit, inside=right, outside=left)


def _crossing(curve: Curve, lowest: float, limit: float, inside: int, outside: int) -> Crossing:
    inner = curve[inside]
    outer = curve[outside]
    if outer.failed:
        # Nothing says where between the two the model starts to fail.
        share = 0.5
    else:
        near, far, goal = rise(np.array([inner.objective, outer.objective, limit]), lowest)
        share = (goal - near) / (far - near)
    nearest = inside if limit - inner.objective <= outer.objective - limit else outside
    return Crossing(inner.point + share * (outer.point - inner.point), inside, outside, nearest)


def index_for(curve: Curve, k: int, position: float) -> int:
    """The index at which a node with this `position` along coordinate k belongs."""
    return int(np.searchsorted([node.point[k] for node in curve], position))
