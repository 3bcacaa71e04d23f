"""From a table and a study to targets, their covariance and their draws."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from data_moments import _bcm, _influence, _panel
from data_moments._errors import DataError
from data_moments._measurement import Measurement, measurement
from data_moments._missing_codes import warn_of_missing_codes
from data_moments._study import Study
from data_moments._warnings import (
    CONTROL_DROPPED,
    FEW_CLUSTERS,
    MISSING_VALUES,
    MORE_MOMENTS_THAN_CLUSTERS,
    PERSISTENT_SERIES,
    SPLIT_GROUPS,
    TIED_QUANTILE,
    WEAK_FIRST_STAGE,
)
from data_moments.files._reading import read_table
from data_moments.files._sheet import Sheet
from data_moments.files._wanted import Wanted
from data_moments.statistics import _quantile, _series
from data_moments.statistics._design import Design
from data_moments.statistics._groups import is_nested
from data_moments.statistics._resampling import bootstrap_draws, check_options, covariance_of, some_of
from data_moments.statistics._sample import Sample
from data_moments.statistics._standard_errors import bearing_clusters, first_stage_f, standard_error

_WEAK_F, _FEW_CLUSTERS, _FEW_EQUAL_CLUSTERS, _SMALL_GROUPS, _SHORT_SERIES = 10, 20, 5, 10, 30
BUILT_IN_STUDIES = ("bcm", "panel", "panel-logs")
_RESAMPLING = {"cluster": True, "village": True, "household": False}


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
        data: a file of rows or a DataFrame. For the study "bcm", it is the folder of the three surveys.
        study: the path of a study file. It may also be "bcm"; or "panel", for a panel simulated from the migration
            model; or "panel-logs", which measures that panel's LATE and OLS as they are measured in the surveys.
        bootstrap: the number of draws.
        resample: "cluster" (or "village") redraws the study's clusters, and "household" its households. Without
            those, single rows are redrawn, or blocks of rows if the study has one series.
        seed: the seed of the draws.
        on_draw: is called after each draw, to show progress.
    """
    by_cluster = redraws_clusters(resample)
    check_options(bootstrap, seed)
    definition, sheet = _read_study_and_data(data, study)
    found = measure_sheet(definition, sheet, bootstrap, by_cluster, seed, on_draw)
    return replace(found, definitions=_bcm.other_definitions(definition, sheet)) if study == "bcm" else found


def redraws_clusters(resample: str) -> bool:
    if resample not in _RESAMPLING:
        raise DataError(f"There is no resampling by {resample!r}. Give cluster, village or household.")
    return _RESAMPLING[resample]


def _read_study_and_data(data: str | Path | pd.DataFrame, study: str | Path) -> tuple[Study, Sheet]:
    if study == "bcm":
        if isinstance(data, pd.DataFrame) or not Path(data).is_dir():
            raise DataError("The study 'bcm' reads three surveys. Give the folder that holds Round2.dta.")
        return Study.built_in("bcm"), _bcm.read_surveys(Path(data))
    if study in ("panel", "panel-logs"):
        return _panel.panel_study(study == "panel-logs"), _panel.by_household(read_table(data, Wanted(_panel.COLUMNS)))
    if not Path(study).exists():
        raise DataError(f"There is no study {str(study)!r}. Give bcm, panel, panel-logs or the path of a study file.")
    definition = Study.read(study)
    return definition, definition.sheet(data)


def measure_sheet(
    study: Study, sheet: Sheet, count: int, by_cluster: bool, seed: int, on_draw: Callable[[], None]
) -> Measurement:
    selections, sampling, published = study.selections(sheet), study.sampling, study.file.published
    samples = [sample for each in selections.values() for sample in each.samples]
    if count <= len(samples) + len(published):
        raise DataError(
            f"{count} draws cannot give the covariance of {len(samples) + len(published)} moments. Ask for more."
        )
    used = np.zeros(len(sheet), bool)
    for sample in samples:
        used[sample.rows] = True
    grouping, by_cluster = sampling.cluster or sampling.household, by_cluster and sampling.cluster is not None
    # The first design is that of the analytic errors, and the second that of the draws.
    if sampling.is_series:
        analytic = design = _in_blocks(sheet, samples, used, sampling.block_length)
    else:
        analytic = design = sampling.design(sheet, used, grouping)
        if sampling.cluster and not by_cluster:
            design = sampling.design(sheet, used, sampling.household)
    summary = _summary(samples, analytic, grouping is not None)
    if dropped := [f"{each.dropped} for {name}" for name, each in selections.items() if each.dropped]:
        MISSING_VALUES.warn(source=sheet.source, counts=", ".join(dropped))
    warn_of_missing_codes(sheet, samples)
    _warn_of_the_moments(samples, design)

    random = np.random.default_rng(seed)
    draws = bootstrap_draws(samples, design, count, random, on_draw)
    covariance = block_diag(covariance_of(draws, list(summary.index)), study.published_covariance)
    if published:
        values = [entry.value for entry in published.values()]
        outside = random.multivariate_normal(values, study.published_covariance, count, method="cholesky")
        draws = np.hstack([draws, outside])
        summary = pd.concat([summary, pd.DataFrame({"value": values}, list(published))])
    resampled = "block" if sampling.is_series else "cluster" if by_cluster else "household"
    return measurement(
        summary, draws, covariance, resampled, design.block_length, partial(_influence.of_study, samples, design)
    )


def _in_blocks(sheet: Sheet, samples: Sequence[Sample], used: np.ndarray, length: int | None) -> Design:
    """The blocks are as long as the most persistent moment needs."""
    if sheet.clock is None:
        raise DataError(f"{sheet.source} was read without the study's `time`, so it cannot be redrawn in blocks.")
    design, lengths, short = Design.of_series(sheet.clock.order, used, length or 1), [], []
    for sample in samples:
        influence = design.totals(sample.rows, sample.fit().influence)
        lengths.append(_series.block_length(influence))
        short += [sample.name] * (_series.effective_size(influence) < _SHORT_SERIES)
    if short:
        PERSISTENT_SERIES.warn(moments=some_of(short))
    return replace(design, block_length=length or math.ceil(max(lengths)))


def _summary(samples: Sequence[Sample], design: Design, is_clustered: bool) -> pd.DataFrame:
    rows, few = {}, []
    allows_for_more = is_clustered or design.block_length or design.strata is not None
    for sample in samples:
        moment, fitted = sample.moment, sample.fit()
        if not fitted.influence.any():
            cause = "is constant" if not np.ptp(sample.main[:, 0]) else "does not vary in the way that this measures"
            remedy = "Leave it out. In place of a quantile with many ties, target the share of rows below it"
            raise DataError(
                f"{sample.place}: the outcome {moment.outcome.text} {cause}, so it has no standard error. {remedy}."
            )
        count, worth = bearing_clusters(sample, fitted, design) if is_clustered else (np.nan, np.nan)
        if count < 2:
            raise DataError(f"{sample.place}: only one cluster bears on it, which gives no error. Check `cluster`.")
        if count < _FEW_CLUSTERS or worth < _FEW_EQUAL_CLUSTERS:
            few.append(f"{sample.name} ({count if count < _FEW_CLUSTERS else f'in effect {worth:.0f}'})")
        strength = first_stage_f(sample, fitted, design if allows_for_more else None) if moment.instruments else np.nan
        if strength < _WEAK_F:
            WEAK_FIRST_STAGE.warn(name=sample.name, strength=strength)
        stratified = design if design.strata is not None and not is_clustered else None
        rows[sample.name] = {
            "value": fitted.value,
            "n": len(sample.rows),
            "clusters": count,
            "se_robust": standard_error(sample, fitted, stratified),
            "se_clustered": standard_error(sample, fitted, design) if is_clustered else np.nan,
            **({"se_newey_west": standard_error(sample, fitted, design)} if design.block_length else {}),
            "first_stage_f": strength,
        }
    if few:
        FEW_CLUSTERS.warn(moments=some_of(few))
    return pd.DataFrame.from_dict(rows, orient="index")


def _warn_of_the_moments(samples: Sequence[Sample], design: Design) -> None:
    def splits_small_groups(sample: Sample) -> bool:
        finest = sample.effects.groupings[:1]
        small = finest and len(sample.rows) < _SMALL_GROUPS * (finest[0].max() + 1)
        return bool(small) and not design.block_length and not is_nested(finest[0], design.units[sample.rows])

    dropped = [f"{text} in {each.name}" for each in samples if each.moment.controls for text in each.dropped_controls()]
    if dropped:
        CONTROL_DROPPED.warn(controls=some_of(dropped))
    if tied := [each.name for each in samples if each.kind.fit is _quantile.fit and _quantile.is_tied(each)]:
        TIED_QUANTILE.warn(moments=some_of(tied))
    if split := [each.name for each in samples if splits_small_groups(each)]:
        SPLIT_GROUPS.warn(moments=some_of(split))
    warn_of_low_rank(design, len(samples))


def warn_of_low_rank(design: Design, moments: int) -> None:
    """Each stratum's mean is fixed, which takes one dimension from the draws."""
    rank = design.count - (1 if design.strata is None else int(design.strata.max()) + 1)
    if rank < moments:
        MORE_MOMENTS_THAN_CLUSTERS.warn(clusters=design.count, rank=rank, moments=moments)
