"""Vectors as the model sees them, and their elements as named numbers. Workers import this, so it stays light."""

import numbers
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

Constraint = Literal["shares", "increasing"]


@dataclass(frozen=True)
class Vector:
    size: int
    constraint: Constraint | None = None

    def names(self, name: str) -> list[str]:
        return [f"{name}[{k}]" for k in range(self.size)]


def grouped(values: Mapping[str, Any], vectors: Mapping[str, Vector]) -> dict[str, Any]:
    """The values with each vector's elements as one array, which stands where the first of them stood."""
    homes = {element: name for name, vector in vectors.items() for element in vector.names(name)}
    found = {homes.get(name, name): value for name, value in values.items()}
    return found | {name: np.array([values[each] for each in vectors[name].names(name)]) for name in vectors}


def with_settings(function: Callable[..., object], settings: Mapping[str, Any], values: Mapping[str, Any]) -> object:
    return function({**settings, **values})


def last_share(others: np.ndarray) -> np.ndarray:
    """What the shares along the last axis leave, without the rounding error that would hide a share of zero."""
    rest = 1 - others.sum(axis=-1)
    return np.where(rest < 1e-14, 0.0, rest)


def flattened(returned: Any) -> dict[str, Any]:
    """A mapping or a Series, with each array's elements as `name[0]` and each Series' as `name[LABEL]`."""
    return {key: value for name, entry in returned.items() for key, value in _elements(str(name), entry)}


def _elements(name: str, entry: Any) -> Iterator[tuple[str, Any]]:
    dimensions = getattr(entry, "ndim", None)
    if hasattr(entry, "items") and dimensions == 1:
        yield from ((f"{name}[{_label(label)}]", value) for label, value in entry.items())
    elif isinstance(entry, list | tuple):
        yield from ((f"{name}[{k}]", value) for k, value in enumerate(entry))
    elif hasattr(entry, "__array__") and dimensions:
        yield from ((f"{name}[{_label(place)}]", value) for place, value in np.ndenumerate(np.asarray(entry)))
    else:
        yield name, entry


def _label(label: object) -> str:
    return ",".join(map(str, label)) if isinstance(label, tuple) else str(label)


def as_number(value: Any) -> float:
    """NaN for whatever is not one finite, real number. A flag is not a number."""
    value = value.item() if getattr(value, "shape", None) == () else value
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return float(value) if real and np.isfinite(float(value)) else np.nan
