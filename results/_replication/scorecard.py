"""A published figure against ours, and the tables of many."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from results._education.sections import BOTTOM_FIVE_GAP, NO_MIGRATION_GAP
from results._output.report import Section
from results._output.table import Column, Row, Table, styled
from smm.fit import Caution

UNEXPLAINED_GAP = Caution(
    "unexplained_gap",
    "A published figure differs from ours by more than any known reason allows.",
    "No known reason accounts for {figures}.",
    "Treat these figures with care.",
)
REASONS = {
    "noise": "The gap is within the paper's rounding and the noise of its simulations. Our figures are exact sums.",
    "simulator": (
        "The authors' simulator departs from their household problem in two moves: going home, and a "
        "treated permanent move."
    ),
    "grid": "The paper puts savings and the means test on grid points. We let both lie between them.",
    "planner": "The authors' planner values farm work with the two seasons' diminishing-returns factors exchanged.",
    "cash amount": "The paper fixes the cash grant at 0.56 of the fare. Equal cost is 0.569.",
    "tax program": (
        "The authors' tax program refuses the grant at the threshold itself, measures labour at its "
        "wage, pays interest "
        "on the lean season's surplus and gives seasonal migrants the gains of farm workers. We build none of these."
    ),
    "misprint": "The printed figure appears to be a slip: the treated rate in place of the effect, or 0.38 for 0.28.",
    "one panel": "The paper's figure comes from a single simulated panel, in an earlier note.",
    "better fit": "Our search reaches a lower objective, further along a flat valley, and within the paper's interval.",
    "other flows": (
        "The paper's flows by degree are not published. Our moving costs come from pooled ACS flows, "
        "which is the likely cause."
    ),
    "population": NO_MIGRATION_GAP,
    "weights": BOTTOM_FIVE_GAP,
    "unexplained": "No known reason accounts for this gap.",
}


@dataclass(frozen=True)
class Entry:
    """A gap over `tolerance` needs a `known` reason, and counts as explained only up to that reason's `reach`."""

    label: str
    paper: float
    corrected: float
    tolerance: float
    as_published: float | None = None
    on_grid: float | None = None  # grid savings without the authors' departures, which tells their effects apart
    style: str = ".3f"
    known: str | None = None
    reach: float = 0.0
    departure: str = "simulator"

    @property
    def gap(self) -> float:
        return abs(self.paper - (self.corrected if self.as_published is None else self.as_published))

    @property
    def reproduced(self) -> bool:
        return self.gap <= self.tolerance

    @property
    def unexplained(self) -> bool:
        return not self.reproduced and not (self.known and self.gap <= self.reach)

    @property
    def reasons(self) -> list[str]:
        found = [] if self.reproduced else ["unexplained" if self.unexplained else str(self.known)]
        if self.as_published is not None and self.on_grid is not None:
            effects = {
                self.departure: abs(self.as_published - self.on_grid),
                "grid": abs(self.on_grid - self.corrected),
            }
            found += [reason for reason, size in effects.items() if size > self.tolerance / 3]
        return found or ["noise"]

    def as_json(self) -> dict[str, object]:
        figures = {"paper": self.paper, "as_published": self.as_published, "corrected": self.corrected}
        verdict = {"tolerance": self.tolerance, "reproduced": self.reproduced, "reasons": self.reasons}
        return {"figure": self.label, **figures, **verdict}

    def as_row(self) -> Row:
        figures = (self.paper, self.as_published, self.corrected, self.tolerance)
        return [self.label, *(styled(figure, self.style) for figure in figures), ", ".join(self.reasons)]


def scorecard_sections(groups: Mapping[str, Sequence[Entry]]) -> list[Section]:
    summary: list[Row] = [
        [
            group,
            len(entries),
            sum(entry.reproduced for entry in entries),
            ", ".join(reason for reason in REASONS if any(reason in entry.reasons for entry in entries)),
        ]
        for group, entries in groups.items()
    ]
    columns = [Column("", "text"), Column("Figures", "d"), Column("Reproduced", "d")]
    columns.append(Column("Reasons for gaps", "text"))
    used = {reason for entries in groups.values() for entry in entries for reason in entry.reasons}
    legend = [[reason, text] for reason, text in REASONS.items() if reason in used]
    text = (
        'Each published figure is set beside ours at the authors\' parameters: "As published" under their conventions, '
        'and "Corrected" under ours. It is reproduced if our nearest counterpart is within the tolerance shown, which '
        "allows for rounding and simulation noise. The later parts of this report use our own estimates."
    )
    overview = Table("scorecard", "Published figures against ours", columns, summary)
    titles = ("Paper", "As published", "Corrected", "Tolerance")
    columns = [Column("Figure", "text"), *map(Column, titles), Column("Reason", "text")]
    details = [
        Table(f"scorecard_{k + 1}", group, columns, [entry.as_row() for entry in entries]).without_empty_columns()
        for k, (group, entries) in enumerate(groups.items())
    ]
    reasons = Table("scorecard_reasons", "The reasons", [Column("Reason", "text"), Column("Meaning", "text")], legend)
    return [Section("Summary", [text], [overview], brief=True), Section("Every figure", tables=[reasons, *details])]
