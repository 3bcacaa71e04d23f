"""What a design of the `trust` benchmark is made of, and the ways to draw its data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import smm

BOOTSTRAP_DRAWS = 1000

Values = Mapping[str, float]
Interval = tuple[float, float]


@dataclass(frozen=True)
class Sample:
    """One replication's data moments. Without `states_covariance`, smm gets standard errors and any draws."""

    names: Sequence[str]
    values: np.ndarray
    covariance: np.ndarray
    draws: np.ndarray | None = None
    states_covariance: bool = True
    options: Mapping[str, object] = field(default_factory=dict)  # further keywords of `smm.estimate`
    more_parameters: Mapping[str, object] = field(default_factory=dict)

    def arguments(self) -> dict[str, object]:
        """The data, as keywords of `smm.estimate`."""
        names, errors = list(self.names), np.sqrt(np.diag(self.covariance))
        arguments: dict[str, object] = {"targets": pd.DataFrame({"moment": names, "value": self.values, "se": errors})}
        if self.states_covariance:
            arguments["covariance"] = pd.DataFrame(self.covariance, index=names, columns=names)
        if self.draws is not None:
            arguments["draws"] = pd.DataFrame(self.draws, columns=names)
        return arguments | dict(self.options)


@dataclass(frozen=True)
class Design:
    """A problem with known truth.

    Attributes:
        parameters: the start, lower bound and upper bound of each.
        focal: the name of the one quantity that is judged, whose true value is `truth`.
        read_interval: reads its interval from a fit, if it is not a parameter. The peer is then left out.
        weights: None for the default.
        simulation_ratio: for a model with `seed`; the peer's covariance is inflated by 1 + 1 / ratio.
        peer_step: the peer's step for derivatives, where its default would see only a flat stretch.
    """

    name: str
    model: Callable[..., Values]
    draw_sample: Callable[[np.random.Generator], Sample]
    parameters: Mapping[str, tuple[float, float, float]]
    focal: str
    truth: float
    weights: str | None = None
    read_interval: Callable[[smm.Fit], Interval] | None = None
    simulation_ratio: float | None = None
    peer_step: float | None = None

    def interval(self, fit: smm.Fit) -> Interval:
        if self.read_interval:
            return self.read_interval(fit)
        row = fit.parameters.loc[self.focal]
        return float(row["low"]), float(row["high"])


def numbered(count: int) -> list[str]:
    return [f"m{index}" for index in range(count)]


def normal_moments(rng: np.random.Generator, truth: Values, se: ArrayLike) -> Sample:
    """Independent normal moments, whose standard errors are known."""
    errors = np.broadcast_to(se, len(truth))
    return Sample(list(truth), rng.normal(list(truth.values()), errors), np.diag(errors**2))


def sample_means(
    names: Sequence[str], rows: np.ndarray, resample: np.random.Generator | None = None, states_covariance: bool = True
) -> Sample:
    """The columns' means over independent rows; with `resample`, their bootstrap draws too."""
    count, draws = len(rows), None
    if resample is not None:
        draws = resample.multinomial(count, np.full(count, 1 / count), BOOTSTRAP_DRAWS) @ rows / count
    return Sample(names, rows.mean(axis=0), np.atleast_2d(np.cov(rows.T)) / count, draws, states_covariance)
