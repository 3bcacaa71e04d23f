"""What becomes of a parameter's start when its bounds change."""

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from smm.problem import Parameter, Value, Vector, checked_bounds


def within(value: float, entry: Parameter) -> float:
    value = value if entry.lower is None else max(value, entry.lower)
    return value if entry.upper is None else min(value, entry.upper)


def evenly_started(elements: Mapping[str, Parameter | Value], vector: Vector) -> dict[str, Parameter]:
    """Where new bounds have left a constrained vector without a start, its elements are spread evenly."""
    free = {name: entry for name, entry in elements.items() if isinstance(entry, Parameter)}
    if all(entry.start is not None for entry in free.values()):
        return free
    bounds = checked_bounds(*next((name, entry) for name, entry in free.items() if entry.start is None))
    starts = np.linspace(bounds.lower, bounds.upper, vector.size + 2)[1:-1]
    starts = np.full(vector.size, 1 / vector.size) if vector.constraint == "shares" else starts
    return {
        name: replace(entry, start=start) for (name, entry), start in zip(free.items(), starts.tolist(), strict=True)
    }


def freed(current: Parameter | Value | None, change: Mapping[str, float | None]) -> Parameter:
    entry = replace(current if isinstance(current, Parameter) else Parameter(cast(float, current)), **change)
    # An inherited start gives way to new bounds.
    if "start" in change or entry.start is None or (nearest := within(entry.start, entry)) == entry.start:
        return entry
    return replace(entry, start=nearest if entry.lower is None or entry.upper is None else None)
