"""Walks along one profile, from a local minimum to one bound of the parameter.

This is predictor-corrector continuation, with a rule of our own for the length of a stride.

1. Predict: move the held parameter by one stride, and extrapolate the others from the last two nodes.
2. Correct: minimise over the others from there. If the model fails at that start, try their last values.
3. Adapt the stride, so that nodes are close together inside the sets and far apart beyond them.

A `Walk` does steps 1 and 3. Its caller does step 2, for many walks in one batch.
"""

import math

import numpy as np

from smm.inference._sets.curves import Curve, Node

# These numbers are rules of thumb. Strides are shares of the distance between the parameter's bounds.

# Each stride aims to cover this many standard errors, which puts about three nodes on each side of a profile set.
_AIMED_RISE = 0.7
# The first stride is a guess at that, which is shortened if it proves too long.
_FIRST_STRIDE = 0.02
# No stride is longer, so that even a flat profile has eight nodes, and a wide dip is not missed.
_LONGEST_STRIDE = 0.125
# After this many nodes the walk goes straight to the bound, which limits the cost of a jagged profile.
_MOST_NODES = 60

# Inside the sets a stride is between these multiples of the last, since one stride says little about the next.
_LEAST_GROWTH = 0.5
_MOST_GROWTH = 3
# Above both limits the profile's shape matters little, so the strides grow faster.
_GROWTH_BEYOND_THE_SETS = 4
# They also grow where the model fails, so that such a region is soon crossed.
_GROWTH_AFTER_A_FAILURE = 2
# A smaller change in the rise counts as this much, to allow a division where the profile is flat.
_LEAST_RISE = 1e-9

# A first stride that rises by more than this is tried again, since it would have crossed most of the set.
_MOST_FIRST_RISE = 2 * _AIMED_RISE
# It is cut to no less than this share at a time, since a huge rise is far from linear in the stride.
_DEEPEST_CUT = 1e-3
# It is not cut below this length, since a rise that remains there is a jump in the objective.
_SHORTEST_STRIDE = 1e-9
# A first stride that ends where the model fails is divided by this, to find a node on the near side.
_CUT_AFTER_A_FAILURE = 4
# Below this length the minimum is taken to lie on the boundary of the feasible region, and the failure is kept.
_SHORTEST_FAILED_STRIDE = 1e-3


class Walk:
    """Until it `is_finished`, minimise from its `start` with the coordinate `held`, and `record` the result.

    Attributes:
        held: the coordinate whose profile this is.
        nodes: the nodes so far, outwards from the minimum and without it.
    """

    def __init__(self, minimum: Node, held: int, upwards: bool, ceiling: float, unit: float = 1.0) -> None:
        """`ceiling` is the higher of the two sets' limits, and `unit` the objective's unit of chi-squared."""
        self.held = held
        self.nodes: Curve = []
        self._minimum = minimum
        self._ceiling = ceiling
        self._unit = unit
        self._direction = 1 if upwards else -1
        self._bound = 1.0 if upwards else 0.0
        self._position = minimum.point[held]
        self._stride = _FIRST_STRIDE
        # The last two nodes at which the model did not fail, and the rise at the later one.
        self._last = minimum
        self._before_last: Node | None = None
        self._last_rise = 0.0
        # The starts that are left to try for the next node.
        self._starts = self._predict()

    @property
    def is_finished(self) -> bool:
        return not self._starts

    @property
    def start(self) -> np.ndarray:
        return self._starts[0]

    def record(self, node: Node) -> None:
        """Take the minimum that was found from `start`, and choose the next start."""
        tried = self._starts.pop(0)
        if node.failed and self._starts:
            return
        shorter = None if self.nodes else self._shorter_first_stride(node)
        if shorter is None:
            self._accept(node, position=float(tried[self.held]))
        else:
            self._stride = shorter
        self._starts = self._predict()

    def _predict(self) -> list[np.ndarray]:
        """The starts for the next node, best first. There are none once the walk is at its bound."""
        if self._position == self._bound:
            return []
        if len(self.nodes) >= _MOST_NODES:
            self._stride = 1.0
        target = float(np.clip(self._position + self._direction * self._stride, 0, 1))

        last = self._last.point
        starts = [last.copy()]
        if self._before_last is not None:
            step = last - self._before_last.point
            slope = step / step[self.held]
            starts.insert(0, np.clip(last + slope * (target - last[self.held]), 0, 1))
        for start in starts:
            start[self.held] = target
        return starts

    def _shorter_first_stride(self, node: Node) -> float | None:
        """The stride to try instead, or None if this first node will do."""
        if node.failed:
            return self._stride / _CUT_AFTER_A_FAILURE if self._stride > _SHORTEST_FAILED_STRIDE else None
        rise = self._rise(node)
        if rise > _MOST_FIRST_RISE and self._stride > _SHORTEST_STRIDE:
            return self._stride * max(_AIMED_RISE / rise, _DEEPEST_CUT)
        return None

    def _accept(self, node: Node, position: float) -> None:
        self.nodes.append(node)
        self._position = position
        self._stride = min(self._stride * self._growth(node), _LONGEST_STRIDE)
        if not node.failed:
            self._before_last = self._last
            self._last = node
            self._last_rise = self._rise(node)

    def _growth(self, node: Node) -> float:
        """The next stride as a multiple of the one that led to this node."""
        if node.failed:
            return _GROWTH_AFTER_A_FAILURE
        if node.objective > self._ceiling:
            return _GROWTH_BEYOND_THE_SETS
        change = max(abs(self._rise(node) - self._last_rise), _LEAST_RISE)
        return min(max(_AIMED_RISE / change, _LEAST_GROWTH), _MOST_GROWTH)

    def _rise(self, node: Node) -> float:
        """How many standard errors the node is from the minimum, if the profile is a parabola."""
        return math.sqrt(max(node.objective - self._minimum.objective, 0) / self._unit)
