"""The experiment's moments on a simulated panel, by the same machinery as on a survey."""

import functools

import numpy as np
import pandas as pd

from data_moments._errors import DataError
from data_moments._study import Study
from data_moments.files._reading import sheet_from_frame
from data_moments.files._sheet import Sheet
from data_moments.files._wanted import Wanted
from data_moments.statistics._formulas import Formula
from data_moments.statistics._groups import Grouping

COLUMNS = ["household", "period", "arm", "no_assets", "consumption", "choice"]
_PERIODS = (1, 2, 3)


@functools.cache
def panel_study(like_for_like: bool) -> Study:
    study = Study.built_in("panel")
    changes: dict[str, dict[str, object]] = {name: {} for name in study.file.moments}
    if like_for_like:
        changes["late"] = {"log": True, "relative": False}
        changes["ols"] = {"log": True, "relative": False, "where": "treated_1 == 0"}
    return study.with_changes(changes)


def by_household(long: Sheet) -> Sheet:
    """One row a household, with a column such as consumption_2 for each period."""
    household, period = Grouping("household", long.source).codes(long), long.numbers("period", complete=True)
    if (household < 0).any():
        raise DataError(f"{long.place('household', int(household.argmin()))} is empty. Give each row its household.")
    formulas = {"treated": 'arm != "control"', "migrant": 'choice == "seasonal"'}
    columns = {}
    for name in ("treated", "migrant", "no_assets", "consumption"):
        values = Formula(formulas.get(name, name), "A panel").values(long)
        for t in _PERIODS:
            columns[f"{name}_{t}"] = np.full(household.max() + 1, np.nan)
            columns[f"{name}_{t}"][household[period == t]] = values[period == t]
    for t in _PERIODS:
        if np.bincount(household[period == t]).max(initial=0) > 1:
            raise DataError(f"{long.source} has a household twice in period {t}. Keep one row for each.")
    return Sheet(long.source, columns, np.arange(1, household.max() + 2))


def panel_moments(panel: pd.DataFrame, *, like_for_like: bool = False) -> dict[str, float]:
    """The eight experimental moments of a panel from `model.migration.simulate`, without standard errors."""
    sheet = by_household(sheet_from_frame(panel, Wanted(COLUMNS), "The panel"))
    return panel_study(like_for_like).values_on(sheet)
