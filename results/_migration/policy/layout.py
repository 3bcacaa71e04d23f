"""The one layout of policy tables: for each case our figure, its interval and the paper's."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, Literal, TypeVar

from model.migration.policy import Aggregates, Market, Offer
from results._output.table import Cell, Column, Row, Table, Value, interval, styled
from results._output.trees import Json

T = TypeVar("T")
K = TypeVar("K")
Line = tuple[str, Callable[[T], float], str] | str  # a label, how to read its figure, and its style; or a heading

WELFARE, RATE, LEVEL = ".2%", ".1%", ".3f"


@dataclass(frozen=True)
class Case(Generic[T]):
    title: str
    ours: T | Market | None  # the market has only some of a policy's figures
    intervals: Json = None
    paper: Json = None
    as_published: T | None = None  # ours, under the authors' conventions


def read(figure: Callable[[T], object], tree: Json) -> Json:
    """A figure of a result, or of its intervals or the paper's figures, which have its shape. None if it is absent."""
    try:
        return figure(tree)
    except (KeyError, IndexError, TypeError):
        return None


def case_table(
    name: str, title: str, cases: Sequence[Case[T]], lines: Sequence[Line[T]], notes: Sequence[str] = ()
) -> Table:
    def cells(case: Case[T], figure: Callable[[T], float], style: str) -> list[Cell | Value]:
        span = interval(read(figure, case.intervals), style) if style == WELFARE else None
        ours, followed, paper = (styled(read(figure, t), style) for t in (case.ours, case.as_published, case.paper))
        return [ours, span, followed, paper]

    rows: list[Row] = [
        line if isinstance(line, str) else [line[0], *(cell for case in cases for cell in cells(case, *line[1:]))]
        for line in lines
    ]
    titles = ("Ours", "95% interval", "As published", "Paper")
    columns = [Column("", "text"), *(Column(each, group=case.title) for case in cases for each in titles)]
    if any(case.intervals for case in cases) and any(line[-1] == WELFARE for line in lines):
        notes = [*notes, "Intervals are percentiles over the estimation's bootstrap draws."]
    return Table(name, title, columns, rows, notes).without_empty_columns()


def lines_of(result: type[T], labels: Mapping[K, str], figure: Callable[[K, T], float], style: str) -> list[Line[T]]:
    """One line for each label. The type of the `result` is there so that mypy checks what `figure` reads."""
    return [(label, partial(figure, key), style) for key, label in labels.items()]


def accounts_lines(result: type[T], labels: Mapping[K, str], pair: Callable[[K, T], list[float]]) -> list[Line[T]]:
    good = lines_of(result, labels, lambda key, found: pair(key, found)[0], LEVEL)
    lean = lines_of(result, labels, lambda key, found: pair(key, found)[1], LEVEL)
    return ["Good season", *good, "Lean season", *lean]


AGGREGATES: list[Line[Aggregates]] = [
    ("Rural share", lambda economy: economy["rural_share"], RATE),
    ("Seasonal migration", lambda economy: economy["seasonal_migration"], RATE),
    ("Wage gap", lambda economy: economy["wage_gap"], LEVEL),
]
Account = Literal["output", "rents", "rural_labour", "consumption", "moving_costs"]
ACCOUNTS: dict[Account, str] = {
    "output": "Output",
    "rents": "Rents",
    "rural_labour": "Rural labour",
    "consumption": "Consumption",
    "moving_costs": "Moving costs",
}
QUINTILES = dict(enumerate(("1 (poorest)", "2", "3", "4", "5 (richest)")))
OFFER_LINES: list[Line[Offer]] = [
    "Welfare gain, by income quintile",
    *lines_of(Offer, QUINTILES, lambda q, offer: offer["welfare_by_quintile"][q], WELFARE),
    ("Average", lambda offer: offer["welfare"], WELFARE),
    "Seasonal migration, by income quintile",
    *lines_of(Offer, QUINTILES, lambda q, offer: offer["migration_by_quintile"][q], RATE),
    ("Average", lambda offer: offer["migration"], RATE),
]
