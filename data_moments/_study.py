"""A study file: which moments to measure on a household table, and how its rows are clustered."""

from importlib import resources
from pathlib import Path

import numpy as np
from pydantic import Field

from data_moments._errors import DataError, suggestion
from data_moments.files._documents import Schema, read_toml
from data_moments.statistics._formulas import Formula
from data_moments.statistics._moment import Moment, MomentEntry


class PublishedEntry(Schema):
    value: float
    se: float = Field(gt=0)
    correlations: dict[str, float] = {}


class StudyFile(Schema):
    cluster: str | None = None
    household: str | None = None
    moments: dict[str, MomentEntry] = Field(min_length=1)
    published: dict[str, PublishedEntry] = {}


class Study:
    def __init__(self, file: StudyFile, source: str) -> None:
        self.file = file
        self.moments = [Moment.of(name, entry, source) for name, entry in file.moments.items()]
        self.cluster = Formula(file.cluster, f"{source}, cluster") if file.cluster else None
        self.household = Formula(file.household, f"{source}, household") if file.household else None
        self.published_covariance = _published_covariance(file, source)

    @classmethod
    def read(cls, path: str | Path) -> "Study":
        return cls(read_toml(path, StudyFile), str(path))

    @classmethod
    def built_in(cls, name: str) -> "Study":
        with resources.as_file(resources.files("data_moments") / "studies" / f"{name}.toml") as path:
            return cls(read_toml(path, StudyFile), f"The study {name!r}")

    def with_changes(self, changes: dict[str, dict[str, object]]) -> "Study":
        """Only the named moments, each with some keys replaced."""
        moments = {name: self.file.moments[name].model_copy(update=update) for name, update in changes.items()}
        return Study(self.file.model_copy(update={"moments": moments}), "The study")

    @property
    def columns(self) -> list[str]:
        formulas = [self.cluster, self.household]
        for moment in self.moments:
            formulas += [*moment.numeric, *moment.fixed_effects, *moment.where]
        return list(dict.fromkeys(name for formula in formulas if formula for name in formula.columns))


def _published_covariance(file: StudyFile, source: str) -> np.ndarray:
    names = list(file.published)
    correlation = np.eye(len(names))
    for row, (name, entry) in enumerate(file.published.items()):
        if name in file.moments:
            raise DataError(f"{source}: {name!r} is both measured and published. Keep one.")
        for other, value in entry.correlations.items():
            if other not in names or other == name:
                raise DataError(f"{source}: {name!r} is correlated with {other!r}. {suggestion(other, names)}")
            correlation[row, names.index(other)] = correlation[names.index(other), row] = value
    if names and np.linalg.eigvalsh(correlation)[0] <= 0:
        raise DataError(f"{source}: the published correlations are not positive definite. Check them.")
    errors = np.array([entry.se for entry in file.published.values()])
    return correlation * np.outer(errors, errors)
