"""Standard errors as tables print them: in parentheses, as t statistics, or under another heading."""

import re
from dataclasses import replace

import numpy as np

from data_moments._errors import DataError
from data_moments._warnings import ERRORS_FROM_T, SD_AS_ERROR
from data_moments.files._sheet import TEXT, Sheet, is_missing

_WITH_ERROR = re.compile(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]](\**)")
_IN_PARENTHESES = {
    "standard errors": r"standard[ _]err|std\.? ?err|\bs\.?e\.?s? in",
    "t statistics": r"\b[tz][ _\-\u2010-\u2015]?(stat|value|ratio|score)|\b[tz] in (paren|brack)",
    "p-values": r"\bp[ _\-\u2010-\u2015]?values?( are)?( \w+)? in\b",
    "confidence intervals": r"confidence interval|\bc\.?i\.?s? in",
}
# A star means a t ratio of 1.64 at least. This leaves room for rounding and one-sided tests.
_LEAST_STARRED = 1.0


def with_errors_apart(sheet: Sheet) -> Sheet:
    """The columns moment, value, se and any label. Errors in parentheses may stand beside the value, or below it."""
    cells = {name: sheet.text(name).tolist() for name in sheet.columns}
    for name in cells:
        # Stored numbers keep their point, whatever the text cells do.
        if sheet.columns[name].dtype.kind == "f" and name != "moment":
            cells[name] = [f"{cell}e0" if cell and "e" not in cell else cell for cell in cells[name]]
    rows, kept, bracketed = list[list[str]](), [], False
    for k, row in enumerate(zip(cells["moment"], cells["value"], cells.get("se", [""] * len(sheet)), strict=True)):
        name, value, error = row
        if (alone := _WITH_ERROR.fullmatch(error)) and not alone[1]:
            error = alone[2]
        if (both := _WITH_ERROR.fullmatch(value)) and (both[1] or (not name and rows)):
            target = [name, both[1], error] if both[1] else rows[-1]
            if not is_missing(target[2]):
                raise DataError(f"{sheet.place('value', k)} gives a second standard error, {value!r}. Keep one.")
            target[1:], bracketed = [target[1] + both[3], both[2]], True
            if not both[1]:
                continue
            name, value, error = target
        rows.append([name, value, error])
        kept.append(k)
    columns = dict(zip(("moment", "value", "se"), np.array(rows, TEXT).T, strict=True))
    if "label" in cells:
        columns["label"] = sheet.text("label")[kept]
    if "sd" in cells and "se" not in cells and not bracketed:
        columns["se"] = np.array(cells["sd"], TEXT)[kept]
        SD_AS_ERROR.warn(source=sheet.source)
    found = Sheet(sheet.source, columns, sheet.rows[kept], sheet.delimiter, other_cells=sheet.other_cells)
    return _as_the_notes_say(found, " ".join(sheet.notes)) if bracketed else found


def _as_the_notes_say(sheet: Sheet, notes: str) -> Sheet:
    named = [kind for kind, pattern in _IN_PARENTHESES.items() if re.search(pattern, notes, re.IGNORECASE)]
    values, given = sheet.numbers("value", complete=True), sheet.numbers("se")
    remedy = "Give the standard errors in a column called se."
    if named == ["t statistics"]:
        if (zero := (values == 0) | (given == 0)).any():
            raise DataError(f"{sheet.place('value', int(zero.argmax()))}: a t statistic of 0 gives no error. {remedy}")
        ERRORS_FROM_T.warn(source=sheet.source)
        errors = ["" if np.isnan(each) else f"{each:.17e}" for each in np.abs(values / given)]
        percent = np.strings.find(sheet.columns["value"], "%") >= 0
        errors = [f"{100 * float(e):.17e}%" if e and is_one else e for e, is_one in zip(errors, percent, strict=True)]
        return replace(sheet, columns={**sheet.columns, "se": np.array(errors, TEXT)})
    if others := [kind for kind in named if kind != "standard errors"]:
        raise DataError(f"{sheet.source}: its notes say that the parentheses may hold {others[0]}. {remedy}")
    starred = np.strings.endswith(sheet.columns["value"], "*")
    if not named and (odd := starred & (np.abs(values) < _LEAST_STARRED * np.abs(given))).any():
        raise DataError(
            f"{sheet.place('value', int(odd.argmax()))} has stars, yet is smaller than the number in parentheses, so "
            f"that is no standard error and may be a t statistic. {remedy}"
        )
    return sheet
