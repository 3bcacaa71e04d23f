"""A model that returns a simulated table, which is then measured exactly as the data were."""

import inspect
import json
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

import data_moments
import smm
from smm.loading import Model, ModelFile, identify, takes_seed
from smm.reporting import Json
from smm.running import digest

ORIGIN_KEY = "study"
# A sample of the recovery check gets this many bootstrap draws for each moment, within the data's own number. The
# inverse of its covariance is then within 4% of what more would give.
_DRAWS_A_MOMENT = 25
# It gets at least this many, which give a standard error to 5%.
_FEWEST_DRAWS = 200


@dataclass(frozen=True)
class Resampling:
    """How the data were bootstrapped.

    Attributes:
        rows: the most rows that a moment used.
        draws: the number of draws.
        resample: for a study file, what was redrawn.
        options: for a function, the keywords of `data_moments.bootstrap`.
    """

    rows: int
    draws: int
    resample: str = "cluster"
    options: dict[str, Any] = field(default_factory=dict)


def rows_used(found: data_moments.Measurement) -> int:
    return int(found.summary["n"].max())


@dataclass(frozen=True)
class MeasuredModel:
    """`study` is a recipe or a function. A model that returns moments itself passes through unchanged."""

    model: Model
    study: str | ModelFile
    names: list[str]
    resampling: Resampling | None = None

    def __call__(self, parameters: Mapping[str, float], **keywords: int) -> object:
        table = self.model(parameters, **keywords)
        if not isinstance(table, pd.DataFrame):
            return table
        if not isinstance(self.study, str):
            found, published = data_moments.moments(table, self.study), []
        else:
            recipe = data_moments.Recipe.of(self.study)
            try:
                table = recipe.completed(table)
            except data_moments.DataError as error:
                raise smm.InputError(str(error)) from None
            try:
                found, published = recipe.values(table), recipe.published
            except data_moments.DataError as error:
                raise smm.InfeasibleError(f"The simulated table cannot be measured. {error}") from None
        # A group that this simulation happens to lack makes it a failed evaluation.
        return {name: found.get(name, float("nan")) for name in self.names if name not in published}

    @property
    def rows(self) -> int | None:
        """None if the run did not store how its data were bootstrapped."""
        return self.resampling.rows if self.resampling else None

    def measured_sample(self, parameters: Mapping[str, Any], seed: int) -> tuple[data_moments.Measurement, int] | None:
        """One simulation, measured and bootstrapped as the data were, and its rows. None if there is no table."""
        table = self.model(parameters, seed=seed) if takes_seed(self.model) else self.model(parameters)
        how = self.resampling
        if how is None or not isinstance(table, pd.DataFrame):
            return None
        count = min(how.draws, max(_FEWEST_DRAWS, _DRAWS_A_MOMENT * len(self.names)))
        try:
            with warnings.catch_warnings(action="ignore", category=data_moments.DataWarning):
                if isinstance(self.study, str):
                    found = data_moments.Recipe.of(self.study).measurement(table, count, how.resample, seed)
                else:
                    found = data_moments.bootstrap(table, self.study, draws=count, seed=seed, **how.options)
        except data_moments.DataError as error:
            raise smm.InfeasibleError(f"A sample cannot be measured as the data were. {error}") from None
        return found, rows_used(found)

    @property
    def identity(self) -> dict[str, Json]:
        return identify(self.model) | {
            "study": digest(self.study) if isinstance(self.study, str) else self.study.digest
        }

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.model)

    @property
    def jacobian(self) -> object:
        return getattr(self.model, "jacobian", None)

    @property
    def reset(self) -> object:
        return getattr(self.model, "reset", None)


def measuring(
    description: smm.Description, study: str | ModelFile, names: list[str], resampling: Resampling | None
) -> tuple[smm.Description, str]:
    """The model with its tables measured, and the text by which a stored run can do the same again."""
    how = {"recipe": study} if isinstance(study, str) else {"file": str(study.path), "function": study.name}
    made = replace(
        description, make=lambda settings: MeasuredModel(description.make(settings), study, names, resampling)
    )
    return made, json.dumps(how | {"names": names, "resampling": resampling and asdict(resampling)})


def measuring_as_stored(description: smm.Description, stored: str) -> smm.Description:
    how = json.loads(stored)
    if "file" in how and not Path(how["file"]).is_file():
        raise smm.InputError(f"This run measures its simulations with {how['file']}, which is gone. Put it back.")
    study = how.get("recipe") or ModelFile(how["file"], how["function"])
    resampling = Resampling(**how["resampling"]) if how.get("resampling") else None
    return measuring(description, study, how["names"], resampling)[0]
