"""Tables as DataFrames and as CSV."""

import csv
import io
import math

import pandas as pd

from smm._text import printable
from smm.reporting._output.table import Cell, Table
from smm.reporting._output.text import as_plain


def to_frame(table: Table) -> pd.DataFrame:
    """Unrounded values. Headings among the rows become a column `section`."""
    table = table.in_medium("plain", is_csv=True).with_text(as_plain)
    names = [": ".join(filter(None, (column.group, column.title))) for column in table.columns]
    rows, sections, section = [], [], ""
    for row in table.rows:
        if isinstance(row, str):
            section = row
        else:
            rows.append([cell.value if isinstance(cell, Cell) else cell for cell in row])
            sections.append(section)
    frame = pd.DataFrame(rows, columns=[name or "row" for name in names])
    if section:
        frame.insert(0, "section", sections, allow_duplicates=True)
    return frame


def _safe_for_spreadsheets(cell: object) -> object:
    """A spreadsheet would run text that begins like a formula, unless an apostrophe comes first."""
    if isinstance(cell, str):
        return "'" * cell.startswith(("=", "+", "-", "@")) + printable(cell)
    return "" if cell is None or cell is pd.NA or (isinstance(cell, float) and math.isnan(cell)) else cell


def to_csv(frame: pd.DataFrame) -> str:
    text = io.StringIO()
    rows = [frame.columns, *frame.astype(object).to_numpy()]
    csv.writer(text, lineterminator="\n").writerows([_safe_for_spreadsheets(cell) for cell in row] for row in rows)
    return text.getvalue()
