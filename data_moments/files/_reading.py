"""The one reader of users' tables: delimited text, workbooks and Stata files."""

import contextlib
import csv
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_moments._errors import DataError, suggestion
from data_moments._warnings import CLOSING_NOTE, SHORT_ROWS
from data_moments.files._sheet import TEXT, Sheet
from data_moments.files._text import MARK_UNREADABLE, MEGABYTE, Names, checked_file, encoding_of, key, tidy

SMALL_FILE, HOUSEHOLD_FILE = 100 * MEGABYTE, 2000 * MEGABYTE
MAX_ROWS = 5_000_000
_ROWS_SEARCHED, _CELLS_A_CHUNK = 50, 500_000
_SUMMARY = re.compile(r"(grand_)?(totals?|sum|mean|average):?")

Rows = Iterator[tuple[int, Sequence[str]]]


@dataclass(frozen=True)
class Wanted:
    """The columns to read. `aliases` are other headings for them; with `others`, all the rest are read too."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    aliases: tuple[tuple[str, str], ...] = ()
    others: bool = False
    expected_text: Sequence[str] = ()  # names that may occur in cells, to tell code pages apart

    def locate(self, header: Sequence[str]) -> dict[str, list[int]]:
        names = Names([*self.required, *self.optional])
        found: dict[str, list[int]] = {}
        for position, cell in enumerate(header):
            if name := names.match(cell):
                found.setdefault(name, []).append(position)
        aliases = dict(self.aliases)
        direct = set(found)
        for position, cell in enumerate(header):
            if (name := aliases.get(key(cell))) and name not in direct:
                found.setdefault(name, []).append(position)
        return {name: [k for k in places if tidy(header[k]) == name] or places for name, places in found.items()}

    def score(self, header: Sequence[str]) -> int:
        return len(self.locate(header))

    def select(self, header: Sequence[str], source: str) -> dict[str, int]:
        found = self.locate(header)
        for name in self.required:
            if name not in found:
                present = [tidy(cell) for cell in header if tidy(cell)]
                hint = suggestion(name, present).replace("Valid names", "Its columns").replace("Did you mean", "Is it")
                raise DataError(f"{source} has no column {name!r}. {hint} Add or rename one.")
        for name, places in found.items():
            if len(places) > 1:
                raise DataError(f"{source} has {len(places)} columns for {name!r}. Keep one.")
        selected = {name: places[0] for name, places in found.items()}
        if self.others:
            for position in sorted(set(range(len(header))) - set(selected.values())):
                name = tidy(header[position])
                selected[name if name and name not in selected else f"column {position + 1}"] = position
        return dict(sorted(selected.items(), key=lambda item: item[1]))


def read_sheet(path: str | Path, wanted: Wanted, most_bytes: int = SMALL_FILE) -> Sheet:
    """The kind of file is told by its content, since extensions lie."""
    path = checked_file(path, most_bytes)
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(b"PK\x03\x04"):
        sheet = _read_workbook(path, wanted, most_bytes)
    elif start.startswith(b"<stata_dta>") or re.match(rb"[\x66-\x73][\x01\x02]\x01", start):
        sheet = _read_stata(path, wanted)
    elif start.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"PAR1")):
        raise DataError(f"{path} is in a format that cannot be read. Save it as .csv, .tsv, .xlsx or .dta.")
    else:
        sheet = _read_text(path, wanted)
    if not len(sheet):
        raise DataError(f"{path} has a header but no rows. Add them.")
    return sheet


def sheet_from_frame(frame: pd.DataFrame, wanted: Wanted, source: str) -> Sheet:
    _refuse_too_many(len(frame), source)
    selected = wanted.select([str(name) for name in frame.columns], source)
    return Sheet.from_frame(frame.iloc[:, list(selected.values())].set_axis(list(selected), axis=1), source)


def _refuse_too_many(rows: int, source: str) -> None:
    if rows > MAX_ROWS:
        raise DataError(f"{source} has more than the limit of {MAX_ROWS:,} rows. Keep only those that you need.")


def _header_row(head: Sequence[tuple[int, Sequence[str]]], wanted: Wanted) -> tuple[int, int]:
    """The position and score of the first row that names most of the wanted columns; among equals, the widest."""
    scores = [(wanted.score(cells), sum(bool(cell.strip()) for cell in cells)) for _, cells in head]
    best = max(scores, default=(0, 0))
    if wanted.others and best[0]:
        # In a matrix, each row begins with a wanted name too, so the header is simply the first.
        return next(k for k, score in enumerate(scores) if score[0] == best[0]), best[0]
    return (scores.index(best) if scores else 0), best[0]


def _read_text(path: Path, wanted: Wanted) -> Sheet:
    encoding = encoding_of(path, [*wanted.required, *wanted.expected_text])

    def rows(delimiter: str) -> Rows:
        with path.open(encoding=encoding, errors=MARK_UNREADABLE, newline="") as file:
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

    def merit(delimiter: str) -> tuple[int, int, int]:
        head: list[tuple[int, Sequence[str]]] = []
        # A fault further down is for the real reading to report.
        with contextlib.suppress(DataError):
            head.extend(itertools.islice(rows(delimiter), _ROWS_SEARCHED))
        position, score = _header_row(head, wanted)
        width = len(head[position][1]) if head else 0
        return score, width if delimiter != " " else 1, -sum(len(cells) > width for _, cells in head[position:])

    delimiter = max(",\t;| ", key=merit)
    return replace(_sheet_from_rows(rows(delimiter), wanted, str(path), delimiter), delimiter=delimiter)


def _swallows_rows(cell: str, delimiter: str) -> bool:
    return any(re.search(rf"{re.escape(delimiter)} ?-?\d", line) for line in cell.splitlines()[1:])


def _header(cells: Sequence[str], below: Sequence[Sequence[str]], wanted: Wanted) -> Sequence[str]:
    """One heading for each column of data, without the empty ones that a closing delimiter leaves."""
    header = list(cells) or [""]
    while len(header) > 1 and not tidy(header[-1]):
        header.pop()
    # R and Stata print a matrix with no corner cell above the row names.
    cornerless = wanted.others and key(header[0]) and any(row and key(row[0]) == key(header[0]) for row in below)
    if cornerless and any(len(row) > len(header) and row[len(header)].strip() for row in below):
        return ["", *header]
    return header


def _sheet_from_rows(rows: Rows, wanted: Wanted, source: str, delimiter: str | None = None) -> Sheet:
    head = list(itertools.islice(rows, _ROWS_SEARCHED))
    if not any(cell.strip() for _, cells in head for cell in map(tidy, cells)):
        raise DataError(f"{source} is empty. It needs a header that names {', '.join(wanted.required[:5])}.")
    position, _ = _header_row(head, wanted)
    header = _header(head[position][1], [cells for _, cells in head[position + 1 :]], wanted)
    selected = wanted.select(header, source)
    body = _data_rows(itertools.chain(head[position + 1 :], rows), header, source, delimiter, wanted.others)

    numbers: list[np.ndarray] = [np.empty(0, int)]
    pieces: dict[str, list[np.ndarray]] = {name: [np.empty(0, TEXT)] for name in selected}
    while chunk := list(itertools.islice(body, max(1, _CELLS_A_CHUNK // len(header)))):
        numbers.append(np.array([number for number, _ in chunk]))
        _refuse_too_many(sum(map(len, numbers)), source)
        for name, k in selected.items():
            pieces[name].append(np.array([cells[k] for _, cells in chunk], TEXT))
    return Sheet(source, {name: np.concatenate(pieces.pop(name)) for name in selected}, np.concatenate(numbers))


def _data_rows(
    rows: Iterable[tuple[int, Sequence[str]]], header: Sequence[str], source: str, delimiter: str | None, ragged: bool
) -> Rows:
    """The rows of data, as wide as the header; without empty rows, comments, repeated headers or closing notes."""
    named = [k for k, cell in enumerate(header) if cell.strip()]
    width, first, notes, last = named[-1] + 1, named[0], [], None
    short: list[int] = []
    for number, cells in rows:
        if len(cells) != width or not cells[-1].strip() or cells[0].startswith("#"):
            filled = [cell for cell in map(tidy, cells) if cell]
            if not filled or re.match(r"#(\s|$)", filled[0]):
                continue
            if width - first > 1 and len(filled) == 1 and re.search(r"[^\W\d].*[ :]", filled[0]):
                notes.append((number, filled[0]))
                continue
            if any(cell.strip() for cell in cells[width:]):
                remedy = "Quote cells that hold commas, and write decimals with a point"
                raise DataError(
                    f"{source}, row {number} has more cells than the header has names. "
                    f"{remedy if delimiter == ',' else 'Name every column'}."
                )
            if delimiter == " " and len(filled) < width and not ragged:
                raise DataError(
                    f"{source}, row {number} has fewer cells than the header has names, and spaces cannot show which "
                    "is missing. Write NA there, or separate cells with commas."
                )
            if len(cells) < width and not ragged:
                short.append(number)
            cells = [*cells[:width], *[""] * (width - len(cells))]
        if cells[first] == header[first] and list(cells) == list(header[:width]):
            continue
        if notes:
            raise DataError(f"{source}, row {notes[0][0]} holds only {notes[0][1]!r:.60}. Fill it in, or remove it.")
        last = number, cells
        yield last
    if last and _SUMMARY.fullmatch(key(last[1][first])) and key(header[first]) not in ("moment", "name", "target"):
        raise DataError(f"{source}, row {last[0]} looks like a summary of the others ({last[1][first]}). Remove it.")
    # A workbook does not store its empty last cells.
    if short and delimiter:
        SHORT_ROWS.warn(source=source, count=len(short), first=short[0])
    for number, note in notes:
        CLOSING_NOTE.warn(source=source, row=number, note=note)


def _cell_text(value: object) -> str:
    """A stored number is written with an exponent, so that no reading of its point as a thousands mark can apply."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(value) + ("" if "e" in repr(value) else "e0")
    return "" if value is None else str(value)


def _read_workbook(path: Path, wanted: Wanted, most_bytes: int) -> Sheet:
    import openpyxl

    def rows(worksheet: Any) -> Rows:
        worksheet.reset_dimensions()
        for number, values in enumerate(worksheet.iter_rows(values_only=True), start=1):
            yield number, [_cell_text(value) for value in values]

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > most_bytes:
                raise DataError(f"{path} unpacks to more than the limit of {most_bytes // MEGABYTE:,} MB. Use .csv.")
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            scores = [_header_row(list(itertools.islice(rows(sheet), _ROWS_SEARCHED)), wanted)[1] for sheet in sheets]
            best = [sheet for sheet, score in zip(sheets, scores, strict=True) if score == max(scores)]
            if len(best) > 1 and max(scores):
                titles = " and ".join(repr(sheet.title) for sheet in best)
                raise DataError(f"{path}: the sheets {titles} could each be the table. Save the one you mean alone.")
            return _sheet_from_rows(rows(best[0]), wanted, str(path))
    except DataError:
        raise
    except Exception as error:
        raise DataError(f"{path} cannot be read as a workbook ({error}). Save it again as .xlsx or .csv.") from None


def _read_stata(path: Path, wanted: Wanted) -> Sheet:
    try:
        with pd.read_stata(path, iterator=True, convert_categoricals=False, convert_dates=False) as reader:
            header = list(reader.variable_labels())
            selected = wanted.select(header, str(path))
            # pandas has no public way to the row count, or to which set of labels belongs to which column.
            _refuse_too_many(rows := reader._nobs, str(path))
            label_names = dict(zip(header, reader._lbllist, strict=True))
            columns, size = [header[k] for k in selected.values()], max(1, 10 * _CELLS_A_CHUNK // len(header))
            chunks = [reader.read(size, columns=columns)[columns].copy() for _ in range(0, rows, size)]
            label_sets = reader.value_labels()
    except DataError:
        raise
    except Exception as error:
        raise DataError(f"{path} cannot be read as a Stata file ({error}). Save it again, or as .csv.") from None
    frame = pd.concat(chunks) if chunks else pd.DataFrame(columns=columns)
    labels = {name: label_sets.get(label_names[header[k]], {}) for name, k in selected.items()}
    return replace(Sheet.from_frame(frame.set_axis(list(selected), axis=1), str(path)), labels=labels)
