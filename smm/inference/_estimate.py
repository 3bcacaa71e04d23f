"""What every inference method starts from, and the form in which it reports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smm._errors import InputError
from smm.problem._problem import Problem

LEVEL = 0.95
Z = 1.959963984540054
PERCENTILES = (2.5, 97.5)


@dataclass(frozen=True)
class Estimate:
    """A solved problem. `names`, `values` and the bounds cover the free parameters, then the measurement errors."""

    problem: Problem
    point: np.ndarray
    moments: np.ndarray  # without measurement error
    step: float  # the difference step that the search found to work
    jacobian: Any  # of the residuals, near the point, if the search had one
    simulation_covariance: np.ndarray | None
    local_optima: list[np.ndarray]  # where the global search's descents ended

    @classmethod
    def from_record(cls, problem: Problem, record: Mapping[str, Any]) -> "Estimate":
        search, noise = record["search"], record["inference"].get("simulation")
        return cls(
            problem,
            np.array(search["point"]),
            np.array([record["moments"][name]["without_error"] for name in problem.targets.names]),
            search["step"],
            search["jacobian"],
            np.array(noise["covariance"]) if noise else None,
            [problem.space.to_box(each["parameters"]) for each in search["local_searches"]],
        )

    @property
    def names(self) -> list[str]:
        return [*self.problem.space.free, *self.problem.measurement_error]

    @property
    def values(self) -> np.ndarray:
        variances = self.problem.with_measurement_error(self.moments, self.problem.targets.values)[1]
        return np.concatenate([self.problem.space.from_box(self.point), variances])

    @property
    def lower(self) -> np.ndarray:
        return np.concatenate([self.problem.space.lower, np.zeros(len(self.problem.absorbed))])

    @property
    def upper(self) -> np.ndarray:
        return np.concatenate([self.problem.space.upper, np.full(len(self.problem.absorbed), np.inf)])

    @property
    def at_bound(self) -> np.ndarray:
        return (self.values <= self.lower) | (self.values >= self.upper)

    @property
    def gap(self) -> np.ndarray:
        """g = model - data, on the fitted moments."""
        return (self.moments - self.problem.targets.values)[self.problem.fitted]

    @property
    def covariance(self) -> np.ndarray:
        """Of model - data: the data's sampling error, plus the simulation's."""
        sampling = self.problem.targets.covariance
        if sampling is None:
            raise InputError(
                "Inference needs the targets' standard errors or covariance. Give them, and estimate again."
            )
        return sampling if self.simulation_covariance is None else sampling + self.simulation_covariance


def warning(code: str, message: str) -> dict[str, str]:
    return {"code": code, "message": message}


def intervals(names: Sequence[str], se: Any, low: Any, high: Any) -> dict[str, dict[str, float]]:
    return {name: {"se": a, "low": b, "high": c} for name, a, b, c in zip(names, se, low, high, strict=True)}


def sample_intervals(names: Sequence[str], sample: np.ndarray) -> dict[str, dict[str, float]]:
    """Standard deviations and percentile intervals of draws in rows."""
    return intervals(names, sample.std(axis=0, ddof=1), *np.percentile(sample, PERCENTILES, axis=0))
