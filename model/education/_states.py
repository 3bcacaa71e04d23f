"""What distinguishes the states, and the built-in tables."""

import csv
import functools
from dataclasses import dataclass, fields
from importlib import resources

import numpy as np

from model._errors import ModelInputError

NONCOLLEGE, COLLEGE = 0, 1
# The mean and standard deviation of Kim's moving costs, by degree.
_COST_MOMENTS = ((7.539, 1.473), (6.551, 1.174))


@dataclass(frozen=True)
class States:
    """Fundamentals by state. `moving_costs` is tau / nu, [degree, origin, destination], non-college first."""

    codes: tuple[str, ...]
    h: np.ndarray
    tfp: np.ndarray
    ces_college: np.ndarray
    amenity: np.ndarray
    moving_costs: np.ndarray

    def __post_init__(self) -> None:
        count = len(self.codes)
        for field in fields(self)[1:]:
            values = np.array(getattr(self, field.name), float)
            shape = (2, count, count) if field.name == "moving_costs" else (count,)
            if values.shape != shape or not np.isfinite(values).all():
                raise ModelInputError(
                    f"{field.name} must hold finite numbers in the shape {shape}, for {count} states."
                )
            values.flags.writeable = False
            object.__setattr__(self, field.name, values)
        if min(self.h.min(), self.tfp.min(), self.ces_college.min(), 1 - self.ces_college.max()) <= 0:
            raise ModelInputError("h and tfp must be positive in every state, and ces_college between 0 and 1.")
        if self.moving_costs.min() < 0:
            raise ModelInputError(
                "A moving cost is negative, perhaps once rescaled to Kim's spread. Give costs by degree."
            )
        if self.moving_costs.diagonal(axis1=1, axis2=2).any():
            raise ModelInputError("Staying in a state must cost nothing. Set the diagonal of moving_costs to 0.")


def _table(name: str) -> tuple[tuple[str, ...], list[str], np.ndarray]:
    header, *rows = csv.reader((resources.files("model.education") / "tables" / name).read_text().splitlines())
    values = np.array([row[1:] for row in rows], float)
    values.flags.writeable = False
    return tuple(row[0] for row in rows), header[1:], values


@functools.cache
def kim_table() -> tuple[tuple[str, ...], dict[str, np.ndarray]]:
    """The states' codes, and the columns of Kim's Tables E.1 (targets), E.2 (fundamentals) and 8 (grants)."""
    codes, columns, values = _table("states.csv")
    return codes, dict(zip(columns, values.T, strict=True))


def pooled_costs() -> np.ndarray:
    """What `_gravity.fit_gravity` gives on the American Community Survey's flows of 2005 to 2019."""
    return _table("moving_costs.csv")[2]


def costs_by_degree(pooled: np.ndarray) -> np.ndarray:
    """The flows are not split by degree, so each degree gets the pooled pattern at Kim's mean and spread."""
    moves = ~np.eye(len(pooled), dtype=bool)
    spread = pooled[moves].std()
    standardised = (
        (pooled - pooled[moves].mean()) / spread if spread > 1e-9 * np.abs(pooled).max() else np.zeros_like(pooled)
    )
    return np.array([(mean + sd * standardised) * moves for mean, sd in _COST_MOMENTS])
