"""Vectors and matrices without headers, as text or in the files of NumPy and MATLAB, and the names that they lack."""

import itertools
import math
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from data_moments._errors import DataError, suggestion
from data_moments.files._encodings import encoding_of
from data_moments.files._formats import ARRAYS, format_of, unreadable
from data_moments.files._limits import BYTES_A_NUMBER, MEGABYTE, SMALL_FILE, past_the_limit
from data_moments.files._opening import Opened, opened
from data_moments.files._reading import sheet_of
from data_moments.files._rows import ROWS_SEARCHED
from data_moments.files._sheet import TEXT, Sheet
from data_moments.files._text import MARK_UNREADABLE, checked_file, key, tidy
from data_moments.files._wanted import Wanted

Order = Sequence[str] | str | Path | None  # the names, or a file of them

_NUMBER = re.compile(r"[-+\u2212]?([\d.,]*\d[.,]?([ed][-+]?\d+)?|inf)|nan?|\.|", re.IGNORECASE)
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]|N/A)")  # and not a spreadsheet's error


@dataclass(frozen=True)
class Bare:
    """Numbers in two dimensions, and the names of the moments in their order."""

    source: str
    values: np.ndarray
    names: list[str]

    def of_another_shape(self, needed: str) -> DataError:
        rows, columns = self.values.shape
        return DataError(
            f"{self.source} holds {rows} by {columns} numbers, and there are {len(self.names)} names. Give {needed}, "
            "or correct the names."
        )

    def places_of(self, wanted: Sequence[str]) -> list[int]:
        loose = {key(name): k for k, name in enumerate(self.names)}
        for name in wanted:
            if name not in self.names and key(name) not in loose:
                raise DataError(f"The names given for {self.source} lack {name!r}. {suggestion(name, self.names)}")
        return [self.names.index(name) if name in self.names else loose[key(name)] for name in wanted]


def read_labelled_or_bare(path: str | Path, wanted: Wanted, order: Order) -> Sheet | Bare:
    """A file that has its own headings is read by those, whether or not an `order` is given."""
    with opened(path, SMALL_FILE) as file:
        is_bare = file.kind in ARRAYS or (file.kind == "text" and _lacks_a_header(file, wanted, order is not None))
        if not is_bare:
            return sheet_of(file, wanted, SMALL_FILE)
        # The moments themselves may be named by numbers.
        if order is None and file.kind == "text" and not wanted.stated:
            header = next(_lines_of_cells(file))[1]
            if wanted.locate(header).keys() >= set(wanted.required):
                return sheet_of(file, wanted, SMALL_FILE)
        if order is None:
            raise DataError(
                f"{file.source} has numbers but no names, and rows are never matched by position unless you say so. In "
                'the configuration, add names = ["first", "second"], names = "names.txt", or names = "model" for the '
                "order in which the model returns its moments. In Python, give `order`."
            )
        values = {"NumPy": _of_numpy, "MATLAB": _of_matlab}.get(file.kind, _of_text)(file)
        if values.dtype.kind not in "biuf" or values.ndim > 2 or not values.size:
            raise DataError(f"{file.source} holds no vector or matrix of real numbers. Save one.")
        if values.dtype == np.float32:
            values = values.astype(str)  # as it was typed: 0.1, and not 0.10000000149
        return Bare(file.source, np.atleast_2d(values.astype(float)), names_in(order))


def names_in(order: Sequence[str] | str | Path) -> list[str]:
    """A file has a name on each line, or all on one line."""
    if isinstance(order, str | Path):
        path = checked_file(order, MEGABYTE)
        if format_of(path, str(path)) != "text":
            raise DataError(f"{path} is no text file. Write a moment's name on each line.")
        text = path.read_text(encoding_of(path).name, MARK_UNREADABLE)
        lines = [line for line in map(tidy, text.splitlines()) if line and not line.startswith("#")]
        if len(lines) == 1:
            lines = re.split(r"[,;\t](?![^\[]*\])" if re.search(r"[,;\t](?![^\[]*\])", lines[0]) else " +", lines[0])
        order = [line.strip(" ,;").strip("\"'") for line in lines]
        order = order[1:] if order and key(order[0]) in ("moment", "moments", "name", "names") else order
    names = [str(name) for name in order]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise DataError(f"The names of the moments hold {twice[0]!r} twice. Keep one.")
    return names


def _lines_of_cells(file: Opened) -> Iterator[tuple[int, list[str]]]:
    """Without empty lines, and without the comments that NumPy and MATLAB write."""
    with file.path.open(encoding=encoding_of(file.path).name, errors=MARK_UNREADABLE) as lines:
        for number, line in enumerate(lines, start=1):
            text = tidy(line.replace("\0", "")).replace('"', "").strip("[]; ")
            if text.strip(",;\t ") and not _COMMENT.match(text):
                # Where something else parts the numbers, a comma marks decimals.
                is_parted = re.search(r"[;\t]|\d +[-+.]?\d", text)
                cells = re.split(r" *[;\t] *| +" if is_parted else r" *, *| +", text)
                yield number, [tidy(cell) for cell in (cells[:-1] if len(cells) > 1 and not cells[-1] else cells)]


def _lacks_a_header(file: Opened, wanted: Wanted, is_expected: bool) -> bool:
    """Two lines of numbers show it, since a title may be a year. Where it `is_expected`, any one does."""
    lines = [cells for _, cells in itertools.islice(_lines_of_cells(file), ROWS_SEARCHED)]
    are_numbers = [all(map(_NUMBER.fullmatch, cells)) for cells in lines]
    if lines and all(are_numbers[:2]):
        return True
    text = key(" ".join(cell for cells in lines for cell in cells))
    return is_expected and any(are_numbers) and not any(key(name) in text for name in wanted.required)


def _of_text(file: Opened) -> np.ndarray:
    numbers, rows = zip(*_lines_of_cells(file), strict=True)
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if ragged := [number for number, cells in zip(numbers, rows, strict=True) if len(cells) != width]:
        raise DataError(
            f"{file.source}, row {ragged[0]} does not hold {width} numbers, as most do. Correct or remove it."
        )
    if width > 1 and len(rows) > 1 and rows[0] in ([str(k + first) for k in range(width)] for first in (0, 1)):
        raise DataError(f"{file.source}, row {numbers[0]} looks like the numbers of the columns. Remove it.")
    columns = {str(k + 1): column for k, column in enumerate(np.array(rows, TEXT).T)}
    sheet = Sheet(file.source, columns, np.array(numbers), " ")
    # Whether an infinite number will do is for the caller to say.
    finite = {name: ~np.isinf(sheet.numbers(name, among=sheet.no_rows)) for name in columns}
    return np.column_stack([sheet.numbers(name, among=finite[name]) for name in columns])


def _of_numpy(file: Opened) -> np.ndarray:
    try:
        # Mapping checks the stated shape against the file's size, and no pickled object is ever loaded.
        return np.array(np.load(file.path, mmap_mode="r", allow_pickle=False))
    except (ValueError, OSError, EOFError) as error:
        raise unreadable(file.source, "an array of numbers", error) from None


def _of_matlab(file: Opened) -> np.ndarray:
    from scipy import io, sparse

    try:
        shapes = {name: shape for name, shape, _ in io.whosmat(file.path, appendmat=False)}
        name = file.part or next(iter(shapes), "")
        if name not in shapes:
            raise DataError(f"{file.source}: there is no variable {name!r}. {suggestion(name, shapes)}")
        if file.part is None and len(shapes) > 1:
            raise DataError(
                f"{file.source} holds several variables: {', '.join(list(shapes)[:12])}. Name one, as in "
                f"{f'{file.source}:{name}'!r}."
            )
        if (size := BYTES_A_NUMBER * math.prod(shapes[name])) > SMALL_FILE:
            raise past_the_limit(file.source, size, SMALL_FILE)
        values = io.loadmat(file.path, variable_names=[name], appendmat=False)[name]
    except DataError:
        raise
    except (ValueError, TypeError, OSError, IndexError, zlib.error, io.matlab.MatReadError) as error:
        raise unreadable(file.source, "a MATLAB file", error) from None
    return values.toarray() if sparse.issparse(values) else values
