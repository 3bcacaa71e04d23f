"""A table, built once as data."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from smm.fit import printable

Value = float | str | None


@dataclass(frozen=True)
class Cell:
    """A value that is shown in a way of its own. CSV gets the value, and readers the text."""

    value: Value
    text: str


Row = Sequence[Cell | Value]


@dataclass(frozen=True)
class Column:
    title: str
    style: str = ".3f"  # a format specification, or "text"
    group: str = ""  # a heading shared with its neighbours


@dataclass(frozen=True)
class Table:
    """A row is a list of cells, which may be None; or a string, which heads the rows below it."""

    name: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    notes: Sequence[str] = ()

    def shown(self) -> list[list[str] | str]:
        return [
            printable(row)
            if isinstance(row, str)
            else [show(cell, column.style) for cell, column in zip(row, self.columns, strict=True)]
            for row in self.rows
        ]

    def groups(self) -> list[tuple[str, int]]:
        """Each shared heading and how many columns it spans; nothing if there are none."""
        spans = [(group, len(list(run))) for group, run in itertools.groupby(c.group for c in self.columns)]
        return spans if any(group for group, _ in spans) else []

    def select(self, positions: Sequence[int]) -> "Table":
        rows = [row if isinstance(row, str) else [row[k] for k in positions] for row in self.rows]
        return replace(self, columns=[self.columns[k] for k in positions], rows=rows)

    def without_empty_columns(self) -> "Table":
        rows = [row for row in self.shown() if not isinstance(row, str)]
        return self.select([k for k in range(len(self.columns)) if k == 0 or any(row[k] for row in rows)])

    def widths(self) -> list[int]:
        """In characters, if headings may wrap between words."""
        rows = [row for row in self.shown() if not isinstance(row, str)]
        widths = [
            max([len(word) for word in column.title.split()] + [len(row[k]) for row in rows] + [1])
            for k, column in enumerate(self.columns)
        ]
        end = 0
        for group, span in self.groups():
            end += span
            needed = max(map(len, group.split()), default=0)
            widths[end - 1] += max(needed - sum(widths[end - span : end]) - 2 * (span - 1), 0)
        return widths

    def panels(self, most: int, gap: int) -> list["Table"]:
        """Tables of at most `most` characters across. Each repeats the first column, and no group is split."""
        widths = [width + gap for width in self.widths()]
        blocks = itertools.groupby(range(1, len(widths)), lambda k: self.columns[k].group or k)
        panels = [[0]]
        for _, block in blocks:
            members = list(block)
            if len(panels[-1]) > 1 and sum(widths[k] for k in panels[-1] + members) > most:
                panels.append([0])
            panels[-1] += members
        return [self.select(panel) for panel in panels]


def show(cell: Cell | Value, style: str = ".3f") -> str:
    if isinstance(cell, Cell):
        return printable(cell.text)
    if cell is None or isinstance(cell, str):
        return printable(cell or "")
    if not math.isfinite(cell):
        return ""
    text = format(cell, "g" if style == "text" else style)
    return text.removeprefix("-") if not text.strip("-0.%") else text


def styled(value: Value, style: str) -> Cell:
    return Cell(value, show(value, style))


def style_for(*values: float | None) -> str:
    """Three decimals, or as many as show two digits of the smallest value; exponents for extremes."""
    sizes = [abs(value) for value in values if value]
    if not sizes:
        return ".3f"
    if min(sizes) < 1e-6 or max(sizes) >= 1e9:
        return ".4g"
    return f".{max(3 if max(sizes) < 1000 else 0, 1 - math.floor(math.log10(min(sizes))))}f"


def interval(ends: Sequence[float | None] | None, style: str) -> str | None:
    return None if not ends or None in ends else f"[{show(ends[0], style)}, {show(ends[1], style)}]"
