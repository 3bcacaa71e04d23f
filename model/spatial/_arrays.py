"""Checks of a user's arrays, whose errors name the array and the entry."""

from collections.abc import Mapping, Sequence

import numpy as np

from model._domains import Domain
from model._errors import ModelInputError

# Chances that were rounded to six decimals pass, and are scaled to sum to one.
_ROUNDING_OF_CHANCES = 1e-5


def as_array(name: str, values: object) -> np.ndarray:
    """Without a copy, so that an array that is too large can be refused at once."""
    try:
        found = np.asarray(values)
    except ValueError:
        raise ModelInputError(f"{name} has rows of different lengths. Give a full array.") from None
    if found.dtype.kind not in "biufO":
        raise ModelInputError(f"{name} holds something other than real numbers. Give an array of numbers.")
    return found


def with_infinity_for_none(moving_cost: object) -> np.ndarray:
    """JSON has no infinity, so a file of costs marks a forbidden move with null."""
    found = as_array("moving_cost", moving_cost)
    if found.dtype != object:
        return found
    return np.array([np.inf if cost is None else cost for cost in found.flat], object).reshape(found.shape)


def _entry(name: str, wrong: np.ndarray) -> tuple[str, tuple[int, ...]]:
    """The first entry that is wrong, as the user would write it, and its index."""
    index = tuple(map(int, np.unravel_index(wrong.argmax(), wrong.shape)))
    return name + (str(list(index)) if index else ""), index


def _in_shape(name: str, values: object, axes: Sequence[str], sizes: Mapping[str, int]) -> np.ndarray:
    found, shape = as_array(name, values), tuple(sizes[axis] for axis in axes)
    if found.shape != shape:
        raise ModelInputError(
            f"{name} has the shape {found.shape}. Give it the axes [{', '.join(axes)}], whose shape is {shape} here."
        )
    try:
        return np.array(found, float, order="C")
    except (TypeError, ValueError):
        raise ModelInputError(f"{name} holds something other than real numbers. Give an array of numbers.") from None


def checked(name: str, values: object, axes: Sequence[str], sizes: Mapping[str, int], domain: Domain) -> np.ndarray:
    """A read-only copy of `values`, which must have these axes and lie in the domain."""
    found = _in_shape(name, values, axes, sizes)
    # A missing number counts as both the least and the greatest.
    for extreme in (found.argmin(), found.argmax()):
        index = np.unravel_index(extreme, found.shape)
        domain.checked(f"{name}{list(map(int, index))}", float(found[index]))
    found.flags.writeable = False
    return found


def checked_chances(
    name: str, values: object, axes: Sequence[str], sizes: Mapping[str, int], used: np.ndarray | bool = True
) -> np.ndarray:
    """A read-only copy of `values`, each `used` row of which must be a distribution over the last axis."""
    found = _in_shape(name, values, axes, sizes)
    wrong = ~(found >= 0) & np.expand_dims(used, -1)
    if wrong.any():
        entry, index = _entry(name, wrong)
        raise ModelInputError(f"{entry} = {found[index]:g} is not a chance. Give a number in [0, 1].")
    totals = np.where(used, found.sum(axis=-1), 1.0)
    wrong = np.abs(totals - 1) > _ROUNDING_OF_CHANCES
    if wrong.any():
        entry, index = _entry(name, wrong)
        raise ModelInputError(f"{entry} sums to {totals[index]:.6g}, so it is no distribution. Make it sum to 1.")
    found /= totals[..., None]
    found.flags.writeable = False
    return found


def check_labels(name: str, values: object, axes: Sequence[str], locations: Sequence[str] | None) -> None:
    """A pandas table is read by position, so its labels must not give the locations in another order."""
    order = None if locations is None else list(locations)
    for axis, index in zip(axes, getattr(values, "axes", ()), strict=False):
        if axis in ("location", "from", "to"):
            labels = list(index)
            order = order or labels
            if labels != order and set(labels) == set(order):
                raise ModelInputError(f"{name} has its locations in the order {labels}. Put them in the order {order}.")
