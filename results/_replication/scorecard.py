"""A published figure against ours, and the tables of many."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from smm.fit import Caution
from smm.reporting import Column, Row, Section, Table, as_plain, show, styled

UNEXPLAINED_GAP = Caution(
    "unexplained_gap",
    "A published figure differs from ours, and no calculation shows why.",
    "No calculation explains the gaps in {count} of the {total} published figures.",
    'The scorecard marks them "not explained".',
)
REPRODUCED, EXPLAINED, CONTRADICTED, UNEXPLAINED = VERDICTS = ("reproduced", "explained", "contradicted", "unexplained")
REASONS = {
    "noise": "The gap is within the paper's rounding and the noise of its simulations. Our figures are exact sums.",
    "simulator": (
        "The authors' simulator departs from their household problem in two moves: going home, and a treated "
        "permanent move. Solving with and without those departures changes this figure."
    ),
    "program of 2020": (
        "The authors' program of 2020 has its own grids, its own measure of having no assets, and two departures "
        "from their household problem. Solving with and without those changes this figure."
    ),
    "grid": "The paper puts savings on grid points, and we do not. Solving both ways changes this figure.",
    "planner": (
        "The authors' planner values farm work with the two seasons' diminishing-returns factors exchanged. Solving "
        "with and without that exchange changes this figure."
    ),
    "cash amount": "With the cash grant at the paper's amount, and not at equal cost, we get the paper's figure.",
    "misprint": "The printed effect on migration equals our migration rate among the treated.",
    "better fit": "Our estimates fit better than the paper's, and this one lies within the paper's interval.",
    "lower costs": "With moving costs lowered until both migration rates are the paper's, we get this figure too.",
    "ability variance": "With 0.05 as the variance of log ability, we get the paper's figure.",
    "common spending": (
        "With the paper's h, 0.05 as the variance of log ability, and the same spending on every child, we get all "
        "the paper's figures for this scheme. The paper's equations have spending vary."
    ),
    "earlier draft": (
        "The final edition prints another figure for the same economy, which we reproduce. This one is left over from "
        "an earlier draft: the authors' commit b9ff00c changed the other cells of its column."
    ),
    "sum of states": "The paper's own changes by state add up to the figure shown, and not to the printed total.",
    "own equations": "The paper's figures by state imply this value, and its equations need the one shown.",
    UNEXPLAINED: "No calculation of ours shows where this gap comes from.",
}


def _in_words(reasons: Sequence[str]) -> str:
    return ", ".join("not explained" if reason == UNEXPLAINED else reason for reason in reasons)


@dataclass(frozen=True)
class Entry:
    """A gap over `tolerance` is explained only by a calculation that closes it.

    A figure is contradicted only if the paper's other numbers miss it by more than `tolerance` too.
    """

    label: str
    paper: float
    corrected: float
    tolerance: float
    as_published: float | None = None
    on_grid: float | None = None  # grid savings without the authors' departures, which tells their effects apart
    style: str = ".3f"
    trials: Mapping[str, float] = field(default_factory=dict)  # our figure under each possible reason
    shown_otherwise: str | None = None  # a reason that another kind of calculation has shown
    departure: str = "simulator"
    contradictions: Mapping[str, float] = field(default_factory=dict)  # what the paper's other numbers make of it

    @property
    def reproduced(self) -> bool:
        return self._matches(self.corrected if self.as_published is None else self.as_published)

    def _matches(self, value: float) -> bool:
        return abs(self.paper - value) <= self.tolerance

    @property
    def explanations(self) -> dict[str, float]:
        return {} if self.reproduced else {why: value for why, value in self.trials.items() if self._matches(value)}

    @property
    def contradicted_by(self) -> dict[str, float]:
        differing = {why: value for why, value in self.contradictions.items() if not self._matches(value)}
        return {} if self.reproduced else differing

    @property
    def verdict(self) -> str:
        if self.reproduced:
            return REPRODUCED
        if self.contradicted_by:
            return CONTRADICTED
        return EXPLAINED if self.explanations or self.shown_otherwise else UNEXPLAINED

    @property
    def reasons(self) -> list[str]:
        if self.verdict == UNEXPLAINED:
            return [UNEXPLAINED]
        if self.verdict == CONTRADICTED:
            return list(self.contradicted_by)
        found = [] if self.reproduced else list(self.explanations) or [str(self.shown_otherwise)]
        if self.as_published is not None and self.on_grid is not None:
            effects = {self.departure: self.as_published - self.on_grid, "grid": self.on_grid - self.corrected}
            found += [reason for reason, size in effects.items() if abs(size) > self.tolerance / 3]
        return found or ["noise"]

    def as_json(self) -> dict[str, object]:
        figures = {"paper": self.paper, "as_published": self.as_published, "corrected": self.corrected}
        verdict = {"tolerance": self.tolerance, "reproduced": self.reproduced, "reasons": self.reasons}
        shown = {"under_each_reason": self.explanations, "contradicted_by": self.contradicted_by}
        return {"figure": as_plain(self.label), **figures, **verdict, **shown, "verdict": self.verdict}

    def as_row(self) -> Row:
        figures, shown = (
            (self.paper, self.as_published, self.corrected, self.tolerance),
            self.explanations | self.contradicted_by,
        )
        reasons = [why + f" ({show(shown[why], self.style)})" if why in shown else why for why in self.reasons]
        return [
            self.label,
            *(styled(figure, self.style) for figure in figures),
            _in_words(reasons),
            _in_words([self.verdict]),
        ]


def scorecard_sections(
    groups: Mapping[str, Sequence[Entry]], sources: Mapping[str, str], facts: Sequence[str]
) -> list[Section]:
    """`sources` names each group's edition. `facts` are the results of calculations that no single entry shows."""
    summary: list[Row] = [
        [
            group,
            len(entries),
            *(sum(entry.verdict == verdict for entry in entries) for verdict in VERDICTS),
            _in_words(
                [why for why in REASONS if why != UNEXPLAINED and any(why in entry.reasons for entry in entries)]
            ),
        ]
        for group, entries in groups.items()
    ]
    columns = [
        Column("", "text"),
        *(Column(title, "d") for title in ("Figures", "Reproduced", "Explained", "Contradicted", "Not explained")),
    ]
    used = {reason for entries in groups.values() for entry in entries for reason in entry.reasons}
    legend = [[_in_words([reason]), text] for reason, text in REASONS.items() if reason in used]
    text = (
        'Each published figure is set beside ours at the authors\' parameters. The column "As published" follows their '
        'conventions, and "Corrected" follows ours. A figure counts as reproduced if the first of these is within the '
        "tolerance shown, which allows for rounding and simulation noise. A larger gap is explained if a "
        "calculation of ours closes it. A figure is contradicted if the paper's own other numbers give a different "
        "one, which need not be ours. The later parts of this report use our own estimates."
    )
    editions = [
        'Groups that begin with "Appendix" are from the earlier model appendix, and the rest from the final papers.'
    ]
    overview = Table(
        "scorecard", "Published figures against ours", [*columns, Column("Reasons for gaps", "text")], summary, editions
    )
    titles = ("Paper", "As published", "Corrected", "Tolerance")
    columns = [Column("Figure", "text"), *map(Column, titles), Column("Reason", "text"), Column("Verdict", "text")]
    details = [
        Table(
            f"scorecard_{k + 1}",
            group,
            columns,
            [entry.as_row() for entry in entries],
            [f"The paper's figures are from {sources[group]}."],
        ).without_empty_columns()
        for k, (group, entries) in enumerate(groups.items())
    ]
    reasons = Table(
        "scorecard_reasons", "The reasons", [Column("Reason", "text"), Column("Meaning", "text")], legend, facts
    )
    return [Section("Summary", [text], [overview], brief=True), Section("Every figure", tables=[reasons, *details])]
