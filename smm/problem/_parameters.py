"""Named parameters, free within bounds or fixed, and the unit box in which the search works."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from smm._errors import InputError, suggestion

MAX_FREE_PARAMETERS = 200


@dataclass(frozen=True)
class Parameter:
    """A free parameter. Without a start, the search begins midway between the bounds."""

    start: float | None = None
    lower: float | None = None
    upper: float | None = None


def finite_number(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{what} is {value!r}. Give a finite number.")
    return float(value)


def checked_entry(name: str, given: Any) -> dict[str, float] | float:
    if isinstance(given, Parameter):
        given = vars(given)
    elif isinstance(given, tuple | list) and len(given) == 3:
        given = vars(Parameter(*given))
    if not isinstance(given, Mapping):
        return finite_number(given, f"The fixed value of {name!r}")

    keys = ("start", "lower", "upper")
    for key in given:
        if key not in keys:
            raise InputError(f"Parameter {name!r} has the unknown key {key!r}. {suggestion(str(key), keys)}")
    if given.get("lower") is None or given.get("upper") is None:
        raise InputError(f"Parameter {name!r} needs both bounds. Give lower and upper, or a bare value to fix it.")
    lower, upper = (finite_number(given[key], f"The {key} bound of {name!r}") for key in keys[1:])
    if not lower < upper:
        raise InputError(
            f"The bounds of {name!r} are crossed: lower = {lower:g} is not below upper = {upper:g}. "
            "Swap them, or give a bare value to fix the parameter."
        )
    start = given.get("start")
    start = (lower + upper) / 2 if start is None else finite_number(start, f"The start of {name!r}")
    if not lower <= start <= upper:
        raise InputError(
            f"The start of {name!r}, {start:g}, is outside its bounds [{lower:g}, {upper:g}]. Move it, or widen them."
        )
    return {"start": start, "lower": lower, "upper": upper}


class ParameterSpace:
    """Maps points of the unit box to named values, the fixed ones included."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        if not isinstance(parameters, Mapping) or not all(isinstance(name, str) for name in parameters):
            raise InputError('Give the parameters by name, as in {"a": {"start": 0.5, "lower": 0, "upper": 2}}.')
        self.entries: dict[str, Any] = {name: checked_entry(name, given) for name, given in parameters.items()}
        self.free = [name for name, entry in self.entries.items() if isinstance(entry, dict)]
        if len(self.free) > MAX_FREE_PARAMETERS:
            raise InputError(f"{len(self.free)} parameters are free, and the limit is {MAX_FREE_PARAMETERS}. Fix some.")
        self.lower, self.upper = (np.array([self.entries[n][key] for n in self.free]) for key in ("lower", "upper"))
        self.width = self.upper - self.lower
        self.start = self.to_box({name: self.entries[name]["start"] for name in self.free})

    def to_box(self, values: Mapping[str, float]) -> np.ndarray:
        return np.clip((np.array([values[name] for name in self.free]) - self.lower) / self.width, 0.0, 1.0)

    def from_box(self, points: Any) -> np.ndarray:
        points = np.asarray(points)
        return np.where(points >= 1, self.upper, np.minimum(self.lower + self.width * points, self.upper))

    def named(self, point: Any) -> dict[str, float]:
        """A new mapping each time, so that a model may do with it what it likes."""
        return self.entries | dict(zip(self.free, self.from_box(point).tolist(), strict=True))
