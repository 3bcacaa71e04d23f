"""The confidence sets of a quantity h(theta) that is not a coordinate: an outcome, or an element under a constraint.

Such a quantity cannot be held fixed as a coordinate can. Its profile at the value t is found with a quadratic penalty,

    minimise over theta:  g' S^-1 g + (c (h(theta) - t))^2,

which is least squares with one more residual. Only each set's outer ends are sought, so a set has one part at most.
The search for them is our own.

1. For each end, start at the furthest known point that is inside the set.
2. Try values of t further out until one is outside, and then narrow that bracket by a safeguarded regula falsi.
3. Interpolate the end within its bracket.
4. On the emulator, train it at the ends and start again, until they settle.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from smm.emulator import Emulator
from smm.inference._estimate import Estimate
from smm.inference._sets.curves import PERFECT_FIT, TOLERANCE, Criterion, SetLimits, rise
from smm.inference._sets.result import Part
from smm.problem import Distance, Targets
from smm.search import Descent, Objectives, Surface

# A quantity's values at rows of points in the unit box.
Quantity = Callable[[np.ndarray], np.ndarray]

# These numbers are rules of thumb. Distances are in rough standard errors of the quantity.

# A profile set is about this many standard errors wide, which gives that rough standard error.
_ERRORS_IN_A_SET = 4
# The standard error is at least this share of the quantity, since smaller differences are rounding.
_ROUNDING = 1e-12
# It is at least this for a quantity that is always zero. Its square does not underflow.
_SMALLEST_SE = 1e-100
# The penalty's c, for each standard error. It outweighs the data a hundred times, so h gets 99% of the way to t.
_PENALTY = 10.0

# A step outwards is at least this long, and a bracket is narrow enough at twice this width.
_RESOLUTION = 0.1
# A step outwards at most doubles the distance from the centre, and adds this, since the profile may bend.
_EXTRA_STEP = 2
# It aims at this multiple of the end's distance, so that it is likely to land outside and close the bracket.
_OVERSHOOT = 1.02
# A smaller rise counts as this much, to allow a division at the minimum itself.
_LEAST_RISE = 1e-9
# A trial stays this share of the bracket's width from either side, so that the bracket always shrinks.
_SAFEGUARD = 0.15
# A trial that gains less than this shows that the quantity can go no further.
_LEAST_GAIN = 0.01
# This many trials leave room for several steps outwards, and for narrowing the bracket afterwards.
_MOST_TRIALS = 16

# An end on a bound is open if its rise is under this share of the limit's, so that the data have not stopped it.
_WELL_INSIDE = 0.9
# Its bracket must also put the end no further than this beyond the last point inside.
_NO_FURTHER = 0.05

# The ends have settled when a round of training moves none by more than this, which is the parameters' standard too.
_SETTLED = 0.07
# The emulator already knows the region from the parameters' profiles, so a few rounds should do.
_MOST_ROUNDS = 6


@dataclass(frozen=True)
class Region:
    """What the parameters' profiles have shown of the region in which the sets lie.

    Attributes:
        surface: the true model or the emulator, whichever they were traced on.
        points: the nodes in and around the sets.
        lowest: the least objective.
        criterion: the objective and its limits.
        unit_of: gives a quantity's unit of chi-squared, as `SetLimits.units` does a coordinate's.
    """

    surface: Surface
    points: np.ndarray
    lowest: float
    criterion: Criterion
    unit_of: Callable[[Quantity], float]


@dataclass(frozen=True)
class QuantitySets:
    """A quantity's `profile` and `weak` sets, and whether their ends `settled` as the emulator was trained."""

    profile: list[Part]
    weak: list[Part]
    settled: bool


@dataclass(frozen=True)
class _End:
    """One end of a set.

    Attributes:
        value: the quantity there.
        point: a point inside the set, and near this end.
        is_open: whether the bounds, and not the data, end the set.
    """

    value: float
    point: np.ndarray
    is_open: bool


def sets_of_quantity(
    estimate: Estimate, region: Region, quantity: Quantity, train: Callable[[np.ndarray], None] | None = None
) -> QuantitySets:
    """If the quantity has an emulator of its own, `train` must train that at the points that it is given."""
    surface = _WithQuantity(region.surface, quantity)
    known = region.points
    # The objective is rescaled, so that the quantity's own profile is in units of chi-squared.
    unit = region.unit_of(quantity)
    whole = region.criterion.distance
    distance = Distance(whole.root / np.sqrt(unit), estimate.problem.targets, whole.fitted)
    lowest = region.lowest / unit
    limits = SetLimits(region.criterion.limits.weak).of(lowest, k=0)
    last_values = np.full(2 * len(limits), np.inf)
    for _ in range(_MOST_ROUNDS):
        ends = _find_ends(estimate, distance, surface, known, lowest, limits)
        values = np.array([end.value if end else np.nan for end in ends])
        moved = np.abs(values - last_values) > _SETTLED * (values[1] - values[0]) / _ERRORS_IN_A_SET
        if not isinstance(region.surface, Emulator) or not moved.any():
            return _as_sets(ends, settled=True)

        points = np.array([end.point for end in ends if end])
        region.surface.check(points)
        region.surface.learn()
        if train is not None:
            train(points)
        known = np.vstack([known, points])
        last_values = values
    return _as_sets(ends, settled=False)


def _as_sets(ends: list[_End | None], settled: bool) -> QuantitySets:
    def parts(low: _End | None, high: _End | None) -> list[Part]:
        return [Part(low.value, high.value, low.is_open, high.is_open)] if low and high else []

    return QuantitySets(profile=parts(*ends[:2]), weak=parts(*ends[2:]) if ends[2:] else [], settled=settled)


@dataclass
class _WithQuantity:
    """A surface whose last moment is the quantity."""

    surface: Surface
    quantity: Quantity
    has_jacobian: bool = False

    def moments(self, points: np.ndarray) -> np.ndarray:
        return np.column_stack([self.surface.moments(points), self.quantity(points)])

    def jacobians(self, points: np.ndarray) -> np.ndarray:
        raise TypeError("its derivatives are taken by differences")


def _find_ends(
    estimate: Estimate,
    distance: Distance,
    surface: _WithQuantity,
    known: np.ndarray,
    lowest: float,
    limits: Sequence[float],
) -> list[_End | None]:
    """The low and then the high end for each limit, by steps 1 to 3. The ends of an empty set are None."""
    at_known = surface.moments(known)
    values = at_known[:, -1]
    objectives = np.where(np.isnan(values), np.inf, distance(at_known[:, :-1]))
    if not (objectives <= limits[0]).any():
        return [None] * (2 * len(limits))

    brackets = Brackets(known, values, objectives, lowest, limits)
    penalised = _penalised_distance(estimate, distance, brackets.se)
    for _ in range(_MOST_TRIALS):
        rows = np.flatnonzero(brackets.searching)
        if not len(rows):
            break
        # Each trial value is the target of the last moment.
        data = np.column_stack([np.tile(estimate.problem.targets.values, (len(rows), 1)), brackets.trials()[rows]])
        found = Objectives(surface, penalised, brackets.points[rows], data)
        Descent(found, TOLERANCE, estimate.search.step).run()
        brackets.record(rows, found.points, values=found.moments[:, -1], objectives=distance(found.moments[:, :-1]))
    return brackets.ends()


def _penalised_distance(estimate: Estimate, distance: Distance, se: float) -> Distance:
    """The objective with its penalty, for a quantity with this standard error."""
    targets = estimate.problem.targets
    # The search uses these errors only as the scale on which a move is large, so it needs no correlations.
    covariance = np.diag(np.append(estimate.scale, se) ** 2)
    extended = Targets([*targets.names, ""], np.append(targets.values, 0), covariance, False)
    fitted = np.append(distance.fitted, len(targets.names))
    penalised = Distance(block_diag(distance.root, _PENALTY / se), extended, fitted)
    penalised.noise_floor = PERFECT_FIT
    return penalised


class Brackets:
    """A bracket around the low and the high end of each set. Every array has one row for each end.

    A bracket's sides, `inner` and `outer`, are distances outwards from the quantity's value at the best fit, so that
    low and high ends are treated alike.

    Attributes:
        se: a rough standard error of the quantity.
        points: the furthest points that are known to be inside the sets.
        searching: which brackets need another trial.
    """

    def __init__(
        self, points: np.ndarray, values: np.ndarray, objectives: np.ndarray, lowest: float, limits: Sequence[float]
    ) -> None:
        """Start from known `points`, with the quantity and the objective at each. Some must be in the first set."""
        self._lowest = lowest
        self._limit = np.repeat(limits, 2)
        self._goal = rise(self._limit, lowest)
        self._sign = np.tile([-1.0, 1.0], len(limits))
        self._centre = values[objectives.argmin()]
        width = np.ptp(values[objectives <= limits[0]])
        self.se = max(width / _ERRORS_IN_A_SET, _ROUNDING * abs(self._centre), _SMALLEST_SE)

        outwards = self._sign[:, None] * (values - self._centre)
        furthest = np.where(objectives <= self._limit[:, None], outwards, -np.inf).argmax(axis=1)
        self.points = points[furthest]
        self._inner = self._sign * (values[furthest] - self._centre)
        self._inner_rise = rise(objectives[furthest], lowest)
        # The outer side is infinitely far until a trial lands outside the set.
        self._outer = np.full(len(self._limit), np.inf)
        self._outer_rise = np.full(len(self._limit), np.inf)
        self._is_empty = objectives.min() > self._limit
        self.searching = ~self._is_empty

    def trials(self) -> np.ndarray:
        """The value of the quantity to try next, for each end."""
        # Without an outer side, extrapolate as if the rise were proportional to the distance.
        steps = self._inner * (_OVERSHOOT * self._goal / np.maximum(self._inner_rise, _LEAST_RISE) - 1)
        steps = np.clip(steps, _RESOLUTION * self.se, self._inner + _EXTRA_STEP * self.se)

        closed = np.isfinite(self._outer)
        shares = np.clip(self._share_to_the_end(), _SAFEGUARD, 1 - _SAFEGUARD)
        steps[closed] = shares[closed] * (self._outer - self._inner)[closed]
        return self._centre + self._sign * (self._inner + steps)

    def record(self, rows: np.ndarray, points: np.ndarray, values: np.ndarray, objectives: np.ndarray) -> None:
        """Narrow these brackets, given the points that their trials reached, and the quantity and objective there."""
        reached = self._sign[rows] * (values - self._centre)
        inside = objectives <= self._limit[rows]
        has_moved = reached > self._inner[rows] + _LEAST_GAIN * self.se

        new_inner = inside & (reached > self._inner[rows])
        self.points[rows[new_inner]] = points[new_inner]
        self._inner[rows[new_inner]] = reached[new_inner]
        self._inner_rise[rows[new_inner]] = rise(objectives[new_inner], self._lowest)

        new_outer = ~inside & (reached < self._outer[rows])
        self._outer[rows[new_outer]] = reached[new_outer]
        self._outer_rise[rows[new_outer]] = rise(objectives[new_outer], self._lowest)

        is_wide = self._outer[rows] - self._inner[rows] > 2 * _RESOLUTION * self.se
        self.searching[rows] = has_moved & is_wide

    def ends(self) -> list[_End | None]:
        """Each end, interpolated within its bracket. One with no outer side is the furthest point inside."""
        closed = np.isfinite(self._outer) & (self._outer > self._inner)
        beyond_inner = self._share_to_the_end() * np.where(closed, self._outer - self._inner, 0)
        values = self._centre + self._sign * (self._inner + beyond_inner)

        on_a_bound = ((self.points <= 0) | (self.points >= 1)).any(axis=1)
        is_open = on_a_bound & (self._inner_rise < _WELL_INSIDE * self._goal) & (beyond_inner < _NO_FURTHER * self.se)
        return [
            None if self._is_empty[row] else _End(float(values[row]), self.points[row], bool(is_open[row]))
            for row in range(len(values))
        ]

    def _share_to_the_end(self) -> np.ndarray:
        """How far across each bracket the end lies, if the rise is linear there."""
        return (self._goal - self._inner_rise) / (self._outer_rise - self._inner_rise)
