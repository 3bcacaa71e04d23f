"""A table's columns as they were read, with what is needed to turn them into numbers or to point at a cell."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from data_moments._errors import DataError
from data_moments.files._numbers import MISSING, Notation, plain_text
from data_moments.files._text import UNREADABLE, tidy

TEXT = np.dtypes.StringDType()
_CELLS_STUDIED = 20_000


@dataclass(frozen=True)
class Sheet:
    """Each column holds floats or text. `labels` are Stata's value labels, by column and then by value."""

    source: str
    columns: Mapping[str, np.ndarray]
    rows: np.ndarray  # as the user's editor numbers them
    delimiter: str | None = None
    labels: Mapping[str, Mapping[float, str]] = field(default_factory=dict)
    unordered: frozenset[str] = frozenset()  # columns whose floats only stand for their labels

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, source: str) -> "Sheet":
        columns, labels = {}, {}
        for name, column in frame.items():
            if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.dtype.kind not in "biuf":
                columns[str(name)] = np.where(column.isna(), np.nan, column.cat.codes)
                labels[str(name)] = {float(code): str(label) for code, label in enumerate(column.cat.categories)}
            elif column.dtype == np.float32:
                # As it was typed: 0.1, and not 0.10000000149.
                values, position = np.unique(column.to_numpy(), return_inverse=True)
                columns[str(name)] = values.astype(str).astype(float)[position]
            elif column.dtype.kind in "biuf" and not (column.dtype.kind in "iu" and column.abs().max() > 2**53):
                columns[str(name)] = column.to_numpy(float, na_value=np.nan)
            else:
                columns[str(name)] = column.astype(object).where(column.notna(), "").to_numpy().astype(TEXT)
        return cls(source, columns, np.arange(1, len(frame) + 1), None, labels, frozenset(labels))

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, name: str, position: int) -> str:
        return f"{self.source}, row {self.rows[position]}, column {name!r}"

    @cached_property
    def notation(self) -> Notation:
        notation = Notation(self.delimiter)
        for column in self.columns.values():
            if column.dtype.kind == "T":
                notation.learn(set(column[:: 1 + len(column) // _CELLS_STUDIED].tolist()))
        return notation

    def text(self, name: str) -> np.ndarray:
        """The column as tidy text, by its value labels if it has them; "" where it is empty."""
        position, values = self.distinct(name)
        return np.array(values, TEXT)[position]

    def distinct(self, name: str) -> tuple[np.ndarray, list[str]]:
        """Each row's position in a list of the column's texts."""
        column, labels = self.columns[name], self.labels.get(name, {})
        position, values = pd.factorize(
            column.astype(object) if column.dtype.kind == "T" else column, use_na_sentinel=False
        )
        if column.dtype.kind == "T":
            for k, value in enumerate(values):
                if UNREADABLE in value:
                    raise DataError(
                        f"{self.place(name, int((position == k).argmax()))}: {value.replace(UNREADABLE, '?')!r:.60} is "
                        "not in the same encoding as the rest of the file. Retype it, and save as CSV in UTF-8."
                    )
            return position, [tidy(value) for value in values]
        return position, [
            "" if np.isnan(value) else tidy(labels.get(value, repr(value).removesuffix(".0")))
            for value in values.tolist()
        ]

    def numbers(self, name: str, *, complete: bool = False) -> np.ndarray:
        """The column as floats, with NaN where it is missing, unless it must be `complete`."""
        values = self.columns[name]
        if values.dtype.kind == "T" or name in self.unordered:
            values = self._parsed(name)
        unusable = ~np.isfinite(values) if complete else np.isinf(values)
        if unusable.any():
            cause = "is empty" if np.isnan(values[unusable][0]) else "is infinite"
            raise DataError(f"{self.place(name, int(unusable.argmax()))} {cause}. Give a number.")
        return values

    def _parsed(self, name: str) -> np.ndarray:
        column = self.columns[name]
        if column.dtype.kind == "T" and self.delimiter != ";" and "," not in self.notation.decimal:
            try:
                # Python would read 1_0 as 10.
                if (np.strings.find(column, "_") < 0).all():
                    return np.where(column == "", "nan", column).astype(float)
            except ValueError:
                pass
        position, cells = self.distinct(name)
        values = np.empty(len(cells))
        for k, cell in enumerate(cells):
            try:
                values[k] = self.notation.number(cell)
            except ValueError as error:
                raise DataError(f"{self.place(name, int((position == k).argmax()))}: {error}.") from None
        return values[position]


def is_missing(cell: str) -> bool:
    return plain_text(cell) in MISSING
