"""What a design of the `trust` benchmark is made of, and the ways to draw its data."""

import functools
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import data_moments
import smm

BOOTSTRAP_DRAWS = 1000

Values = Mapping[str, float]
Interval = tuple[float, float]


class Form(Enum):
    """What a user gives beside the targets' values."""

    ERRORS = "errors"
    COVARIANCE = "covariance"
    DRAWS = "draws"
    ROWS = "rows"


class Kind(Enum):
    """How a design is judged."""

    # Every number must get an interval of the right width, and any warning is a false alarm.
    WELL_BEHAVED = "well-behaved"
    # The usual interval may mislead, so it must be replaced, or else nothing may be reported.
    TREACHEROUS = "treacherous"
    # The input cannot show the fault, so the conclusion must name the assumption.
    APART = "apart"


@dataclass(frozen=True)
class Sample:
    """One replication's data moments.

    Attributes:
        draws: their bootstrap draws, if the design makes them in a way of its own.
        rows: the independent rows that they are the means of, if they are means.
        options: further keywords of `smm.estimate`.
        more_parameters: entries that are no plain box, or that depend on the sample.
    """

    names: Sequence[str]
    values: np.ndarray
    covariance: np.ndarray
    draws: np.ndarray | None = None
    rows: np.ndarray | None = None
    options: Mapping[str, object] = field(default_factory=dict)
    more_parameters: Mapping[str, object] = field(default_factory=dict)

    def arguments(self, form: Form, rng: np.random.Generator) -> dict[str, object]:
        """The data in this form, as keywords of `smm.estimate`."""
        names = list(self.names)
        if form is Form.ROWS:
            table = pd.DataFrame(self.rows, columns=names)
            return {"targets": _measured(table, seed=int(rng.integers(2**31))), **self.options}
        targets = pd.DataFrame({"moment": names, "value": self.values, "se": np.sqrt(np.diag(self.covariance))})
        arguments: dict[str, object] = {"targets": targets}
        if form is Form.COVARIANCE:
            arguments["covariance"] = pd.DataFrame(self.covariance, index=names, columns=names)
        if form is Form.DRAWS:
            arguments["draws"] = pd.DataFrame(self._draws(rng), columns=names)
        return arguments | dict(self.options)

    def _draws(self, rng: np.random.Generator) -> np.ndarray:
        if self.draws is not None:
            return self.draws
        if self.rows is None:
            return rng.multivariate_normal(self.values, self.covariance, BOOTSTRAP_DRAWS)
        count = len(self.rows)
        return rng.multinomial(count, np.full(count, 1 / count), BOOTSTRAP_DRAWS) @ self.rows / count


def study_of_means(names: Sequence[str]) -> str:
    return "".join(f'moments.{name} = {{ kind = "mean", outcome = "{name}" }}\n' for name in names)


def _measured(table: pd.DataFrame, seed: int) -> data_moments.Measurement:
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder) / "study.toml"
        study.write_text(study_of_means(list(table.columns)))
        return data_moments.measure(table, study, bootstrap=BOOTSTRAP_DRAWS, seed=seed)


@dataclass(frozen=True)
class Design:
    """A problem with known truth.

    Attributes:
        data: names the stream of its samples, which all its forms share.
        parameters: the start, lower bound and upper bound of each.
        truth: the true value of every parameter and outcome. Under misspecification it is the estimator's limit.
        weights: None for the default.
        assumption: for a design that is listed apart, the words by which the conclusion must name what it assumes.
        further: reads the intervals of any numbers that are not in the advice.
        simulation_ratio: for a model with `seed`; the peer's covariance is inflated by 1 + 1 / ratio.
        peer_step: the peer's step for derivatives, where its default would see only a flat stretch.
    """

    data: str
    model: Callable[..., Values]
    draw_sample: Callable[[np.random.Generator], Sample]
    parameters: Mapping[str, tuple[float, float, float]]
    truth: Values
    kind: Kind
    weights: str | None = None
    form: Form = Form.COVARIANCE
    assumption: str = ""
    further: Callable[[smm.Fit], Mapping[str, Interval]] | None = None
    simulation_ratio: float | None = None
    peer_step: float | None = None

    @property
    def name(self) -> str:
        """Such as "earnings", "earnings:draws" or "earnings:rows:optimal"."""
        parts = [self.data]
        if self.form is not Form.COVARIANCE:
            parts.append(self.form.value)
        if self.weights:
            parts.append(self.weights)
        return ":".join(parts)

    def given(self, *forms: Form) -> list["Design"]:
        return [replace(self, form=form) for form in forms]

    def apart(self, form: Form, assumption: str) -> "Design":
        return replace(self, form=form, kind=Kind.APART, assumption=assumption)


well_behaved = functools.partial(Design, kind=Kind.WELL_BEHAVED)
treacherous = functools.partial(Design, kind=Kind.TREACHEROUS)

# The words by which a conclusion names each assumption.
UNCORRELATED = "correlat"
NORMAL = "taken as normal"
UNBIASED_WEIGHTS = "bias"
FIXED_WEIGHTS = "noise in the weights"


def numbered(count: int) -> list[str]:
    return [f"m{index}" for index in range(count)]


def normal_moments(rng: np.random.Generator, truth: Values, se: ArrayLike) -> Sample:
    """Independent normal moments, whose standard errors are known."""
    errors = np.broadcast_to(se, len(truth))
    return Sample(list(truth), rng.normal(list(truth.values()), errors), np.diag(errors**2))


def sample_means(names: Sequence[str], rows: np.ndarray) -> Sample:
    """The columns' means over independent rows."""
    return Sample(names, rows.mean(axis=0), np.atleast_2d(np.cov(rows.T)) / len(rows), rows=rows)
