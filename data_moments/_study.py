"""A study file: which moments to measure on a table, and how its rows were sampled."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field

from data_moments._errors import DataError, suggestion
from data_moments._sampling import Sampling
from data_moments.files._documents import Schema, read_toml
from data_moments.files._reading import read_table
from data_moments.files._sheet import Sheet
from data_moments.files._wanted import Wanted
from data_moments.statistics._moment import Moment, MomentEntry
from data_moments.statistics._selection import Selection, refuse_too_many, samples_of

Labels = Mapping[str, Mapping[float, str]]


class PublishedEntry(Schema):
    value: float
    se: float = Field(gt=0)
    correlations: dict[str, float] = {}


class StudyFile(Schema):
    cluster: str | None = None
    household: str | None = None
    strata: str | None = None
    weight: str | None = None
    time: str | None = None
    block_length: int | None = Field(default=None, ge=1)
    missing: list[float | str] | dict[str, list[float | str]] = []
    encoding: str | None = None
    moments: dict[str, MomentEntry] = Field(min_length=1)
    published: dict[str, PublishedEntry] = {}


class Study:
    def __init__(self, file: StudyFile, source: str) -> None:
        self.file, self.source = file, source
        self.moments = [Moment.of(name, entry, source, file.weight) for name, entry in file.moments.items()]
        self.sampling = Sampling.of(source, file.cluster, file.household, file.strata, file.time, file.block_length)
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

    def columns(self, for_errors: bool = True) -> list[str]:
        sampling = self.sampling.columns if for_errors else self.sampling.columns_for_lags
        return list(
            dict.fromkeys(sampling + [n for moment in self.moments for part in moment.parts for n in part.columns])
        )

    def sheet(self, data: str | Path | pd.DataFrame, for_errors: bool = True, labels: Labels | None = None) -> Sheet:
        """The columns that it uses, with its missing codes and its time. `labels` name the values of numeric ones."""
        texts = [part.text for moment in self.moments for part in moment.parts]
        quoted = [word for text in texts for word in text.replace("'", '"').split('"')[1::2]]
        sheet = read_table(data, Wanted(self.columns(for_errors), expected_text=quoted, encoding=self.file.encoding))
        if isinstance(missing := self.file.missing, list):
            # Village 99 is a village.
            missing = {name: list(missing) for name in sheet.columns if name not in self.sampling.columns}
        elif unknown := [name for name in missing if name not in self.columns()]:
            hint = suggestion(unknown[0], self.columns())
            raise DataError(f"{self.source}: `missing` names {unknown[0]!r}, which no moment uses. {hint}")
        known = {
            name: each for name, each in (labels or {}).items() if name in sheet.columns and not sheet.is_text(name)
        }
        return self.sampling.with_clock(replace(sheet, missing=missing, labels={**sheet.labels, **known}))

    def selections(self, sheet: Sheet) -> dict[str, Selection]:
        found, names = {}, list(self.file.published)
        for moment in self.moments:
            found[moment.name] = samples_of(moment, sheet)
            refuse_too_many(len(names := names + [sample.name for sample in found[moment.name].samples]), self.source)
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise DataError(f"{self.source} gives two moments the name {twice[0]!r}. Rename one, or relabel its group.")
        return found

    def values(self, table: str | Path | pd.DataFrame, labels: Labels | None = None) -> dict[str, float]:
        return self.values_on(self.sheet(table, False, labels))

    def values_on(self, sheet: Sheet) -> dict[str, float]:
        return {sample.name: sample.value() for each in self.selections(sheet).values() for sample in each.samples}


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
