"""From a household table and a study to targets, their covariance and their draws."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from data_moments import _bcm, _panel
from data_moments._errors import DataError
from data_moments._study import Study
from data_moments._warnings import (
    DRAWS_DISCARDED,
    FEW_CLUSTERS,
    MISSING_VALUES,
    MORE_MOMENTS_THAN_CLUSTERS,
    WEAK_FIRST_STAGE,
)
from data_moments.files._reading import HOUSEHOLD_FILE, Wanted, read_sheet, sheet_from_frame
from data_moments.files._sheet import Sheet
from data_moments.statistics._formulas import Formula
from data_moments.statistics._resampling import bootstrap_draws
from data_moments.statistics._sample import Sample
from data_moments.statistics._slopes import first_stage_f

MAX_DRAWS = 100_000
_WEAK_F, _FEW_CLUSTERS = 10, 20
_RESAMPLING = {"cluster": True, "village": True, "household": False}


@dataclass(frozen=True, repr=False)
class Measurement:
    """`targets`, `covariance` and `draws` are what an estimation needs. `summary` adds N and analytic errors."""

    targets: pd.DataFrame
    covariance: pd.DataFrame
    draws: pd.DataFrame
    summary: pd.DataFrame
    definitions: pd.DataFrame | None  # how much other definitions would change the moments, for the study "bcm"
    resampled: str

    def __repr__(self) -> str:
        return self.summary.to_string(float_format="{:.4f}".format, na_rep="")

    def _repr_html_(self) -> str:
        return self.summary.to_html(float_format="{:.4f}".format, na_rep="")


def measure(
    data: str | Path | pd.DataFrame,
    study: str | Path = "panel",
    *,
    bootstrap: int = 1000,
    resample: str = "cluster",
    seed: int = 0,
    on_draw: Callable[[], None] = lambda: None,
) -> Measurement:
    """Measure a study's moments, and bootstrap them. Doubts about the data are raised as `DataWarning`s.

    Args:
        data: a household file or DataFrame; for "bcm", the folder of the three surveys.
        study: a study file; "bcm"; or "panel" for a panel simulated from the migration model, or "panel-logs" to
            measure its LATE and OLS as they are in the surveys.
        bootstrap: the number of draws.
        resample: "cluster" (or "village") redraws the study's clusters; "household" its households, or else rows.
        seed: for the draws.
        on_draw: called after each draw, to show progress.
    """
    if resample not in _RESAMPLING:
        raise DataError(f"There is no resampling by {resample!r}. Give cluster, village or household.")
    if not 2 <= bootstrap <= MAX_DRAWS or seed < 0:
        raise DataError(f"Give from 2 to {MAX_DRAWS:,} draws and a seed of 0 or more, not {bootstrap:,} and {seed}.")
    definition, sheet = _read_study_and_data(data, study)
    names = [*definition.file.moments, *definition.file.published]
    if bootstrap <= len(names):
        raise DataError(f"{bootstrap} draws cannot give the covariance of {len(names)} moments. Ask for more.")

    samples = [Sample(moment, sheet) for moment in definition.moments]
    clusters = _resampling_groups(definition.cluster, sheet, samples)
    summary = pd.DataFrame([_summarise(sample, clusters) for sample in samples], list(definition.file.moments))
    if dropped := [f"{sample.dropped} for {sample.moment.name}" for sample in samples if sample.dropped]:
        MISSING_VALUES.warn(source=sheet.source, counts=", ".join(dropped))
    if few := [f"{name} ({count:.0f})" for name, count in summary["clusters"].items() if count < _FEW_CLUSTERS]:
        FEW_CLUSTERS.warn(moments=", ".join(few))

    by_cluster = _RESAMPLING[resample] and clusters is not None
    groups = clusters if by_cluster else _resampling_groups(definition.household, sheet, samples)
    units = np.arange(len(sheet)) if groups is None else groups
    if (count := len(np.unique(np.concatenate([np.unique(units[each.rows]) for each in samples])))) <= len(samples):
        MORE_MOMENTS_THAN_CLUSTERS.warn(clusters=count, rank=count - 1, moments=len(samples))
    random = np.random.default_rng(seed)
    draws, discarded = bootstrap_draws(samples, units, bootstrap, random, on_draw)
    if discarded:
        DRAWS_DISCARDED.warn(count=discarded)
    covariance = block_diag(np.atleast_2d(np.cov(draws.T)), definition.published_covariance)
    if published := definition.file.published:
        values = [entry.value for entry in published.values()]
        outside = random.multivariate_normal(values, definition.published_covariance, bootstrap, method="cholesky")
        draws = np.hstack([draws, outside])
        summary = pd.concat([summary, pd.DataFrame({"value": values}, list(published))])
    summary = (
        summary.assign(se_bootstrap=np.sqrt(np.diag(covariance)))
        .astype({"n": "Int64", "clusters": "Int64"})
        .rename_axis("moment")
    )
    return Measurement(
        targets=summary[["value", "se_bootstrap"]].rename(columns={"se_bootstrap": "se"}),
        covariance=pd.DataFrame(covariance, summary.index, names),
        draws=pd.DataFrame(draws, columns=names),
        summary=summary,
        definitions=_bcm.other_definitions(definition, sheet) if study == "bcm" else None,
        resampled="cluster" if by_cluster else "household",
    )


def _read_study_and_data(data: str | Path | pd.DataFrame, study: str | Path) -> tuple[Study, Sheet]:
    def read(columns: list[str]) -> Sheet:
        if isinstance(data, pd.DataFrame):
            return sheet_from_frame(data, Wanted(columns), "The data")
        if Path(data).is_dir():
            raise DataError(f"{data} is a folder. Give a household file, or --study bcm for the Bangladesh surveys.")
        return read_sheet(data, Wanted(columns), HOUSEHOLD_FILE)

    if study == "bcm":
        if isinstance(data, pd.DataFrame) or not Path(data).is_dir():
            raise DataError("The study 'bcm' reads three surveys. Give the folder that holds Round2.dta.")
        return Study.built_in("bcm"), _bcm.read_surveys(Path(data))
    if study in ("panel", "panel-logs"):
        return _panel.panel_study(study == "panel-logs"), _panel.by_household(read(_panel.COLUMNS))
    if not Path(study).exists():
        raise DataError(f"There is no study {str(study)!r}. Give bcm, panel, panel-logs or the path of a study file.")
    definition = Study.read(study)
    return definition, read(definition.columns)


def _resampling_groups(formula: Formula | None, sheet: Sheet, samples: list[Sample]) -> np.ndarray | None:
    if formula is None:
        return None
    groups = formula.groups(sheet)
    for sample in samples:
        lacking = sample.rows[groups[sample.rows] < 0]
        if len(lacking):
            raise DataError(
                f"{sheet.source}: {formula.text} is missing in {len(lacking)} rows that {sample.moment.name!r} uses, "
                f"first in row {sheet.rows[lacking[0]]}, so they cannot be resampled. Fill it in, or remove them."
            )
    return groups


def _summarise(sample: Sample, clusters: np.ndarray | None) -> dict[str, float]:
    moment, fitted = sample.moment, sample.fit()
    if not fitted.influence.any():
        raise DataError(f"{moment.place}: the outcome {moment.outcome.text} is constant, so it has no standard error.")
    groups = None if clusters is None else clusters[sample.rows]
    count = np.nan if groups is None else len(np.unique(groups))
    if count < 2:
        raise DataError(f"{moment.place}: the whole sample is one cluster, which gives no error. Check `cluster`.")
    strength = first_stage_f(sample, groups) if moment.instruments else np.nan
    if strength < _WEAK_F:
        WEAK_FIRST_STAGE.warn(name=moment.name, strength=strength)
    return {
        "value": fitted.value,
        "n": len(sample.rows),
        "clusters": count,
        "se_robust": fitted.standard_error(),
        "se_clustered": np.nan if groups is None else fitted.standard_error(groups),
        "first_stage_f": strength,
    }
