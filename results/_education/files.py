"""Users' files of flows, incomes, moving costs and grants."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_moments import DataError
from data_moments.files import HOUSEHOLD_FILE, Sheet, Wanted, read_sheet
from model.education import H_PER_DOLLAR, YEARS_A_PERIOD, kim_table
from results._education.warnings import COSTS_RESCALED, OTHER_PLACES
from smm.fit import Notice

_MOST_PLACES = 300
DEGREES = ("noncollege", "college")
_SPELLINGS_OF_DEGREES = {"NONCOLLEGE": 0, "NON-COLLEGE": 0, "0": 0, "0.0": 0, "COLLEGE": 1, "1": 1, "1.0": 1}


def _key_column(sheet: Sheet, name: str) -> np.ndarray:
    if name == "year":
        return sheet.numbers(name, complete=True)
    codes = np.strings.upper(sheet.text(name)).astype(object)
    if name != "degree":
        return codes
    if not (known := np.isin(codes, list(_SPELLINGS_OF_DEGREES))).all():
        row = int(known.argmin())
        raise DataError(
            f"{sheet.place(name, row)} is {sheet.text(name)[row]!r}. Give noncollege or college, or 0 or 1."
        )
    return np.array([DEGREES[_SPELLINGS_OF_DEGREES[code]] for code in codes], object)


def _degrees_in(sheet: Sheet) -> tuple[str, ...]:
    """The degrees that the rows are of. There are none if the file has no such column, or only a word like "all"."""
    spellings = set(np.strings.upper(sheet.text("degree")).tolist()) if "degree" in sheet.columns else set()
    if len(spellings) < 2 and not spellings & _SPELLINGS_OF_DEGREES.keys():
        return ()
    found = set(_key_column(sheet, "degree"))
    return tuple(degree for degree in DEGREES if degree in found)


def _indexed_by(sheet: Sheet, keys: Sequence[str], values: Sequence[str]) -> pd.DataFrame:
    """The value columns, indexed by the keys. Years are numbers, and other keys are codes in capitals."""
    columns = {name: _key_column(sheet, name) for name in keys}
    frame = pd.DataFrame(columns | {name: sheet.numbers(name, complete=True) for name in values}).set_index(list(keys))
    if frame.index.has_duplicates:
        row = int(frame.index.duplicated().argmax())
        raise DataError(f"{sheet.source}, row {sheet.rows[row]} repeats an earlier {' and '.join(keys)}. Keep one.")
    return frame


def _as_full_array(
    frame: pd.DataFrame, levels: Sequence[Sequence[str] | np.ndarray], source: str | Path, remedy: str
) -> np.ndarray:
    """The values on the whole product of the levels, with one axis for each and one for the columns."""
    full = frame.reindex(pd.MultiIndex.from_product(levels))
    if full.isna().any(axis=None):
        key = full.index[full.isna().any(axis=1)][0]
        shown = ", ".join(
            f"{name} {part:g}" if name == "year" else f"{name} {part}"
            for name, part in zip(frame.index.names, key, strict=True)
        )
        raise DataError(f"{source} has no row for {shown}. {remedy}")
    return full.to_numpy().reshape(*map(len, levels), -1)


def _refuse_negative(sheet: Sheet, name: str, zero_too: bool = False) -> None:
    values = sheet.numbers(name, complete=True)
    if (bad := (values <= 0) if zero_too else (values < 0)).any():
        raise DataError(f"{sheet.place(name, int(bad.argmax()))} is {values[bad][0]:g}. Give a positive number.")


class Flows(NamedTuple):
    places: list[str]
    years: np.ndarray
    degrees: tuple[str, ...]  # none if the file does not say
    persons: np.ndarray  # [degree, year, origin, destination]; without degrees, the first axis has length one


def read_flows(path: str | Path, notices: list[Notice]) -> Flows:
    """Of US states, only the model's are kept."""
    sheet = read_sheet(path, Wanted(["year", "origin", "destination", "persons"], ["degree"]), HOUSEHOLD_FILE)
    _refuse_negative(sheet, "persons")
    degrees = _degrees_in(sheet)
    degree = {"degree": degrees} if degrees else {}
    frame = _indexed_by(sheet, [*degree, "year", "origin", "destination"], ["persons"])
    places, years = sorted(frame.index.unique("origin")), np.sort(frame.index.unique("year"))
    if set(kim_table()[0]) <= set(places):
        if others := [place for place in places if place not in kim_table()[0]]:
            notices.append(OTHER_PLACES(places=", ".join(others)))
        places = list(kim_table()[0])
    if not 3 <= len(places) <= _MOST_PLACES:
        raise DataError(f"{path} has {len(places)} origins. Give between 3 and {_MOST_PLACES}.")
    if len(years) < YEARS_A_PERIOD or (np.diff(years) != 1).any():
        raise DataError(
            f"{path} has the years {', '.join(f'{y:g}' for y in years[:30])}. Give five or more, with no gap."
        )
    remedy = "Give every pair, with 0 for no flow, and the stayers too."
    flows = _as_full_array(frame, [*degree.values(), years, places, places], path, remedy)
    flows = flows.reshape(-1, len(years), len(places), len(places))
    if not (stayers := flows.diagonal(axis1=2, axis2=3)).all():
        group, year, place = np.argwhere(stayers == 0)[0]
        who = f"nobody of degree {degrees[group]}" if degree else "nobody"
        raise DataError(
            f"{path} has {who} staying in {places[place]} in {years[year]:g}. Give stayers, with origin = destination."
        )
    return Flows(places, years, degrees, flows)


def read_real_wages(path: str | Path, years: np.ndarray, places: Sequence[str], degrees: Sequence[str]) -> np.ndarray:
    """wage_per_job over price_index, by [degree, year, place] for the flows' `degrees`. Pooled wages give one layer."""
    values = ["wage_per_job", "price_index"]
    sheet = read_sheet(path, Wanted(["state", "year", *values], ["degree"]))
    for name in values:
        _refuse_negative(sheet, name, zero_too=True)
    remedy = f"Give every state from {years[0]:g} to {years[-1]:g}."
    own = _degrees_in(sheet)
    if len(own) > 1 and not degrees:
        raise DataError(f"{path} has wages by degree, and the flows have no degrees. Give both, or neither.")
    degree = {"degree": degrees or own} if own else {}
    frame = _indexed_by(sheet, [*degree, "year", "state"], values)
    table = _as_full_array(frame, [*degree.values(), years, places], path, remedy)
    return (table[..., 0] / table[..., 1]).reshape(-1, len(years), len(places))


def read_costs(path: str | Path, notices: list[Notice]) -> np.ndarray:
    """Moving costs between the model's states: by degree if the file has both, and otherwise pooled."""
    degrees = list(DEGREES)
    sheet = read_sheet(path, Wanted(["origin", "destination"], ["pooled", *degrees]))
    given = [name for name in degrees if name in sheet.columns] or ["pooled"] * ("pooled" in sheet.columns)
    if given not in (degrees, ["pooled"]):
        raise DataError(f"{path} needs the columns noncollege and college, or else pooled alone. Add or remove one.")
    for name in given:
        _refuse_negative(sheet, name)
    if given == ["pooled"]:
        notices.append(COSTS_RESCALED(path=path))
    codes, remedy = kim_table()[0], "Give every pair of the model's 47 states."
    costs = _as_full_array(_indexed_by(sheet, ["origin", "destination"], given), [codes, codes], path, remedy)
    return np.moveaxis(costs, -1, 0) if given == degrees else costs[..., 0]


def read_grants(path: str | Path) -> dict[str, float]:
    """The rise in h by state, from a column usd_per_pupil or else delta_h."""
    sheet = read_sheet(path, Wanted(["state"], ["delta_h", "usd_per_pupil"]))
    given = [name for name in ("delta_h", "usd_per_pupil") if name in sheet.columns]
    if len(given) != 1:
        raise DataError(
            f"{path} must have one of the columns delta_h and usd_per_pupil, and has {len(given)}. Keep one."
        )
    grants = _indexed_by(sheet, ["state"], given)[given[0]] * (H_PER_DOLLAR if given == ["usd_per_pupil"] else 1)
    for row, code in zip(sheet.rows, grants.index, strict=True):
        if code not in kim_table()[0]:
            raise DataError(
                f"{path}, row {row}: the model has no state {code!r}. Use postal codes, except AK, DE, DC and WY."
            )
    return grants.to_dict()
