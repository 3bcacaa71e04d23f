"""The unit box in which every method works, and the parameters that its points stand for."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from smm._errors import InputError
from smm._vectors import Vector, last_share
from smm.problem._parameters import Bounds

MAX_FREE_PARAMETERS = 200


@dataclass(frozen=True)
class _Stick:
    """A constrained vector. Each of its coordinates takes that share of what the earlier ones have left.

    The pieces of the stick are shares, and the places at which it is broken are increasing.
    """

    places: list[int]  # among the free parameters
    lower: float
    length: float
    last: str | None  # the name of the share that the others leave; None if the vector is increasing

    def values(self, points: np.ndarray) -> np.ndarray:
        breaks = self.length * (1 - np.cumprod(1 - points, axis=-1))
        return self.lower + (np.diff(breaks, prepend=0, axis=-1) if self.last else breaks)

    def points(self, values: np.ndarray) -> np.ndarray:
        breaks = (np.cumsum(values - self.lower, axis=-1) if self.last else values - self.lower) / self.length
        pieces = np.diff(breaks, prepend=0, axis=-1)
        left = 1 - breaks + pieces
        return np.divide(pieces, left, out=np.full_like(pieces, 0.5), where=left > 1e-14)


class ParameterSpace:
    """`free` names one parameter for each coordinate. `reported` adds the last of each vector of shares."""

    def __init__(
        self,
        entries: Mapping[str, Bounds | float],
        vectors: Mapping[str, Vector] | None = None,
        varied: Mapping[str, Bounds] | None = None,
    ) -> None:
        """`varied` gives further coordinates, after the others, to parameters that are fixed in `entries`."""
        self.entries, self.vectors, varied = dict(entries), dict(vectors or {}), varied or {}
        bounds = {name: entry for name, entry in entries.items() if isinstance(entry, Bounds)}
        if len(bounds) > MAX_FREE_PARAMETERS:
            raise InputError(f"{len(bounds)} parameters are free, and the limit is {MAX_FREE_PARAMETERS}. Fix some.")
        bounds |= varied
        self.fixed = {name: e for name, e in entries.items() if not (isinstance(e, Bounds) or name in varied)}
        tied = {n: v for n, v in self.vectors.items() if v.constraint and set(v.names(n)) & set(bounds)}
        lasts = [vector.names(name)[-1] for name, vector in tied.items() if vector.constraint == "shares"]
        self.free = [name for name in bounds if name not in lasts]
        self.reported = self.free + lasts
        self._sticks = [self._stick(name, vector, bounds) for name, vector in tied.items()]
        self.constrained = [element for name, vector in tied.items() for element in vector.names(name)]
        ends = np.array([(bounds[name].lower, bounds[name].upper) for name in self.reported]).reshape(-1, 2)
        self.lower, self.upper = ends.T
        self._lower, self._upper = ends[: len(self.free)].T
        self._width = self._upper - self._lower
        self.start = self.to_box({name: each.start for name, each in bounds.items()})

    def _stick(self, name: str, vector: Vector, bounds: dict[str, Bounds]) -> _Stick:
        names = vector.names(name)
        if held := [each for each in names if each not in bounds]:
            raise InputError(f"{held[0]} cannot be fixed alone, since {name!r} has a constraint. Fix all of {name!r}.")
        lower, upper = min(bounds[each].lower for each in names), max(bounds[each].upper for each in names)
        bounds |= {each: Bounds(bounds[each].start, lower, upper) for each in names}
        if vector.constraint == "shares":
            return _Stick([self.free.index(each) for each in names[:-1]], lower, 1 - lower * len(names), names[-1])
        return _Stick([self.free.index(each) for each in names], lower, upper - lower, None)

    def to_box(self, values: Mapping[str, float]) -> np.ndarray:
        return np.clip(self.points_of(np.array([values[name] for name in self.free])), 0.0, 1.0)

    def points_of(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `from_box`. Values that break a bound or a constraint lie outside the box."""
        points = (values - self._lower) / self._width
        for stick in self._sticks:
            points[..., stick.places] = stick.points(values[..., stick.places])
        return points

    def from_box(self, points: ArrayLike) -> np.ndarray:
        points = np.asarray(points)
        values = np.where(points >= 1, self._upper, np.minimum(self._lower + self._width * points, self._upper))
        for stick in self._sticks:
            values[..., stick.places] = np.minimum(stick.values(points[..., stick.places]), self._upper[stick.places])
        return values

    def report(self, points: ArrayLike) -> np.ndarray:
        """The values of all that are `reported`."""
        values = self.from_box(points)
        lasts = [last_share(values[..., stick.places])[..., None] for stick in self._sticks if stick.last]
        return np.concatenate([values, *lasts], axis=-1)

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """The derivatives of the reported values, [parameter, coordinate]."""
        slopes, lasts = np.diag(self._width), []
        for stick in self._sticks:
            # A stick is linear in each coordinate by itself, so differences across the box are exact.
            axes, own = np.eye(len(stick.places), dtype=bool), point[stick.places]
            rises = stick.values(np.where(axes, 1.0, own)) - stick.values(np.where(axes, 0.0, own))
            slopes[np.ix_(stick.places, stick.places)] = rises.T
            lasts += [-slopes[stick.places].sum(axis=0)] * bool(stick.last)
        return np.vstack([slopes, *lasts])

    def in_values(self, jacobian: np.ndarray, point: np.ndarray) -> np.ndarray:
        """Derivatives with respect to the free parameters, from those with respect to the coordinates."""
        if not self._sticks:
            return jacobian / self._width
        return jacobian / self._width @ np.linalg.pinv(self.slopes(point)[: len(point)] / self._width)

    def along_a_line(self, point: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points to which these moves lead if they are straight in the parameters, and the moves made."""
        if not self._sticks:
            return np.clip(point + moves, 0, 1), moves
        values, slopes = self.from_box(point), self.slopes(point)[: len(point)]
        ends = np.clip(self.points_of(values + moves @ slopes.T), 0, 1)
        return ends, (self.from_box(ends) - values) @ self.in_values(np.eye(len(point)), point).T

    def binding(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which reported parameters can go no lower, and which no higher, for a bound or for their neighbour."""
        values = self.report(points)
        low, high = values <= self.lower, values >= self.upper
        for stick in self._sticks:
            if stick.last:
                low[..., self.reported.index(stick.last)] |= (points[..., stick.places] == 1).any(axis=-1)
            else:
                ties = points[..., stick.places[1:]] == 0
                low[..., stick.places[1:]] |= ties
                high[..., stick.places[:-1]] |= ties
        return low, high

    def log_volume(self, points: np.ndarray) -> np.ndarray:
        """The log density in the box, but for a constant, of a prior that is flat in the parameters."""
        found = np.zeros(len(points))
        for stick in self._sticks:
            found += np.log(np.maximum(1 - points[:, stick.places], 1e-300)) @ np.arange(len(stick.places))[::-1]
        return found

    def named_free(self, point: ArrayLike) -> dict[str, float]:
        return dict(zip(self.reported, self.report(point).tolist(), strict=True))

    def named(self, point: ArrayLike) -> dict[str, float]:
        values = self.fixed | self.named_free(point)
        return {name: values[name] for name in self.entries}
