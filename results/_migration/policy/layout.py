"""The one layout of policy tables: for each case our figure, its interval and the paper's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from results._output.table import Column, Table, interval, styled
from results._published import dig

Path = tuple[str | int, ...]
Line = tuple[str, Path, str] | str  # a label, where its figure is, and its style; or a heading

WELFARE, RATE, LEVEL = ".2%", ".1%", ".3f"


@dataclass(frozen=True)
class Case:
    title: str
    ours: Any
    intervals: Any = None
    paper: Any = None
    as_published: Any = None  # ours, under the authors' conventions


def case_table(name: str, title: str, cases: Sequence[Case], lines: Sequence[Line], notes: Sequence[str] = ()) -> Table:
    def cells(case: Case, path: Path, style: str) -> list[Any]:
        span = interval(dig(case.intervals, *path), style) if style == WELFARE else None
        ours, followed, paper = (styled(dig(tree, *path), style) for tree in (case.ours, case.as_published, case.paper))
        return [ours, span, followed, paper]

    rows = [
        line if isinstance(line, str) else [line[0], *(cell for case in cases for cell in cells(case, *line[1:]))]
        for line in lines
    ]
    titles = ("Ours", "95% interval", "As published", "Paper")
    columns = [Column("", "text"), *(Column(each, group=case.title) for case in cases for each in titles)]
    if any(case.intervals for case in cases) and any(line[-1] == WELFARE for line in lines):
        notes = [*notes, "Intervals are percentiles over the estimation's bootstrap draws."]
    return Table(name, title, columns, rows, notes).without_empty_columns()


def accounts_lines(prefix: Path, items: Mapping[str, str]) -> list[Line]:
    lines: list[Line] = []
    for season, heading in enumerate(("Good season", "Lean season")):
        lines += [heading, *((label, (*prefix, key, season), LEVEL) for key, label in items.items())]
    return lines


AGGREGATES: list[Line] = [
    ("Rural share", ("rural_share",), RATE),
    ("Seasonal migration", ("seasonal_migration",), RATE),
    ("Wage gap", ("wage_gap",), LEVEL),
]
ACCOUNTS = {
    "output": "Output",
    "rents": "Rents",
    "rural_labour": "Rural labour",
    "consumption": "Consumption",
    "moving_costs": "Moving costs",
}
QUINTILES = ("1 (poorest)", "2", "3", "4", "5 (richest)")
OFFER_LINES: list[Line] = [
    "Welfare gain, by income quintile",
    *((label, ("welfare_by_quintile", q), WELFARE) for q, label in enumerate(QUINTILES)),
    ("Average", ("welfare",), WELFARE),
    "Seasonal migration, by income quintile",
    *((label, ("migration_by_quintile", q), RATE) for q, label in enumerate(QUINTILES)),
    ("Average", ("migration",), RATE),
]
