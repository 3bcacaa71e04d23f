"""The one reader of users' tables: delimited text, workbooks and Stata files."""

import contextlib
import csv
import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from data_moments._errors import DataError
from data_moments.files._encodings import encoding_of
from data_moments.files._limits import HOUSEHOLD_FILE, SMALL_FILE, quick_row_count, refuse_too_many
from data_moments.files._rows import ROWS_SEARCHED, Rows, header_row, sheet_from_rows
from data_moments.files._sheet import Sheet
from data_moments.files._stata import read_stata
from data_moments.files._text import MARK_UNREADABLE, checked_file
from data_moments.files._wanted import Wanted
from data_moments.files._workbooks import read_workbook


def read_sheet(path: str | Path, wanted: Wanted, most_bytes: int = SMALL_FILE) -> Sheet:
    """The kind of file is told by its content, since extensions lie."""
    path = checked_file(path, most_bytes)
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(b"PK\x03\x04"):
        sheet = read_workbook(path, wanted, most_bytes)
    elif start.startswith(b"<stata_dta>") or re.match(rb"[\x66-\x73][\x01\x02]\x01", start):
        sheet = read_stata(path, wanted)
    elif start.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"PAR1")):
        raise DataError(f"{path} is in a format that cannot be read. Save it as .csv, .tsv, .xlsx or .dta.")
    else:
        sheet = _read_text(path, wanted)
    if not len(sheet):
        raise DataError(f"{path} has a header but no rows. Add them.")
    return sheet


def read_table(data: str | Path | pd.DataFrame, wanted: Wanted) -> Sheet:
    """Rows of data, from a file or a DataFrame."""
    if isinstance(data, pd.DataFrame):
        return sheet_from_frame(data, wanted, "The data")
    if not isinstance(data, str | Path):
        raise DataError(f"The data are a {type(data).__name__}. Give a pandas DataFrame, or the path of a file.")
    if Path(data).is_dir():
        raise DataError(f"{data} is a folder. Give a household file, or --study bcm for the Bangladesh surveys.")
    return read_sheet(data, wanted, HOUSEHOLD_FILE)


def read_frame(path: str | Path, encoding: str | None = None) -> pd.DataFrame:
    """Every column of a file: as numbers or dates where it holds those, and otherwise as text."""
    sheet = read_table(path, Wanted([], others=True, encoding=encoding))
    return pd.DataFrame({name: _as_column(sheet, name) for name in sheet.columns})


def _as_column(sheet: Sheet, name: str) -> pd.Series:
    if sheet.dates.get(name, "d") in "cd" and sheet.holds_dates(name):
        with contextlib.suppress(DataError):
            return pd.Series(pd.Timestamp(1960, 1, 1) + pd.to_timedelta(sheet.days(name), "D").round("ms"))
    if not (sheet.is_typed and sheet.is_text(name)):
        try:
            numbers = sheet.numbers(name)
            is_whole = (numbers % 1 == 0).all()
            if not (is_whole and sheet.is_text(name) and abs(numbers).max() >= 2**53):
                return pd.Series(numbers.astype(int) if is_whole and abs(numbers).max() < 2**53 else numbers)
        except DataError as error:
            if "is not a number" not in str(error):
                raise
    position, texts = sheet.distinct(name)
    return pd.Series([text or None for text in texts]).iloc[position].reset_index(drop=True)


def sheet_from_frame(frame: pd.DataFrame, wanted: Wanted, source: str) -> Sheet:
    refuse_too_many(len(frame), source)
    if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(levels)
    selected = wanted.select([str(name) for name in frame.columns], source)
    return Sheet.from_frame(frame.iloc[:, list(selected.values())].set_axis(list(selected), axis=1), source)


def _read_text(path: Path, wanted: Wanted) -> Sheet:
    lines = quick_row_count(path)
    refuse_too_many(lines - ROWS_SEARCHED, str(path))
    encoding = encoding_of(path, [*wanted.required, *wanted.expected_text], wanted.encoding)

    def rows(delimiter: str) -> Rows:
        with path.open(encoding=encoding.name, errors=MARK_UNREADABLE, newline="") as file:
            reader = csv.reader((line.replace("\0", "") for line in file), delimiter=delimiter, skipinitialspace=True)
            previous = 0
            try:
                for cells in reader:
                    # An unclosed quote swallows the rows that follow it, delimiters and all.
                    if reader.line_num > previous + 1 and any(_swallows_rows(cell, delimiter) for cell in cells):
                        raise csv.Error("a quotation mark is not closed")
                    previous = reader.line_num
                    yield previous, cells
            except (csv.Error, UnicodeError) as error:
                raise DataError(f"{path}, row {previous + 1}: {error}. Save it again as CSV in UTF-8.") from None

    def first_rows(delimiter: str) -> list[tuple[int, Sequence[str]]]:
        head: list[tuple[int, Sequence[str]]] = []
        # A fault further down is for the real reading to report.
        with contextlib.suppress(DataError):
            head.extend(itertools.islice(rows(delimiter), ROWS_SEARCHED))
        return head

    def merit(delimiter: str) -> tuple[int, int, int]:
        position, score = header_row(head := first_rows(delimiter), wanted)
        width = len(head[position][1]) if head else 0
        return score, width if delimiter != " " else 1, -sum(len(cells) > width for _, cells in head[position:])

    delimiter = max(",\t;| ", key=merit)
    refuse_too_many(lines - 1 - header_row(first_rows(delimiter), wanted)[0], str(path))
    return replace(sheet_from_rows(rows(delimiter), wanted, str(path), delimiter), encoding=encoding)


def _swallows_rows(cell: str, delimiter: str) -> bool:
    return any(re.search(rf"{re.escape(delimiter)} ?-?\d", line) for line in cell.splitlines()[1:])
