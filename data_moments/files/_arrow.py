"""Reads Parquet and Feather files, through pyarrow. Only the columns that are wanted are unpacked."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_moments._errors import DataError
from data_moments.files._formats import library, unreadable
from data_moments.files._limits import BYTES_A_NUMBER, past_the_limit, refuse_too_many
from data_moments.files._sheet import Sheet
from data_moments.files._wanted import Wanted

# A long text may be stored once for millions of rows, so a column's size is judged from its first few.
_ROWS_A_BATCH = 4096


def read_arrow(path: Path, kind: str, wanted: Wanted, source: str, most_bytes: int) -> Sheet:
    arrow = library("pyarrow", source, kind)
    try:
        file = _Parquet(path, source) if kind == "Parquet" else _Feather(path, source)
        refuse_too_many(file.rows, source)
        header = [name for name in file.schema.names if not _is_a_row_number(file.schema, name)]
        counted = _counting_indexes(file.schema, file.rows)
        header += list(counted)
        selected = wanted.select(header, source)
        size, sheets = BYTES_A_NUMBER * file.rows * len(selected), []
        if size > most_bytes:
            raise past_the_limit(source, size, most_bytes)
        # One column at a time, so that no second copy of the table is ever held.
        for name, place in selected.items():
            if header[place] in counted:
                sheets.append(Sheet.from_frame(pd.DataFrame({name: counted[header[place]]}), source))
                continue
            pieces, rows, own = [], 0, 0
            for piece in file.pieces(header[place]):
                pieces.append(piece)
                rows, own = rows + len(piece), own + piece.nbytes
                extra = own * file.rows / max(rows, 1) - BYTES_A_NUMBER * file.rows
                if size + extra > most_bytes:
                    raise past_the_limit(source, size + extra, most_bytes)
            size += max(0, own - BYTES_A_NUMBER * file.rows)
            column = arrow.chunked_array(pieces, file.schema.field(header[place]).type)
            sheets.append(Sheet.from_frame(pd.DataFrame({name: _as_series(arrow, column, name, source)}), source))
    except DataError:
        raise
    except (arrow.ArrowException, OSError, ValueError, KeyError) as error:
        raise unreadable(source, f"a {kind} file", error) from None
    return _side_by_side(sheets, source, file.rows, {name: header[place] for name, place in selected.items()})


class _Parquet:
    def __init__(self, path: Path, source: str) -> None:
        self._file = library("pyarrow.parquet", source, "Parquet").ParquetFile(path)
        self.schema, self.rows = self._file.schema_arrow, self._file.metadata.num_rows

    def pieces(self, name: str) -> Iterator[Any]:
        return (batch.column(0) for batch in self._file.iter_batches(_ROWS_A_BATCH, columns=[name], use_threads=False))


class _Feather:
    def __init__(self, path: Path, source: str) -> None:
        self._file = library("pyarrow.dataset", source, "Feather").dataset(path, format="feather")
        self.schema, self.rows = self._file.schema, self._file.count_rows()

    def pieces(self, name: str) -> Iterator[Any]:
        batches = self._file.to_batches(columns=[name], use_threads=False, batch_readahead=1)
        return (batch.column(0) for batch in batches)


def _is_a_row_number(schema: Any, name: str) -> bool:
    """pandas stores an index without a name as a column. One of words is kept, since it may name the moments."""
    return name.startswith("__index_level_") and str(schema.field(name).type).startswith("int")


def _counting_indexes(schema: Any, rows: int) -> dict[str, range]:
    """Of an index that counts, such as one of years, pandas stores only the name, the ends and the step."""
    indexes = [each for each in (schema.pandas_metadata or {}).get("index_columns", []) if isinstance(each, dict)]
    ranges = {str(each["name"]): range(each["start"], each["stop"], each["step"]) for each in indexes if each["name"]}
    return {name: each for name, each in ranges.items() if len(each) == rows and name not in schema.names}


def _as_series(arrow: Any, column: Any, name: str, source: str) -> pd.Series:
    kind, types = column.type, arrow.types
    if types.is_nested(kind) or types.is_binary(kind) or types.is_large_binary(kind):
        raise DataError(f"{source}, column {name!r} holds lists or bytes. Give one number or text in each cell.")
    if types.is_decimal(kind):
        # Through text, so that 0.1 is the same number as in a CSV file.
        return column.cast(arrow.string()).cast(arrow.float64()).to_pandas()
    if types.is_boolean(kind):
        return column.cast(arrow.float64()).to_pandas()
    if types.is_integer(kind) and column.null_count:
        return pd.Series(pd.arrays.ArrowExtensionArray(column))  # as floats, long ids would lose digits
    if getattr(kind, "extension_name", "") == "pandas.period":
        return pd.Series(pd.PeriodDtype(json.loads(kind.__arrow_ext_serialize__())["freq"]).__from_arrow__(column))
    return column.to_pandas(date_as_object=False)


def _side_by_side(sheets: Sequence[Sheet], source: str, rows: int, headings: dict[str, str]) -> Sheet:
    labels = {name: each for sheet in sheets for name, each in sheet.labels.items()}
    return Sheet(
        source,
        {name: column for sheet in sheets for name, column in sheet.columns.items()},
        np.arange(1, rows + 1),
        labels=labels,
        unordered=frozenset(labels),
        is_typed=True,
        single_precision=frozenset(name for sheet in sheets for name in sheet.single_precision),
        dates={name: unit for sheet in sheets for name, unit in sheet.dates.items()},
        headings=headings,
    )
