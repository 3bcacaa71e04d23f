"""Named parameters, free within bounds or fixed, and the unit box in which the search works."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from smm._errors import InputError, suggestion

MAX_FREE_PARAMETERS = 200


@dataclass(frozen=True)
class Parameter:
    """A free parameter. Without a start, the search begins midway between the bounds."""

    start: float | None = None
    lower: float | None = None
    upper: float | None = None


@dataclass(frozen=True)
class Bounds:
    """A free parameter, checked and complete."""

    start: float
    lower: float
    upper: float


def finite_number(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{what} is {value!r}. Give a finite number.")
    return float(value)


def whole_number(value: object, name: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {value!r}. Give a whole number from {least} to {most:,}.")
    return int(value)


def given_bounds(name: str, given: object) -> dict[str, float | None] | None:
    """The keys that a user's entry for a free parameter sets; None if the entry is a fixed value."""
    if isinstance(given, tuple | list) and len(given) == 3:
        given = Parameter(*given)
    if isinstance(given, Parameter | Bounds):
        given = vars(given)
    if not isinstance(given, Mapping):
        return None
    keys = ("start", "lower", "upper")
    for key in given:
        if key not in keys:
            raise InputError(f"Parameter {name!r} has the unknown key {key!r}. {suggestion(str(key), keys)}")
    what = {"start": "The start", "lower": "The lower bound", "upper": "The upper bound"}
    return {k: None if v is None else finite_number(v, f"{what[k]} of {name!r}") for k, v in given.items()}


def checked_bounds(name: str, given: Parameter) -> Bounds:
    start, lower, upper = given.start, given.lower, given.upper
    if lower is None or upper is None:
        raise InputError(f"Parameter {name!r} needs both bounds. Give lower and upper, or a bare value to fix it.")
    if not lower < upper:
        raise InputError(
            f"The bounds of {name!r} are crossed: lower = {lower:g} is not below upper = {upper:g}. "
            "Swap them, or give a bare value to fix the parameter."
        )
    if start is not None and not lower <= start <= upper:
        raise InputError(
            f"The start of {name!r}, {start:g}, is outside its bounds [{lower:g}, {upper:g}]. Move it, or widen them."
        )
    return Bounds(float((lower + upper) / 2 if start is None else start), float(lower), float(upper))


class ParameterSpace:
    """Maps points of the unit box to named values, the fixed ones included."""

    def __init__(self, entries: Mapping[str, Bounds | float]) -> None:
        self.entries = dict(entries)
        self.fixed = {name: entry for name, entry in entries.items() if not isinstance(entry, Bounds)}
        free = {name: entry for name, entry in entries.items() if isinstance(entry, Bounds)}
        if len(free) > MAX_FREE_PARAMETERS:
            raise InputError(f"{len(free)} parameters are free, and the limit is {MAX_FREE_PARAMETERS}. Fix some.")
        self.free = list(free)
        self.lower, self.upper = np.array([(each.lower, each.upper) for each in free.values()]).reshape(-1, 2).T
        self.width = self.upper - self.lower
        self.start = self.to_box({name: each.start for name, each in free.items()})

    def to_box(self, values: Mapping[str, float]) -> np.ndarray:
        return np.clip((np.array([values[name] for name in self.free]) - self.lower) / self.width, 0.0, 1.0)

    def from_box(self, points: ArrayLike) -> np.ndarray:
        points = np.asarray(points)
        return np.where(points >= 1, self.upper, np.minimum(self.lower + self.width * points, self.upper))

    def named_free(self, point: ArrayLike) -> dict[str, float]:
        return dict(zip(self.free, self.from_box(point).tolist(), strict=True))

    def named(self, point: ArrayLike) -> dict[str, float]:
        values = self.fixed | self.named_free(point)
        return {name: values[name] for name in self.entries}
