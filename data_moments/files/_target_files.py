"""Files of targets, of their covariance or weights, and of their bootstrap draws."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from data_moments._errors import DataError, suggestion
from data_moments._warnings import DECIMAL_COMMA, SHARE_ABOVE_ONE
from data_moments.files._reading import Wanted, read_sheet
from data_moments.files._sheet import Sheet, is_missing
from data_moments.files._text import Names, key

_SE_HEADINGS = ["se", "s.e.", "s.e", "(se)", "(s.e.)"] + [
    first + second
    for first in ("std", "std_", "std.", "std._", "st._", "standard_")
    for second in ("err", "err.", "error", "errors")
]
_SE_FORMS = ["{}"] + [
    form for kind in ("robust", "clustered", "bootstrap") for form in (f"{kind}_{{}}", f"{{}}_{kind}", f"{{}}_({kind})")
]
_ALIASES = (
    *((alias, "moment") for alias in ("name", "moments")),
    *((alias, "value") for alias in ("data", "estimate", "value_(se)", "value_(s.e.)")),
    *((form.format(heading), "se") for form in _SE_FORMS for heading in _SE_HEADINGS),
)
_WITH_ERROR = re.compile(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]\**")


def _names(sheet: Sheet, column: str, known: Sequence[str] | None) -> list[str]:
    """The moment that each row is about, spelled as it is known."""
    matcher, names = Names(known or ()), dict[str, int]()
    for position, typed in enumerate(sheet.text(column).tolist()):
        where = f"{sheet.source}, row {sheet.rows[position]}"
        if not typed:
            raise DataError(f"{where} has no moment name. Add one, or remove the row.")
        name = typed if known is None else matcher.match(typed)
        if name is None:
            raise DataError(f"{where}: {typed!r} is not a moment of the model. {suggestion(typed, matcher.known)}")
        if name in names:
            raise DataError(f"{where}: the moment {name!r} is also in row {names[name]}. Keep one.")
        names[name] = sheet.rows[position]
    return list(names)


def read_targets(path: str | Path, known: Sequence[str] | None = None) -> pd.DataFrame:
    """A file with the columns moment, value and (optionally) se, as a DataFrame indexed by moment.

    With `known`, names are matched to those regardless of case, and any other name is refused.
    """
    sheet = _with_errors_apart(
        read_sheet(path, Wanted(["moment", "value"], ["se"], _ALIASES, expected_text=known or ()))
    )
    names = _names(sheet, "moment", known)
    values, errors = sheet.numbers("value", complete=True), sheet.numbers("se")
    for k, (value, error) in enumerate(zip(sheet.text("value").tolist(), sheet.text("se").tolist(), strict=True)):
        if errors[k] <= 0:
            raise DataError(
                f"{sheet.place('se', k)}: the standard error of {names[k]} is {error}. Give a positive one."
            )
        if "%" in value and "%" not in error and errors[k] > min(0.2, max(abs(values[k]), 0.05)):
            raise DataError(
                f"{sheet.place('se', k)}: {names[k]} is a percentage, and its standard error {error} could be points "
                f"or a fraction. Write {error}% if it is points, or give both as fractions."
            )
        if sheet.delimiter == "," and value.lstrip("-").isdigit() and error.isdigit() and errors[k] > abs(values[k]):
            DECIMAL_COMMA.warn(source=sheet.source, name=names[k], value=value, error=error)
        if np.isnan(errors[k]) and not np.isnan(errors).all():
            raise DataError(f"{sheet.place('se', k)} is empty. Give a standard error for every moment, or for none.")
    return pd.DataFrame({"value": values, "se": errors}, pd.Index(names, name="moment"))


def _with_errors_apart(sheet: Sheet) -> Sheet:
    """Move standard errors in parentheses, beside the value or in a row below it, to a column of their own."""
    cells = {name: sheet.text(name).tolist() for name in sheet.columns}
    for name in cells:
        # Stored numbers keep their point, whatever the text cells do.
        if sheet.columns[name].dtype.kind == "f" and name != "moment":
            cells[name] = [f"{cell}e0" if cell and "e" not in cell else cell for cell in cells[name]]
    rows: list[list[str]] = []
    kept = []
    for k, row in enumerate(zip(cells["moment"], cells["value"], cells.get("se", [""] * len(sheet)), strict=True)):
        name, value, error = row
        if (bracketed := _WITH_ERROR.fullmatch(error)) and not bracketed[1]:
            error = bracketed[2]
        if (both := _WITH_ERROR.fullmatch(value)) and (both[1] or (not name and rows)):
            target = [name, both[1], error] if both[1] else rows[-1]
            if not is_missing(target[2]):
                raise DataError(f"{sheet.place('value', k)} gives a second standard error, {value!r}. Keep one.")
            target[2] = both[2]
            if not both[1]:
                continue
            name, value, error = target
        rows.append([name, value, error])
        kept.append(k)
    columns = dict(zip(("moment", "value", "se"), np.array(rows, np.dtypes.StringDType()).T, strict=True))
    return Sheet(sheet.source, columns, sheet.rows[kept], sheet.delimiter)


def read_matrix(path: str | Path, names: Sequence[str]) -> pd.DataFrame:
    """A covariance or weighting matrix, with moment names in its header and first column, cut down to `names`."""
    sheet = read_sheet(path, Wanted(names, others=True))
    matcher = Names(names)
    others = [column for column in sheet.columns if column not in names]
    label = max(others, key=lambda c: sum(bool(matcher.match(cell)) for cell in sheet.text(c).tolist()), default=None)
    if label is None:
        raise DataError(
            f"{sheet.source} has no column of moment names, and rows are never matched by position. Add one."
        )
    rows = [matcher.match(typed) or typed for typed in _names(sheet, label, None)]
    for name in names:
        if name not in rows and (unknown := [row for row in rows if row not in names]):
            hint = suggestion(name, unknown).replace("Valid names", "Other rows").replace("Did you mean", "Is it")
            raise DataError(f"{sheet.source} has no row for {name!r}. {hint} Add or rename one.")
        if rows.count(name) != 1:
            raise DataError(f"{sheet.source} has {rows.count(name)} rows for {name!r}. Give one for each target.")
    stray = {key(row) for row in rows} - {key(column) for column in sheet.columns}
    if stray:
        raise DataError(
            f"{sheet.source} is not square: the row {min(stray)!r} has no column. Add it, or remove the row."
        )

    order = [rows.index(name) for name in names]
    matrix = np.column_stack([sheet.numbers(name) for name in names])[order]
    # Stata prints only the lower triangle.
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    if np.isnan(matrix).any():
        row, column = np.argwhere(np.isnan(matrix))[0]
        raise DataError(f"{sheet.place(names[column], order[row])} is empty. Give a number, 0 if that is meant.")
    return pd.DataFrame(matrix, list(names), list(names))


def read_draws(path: str | Path, names: Sequence[str]) -> pd.DataFrame:
    """Bootstrap draws of the named moments, one column each and one row a draw."""
    sheet = read_sheet(path, Wanted(names))
    return pd.DataFrame({name: sheet.numbers(name, complete=True) for name in names})


def warn_of_percentages(targets: pd.DataFrame, shares: Sequence[str], source: str) -> None:
    for name in shares:
        if name in targets.index and 1 < abs(value := targets["value"][name]) <= 100:
            SHARE_ABOVE_ONE.warn(source=source, name=name, value=value, share=value / 100)
