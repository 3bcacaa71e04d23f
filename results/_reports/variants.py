"""The table of a group of variants: data, baseline and variants, with the authors' figures beside ours."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from results._commands.setup import Setup
from results._migration.policy.layout import OFFER_LINES, WELFARE, Case, case_table
from results._output.table import Cell, Column, Table, show, style_for, styled
from results._output.trees import dig
from results._robustness.variants import BASELINE, Layout
from smm.problem._targets import make_targets


@dataclass(frozen=True)
class Solved:
    title: str
    setup: Setup
    outcome: Mapping[str, Any]
    paper: Any

    @property
    def parameters(self) -> dict[str, Any]:
        """Every value in force; none if the variant failed."""
        values, spec = self.outcome.get("values", {}), self.setup.spec
        return spec.defaults.replace(values).as_dict() if values and spec else values

    @property
    def paper_parameters(self) -> dict[str, Any]:
        return self.setup.spec.defaults.replace(self.paper["parameters"]).as_dict() if self.paper else {}

    @property
    def unidentified(self) -> list[str]:
        return dig(self.outcome, "fit", "inference", "sandwich", "unidentified") or []

    def error(self, name: str) -> float | None:
        """Only the bootstrap's, so that a table's errors are all of one kind."""
        row = dig(self.outcome, "fit", "parameters", name)
        return row["se"] if row and row["se_method"] == "bootstrap" else None

    def as_json(self) -> dict[str, Any]:
        found = {
            "objective": self.outcome.get("objective"),
            "parameters": self.parameters,
            "moments": self.outcome.get("moments", {}),
            "failed": self.outcome.get("failed"),
            "reestimated": "fit" in self.outcome,
        }
        if "fit" in self.outcome:
            found |= {"se": {name: self.error(name) for name in self.setup.free}, "unidentified": self.unidentified}
        return found | ({"conditional_transfer": self.outcome["offer"]} if "offer" in self.outcome else {})

    def parameter_cell(self, name: str, style: str) -> Cell:
        value, mark = self.parameters.get(name), ""
        if name in self.unidentified:
            return Cell(None, "n.i.")
        if isinstance(value, bool | str | int):
            return Cell(value, str(value).lower())
        if dig(self.outcome, "fit", "parameters", name, "at_bound"):
            mark = "†"
        return Cell(value, show(value, style) + mark)


def variant_table(
    name: str, layout: Layout, solved: Mapping[str, Solved], published: bool, held: Mapping[str, Any]
) -> Table:
    shown = [solved[each] for each in dict.fromkeys([BASELINE, *layout.variants])]
    title, notes = layout.title or name, list(layout.notes)
    if held:
        notes.append(f"Set for the baseline: {', '.join(f'{key} = {value}' for key, value in held.items())}.")
    notes += [
        f"{each.title} failed: {each.outcome['failed'].splitlines()[-1]}" for each in shown if "failed" in each.outcome
    ]
    if layout.welfare == "quintiles":
        cases = [Case(each.title, each.outcome.get("offer"), paper=dig(each.paper, "offer")) for each in shown]
        return case_table(name, title, cases, OFFER_LINES, ["Under the one-time conditional transfer.", *notes])

    setup = shown[0].setup
    data = make_targets(setup.targets, setup.covariance)
    rows: list[Any] = ["Moments"]

    def add(label: str, pairs: list[tuple[Any, Any]], lead: tuple[Any, Any] = (None, None)) -> None:
        rows.append([label, *lead, *(cell for pair in pairs for cell in pair)])

    for moment in setup.fitted_names:
        k = data.names.index(moment)
        se = None if data.se is None else data.se[k]
        style = style_for(se or data.values[k])
        pairs = [
            (styled(dig(each.outcome, "moments", moment), style), styled(dig(each.paper, "moments", moment), ".2f"))
            for each in shown
        ]
        add(moment, pairs, (styled(data.values[k], style), styled(se, style)))
        for each in shown:
            if (target := each.setup.targets["value"][moment]) != data.values[k]:
                notes.append(f"{each.title}: the target for {moment} is {target:g}.")
    add("Objective", [(_objective(each), None) for each in shown])
    if layout.welfare:
        gains = [(dig(each.outcome, "offer", "welfare"), dig(each.paper, "offer", "welfare")) for each in shown]
        add("Welfare gain", [(styled(ours, WELFARE), styled(paper, WELFARE)) for ours, paper in gains])
        notes.append("The welfare gain is that of the one-time conditional transfer.")

    rows.append("Parameters")
    for parameter in _parameters_of_interest(shown):
        numbers = [value for each in shown if isinstance(value := each.parameters.get(parameter), float)]
        style = style_for(max(numbers, key=abs, default=None))
        theirs = [value if isinstance(value := each.paper_parameters.get(parameter), float) else None for each in shown]
        add(
            parameter,
            [(each.parameter_cell(parameter, style), styled(v, style)) for each, v in zip(shown, theirs, strict=True)],
        )
        if any(errors := [each.error(parameter) for each in shown]):
            add("(s.e.)", [(se and Cell(se, f"({show(se, style)})"), None) for se in errors])

    columns = [Column("", "text"), Column("Data"), Column("s.e.")]
    columns += [Column(source, group=each.title) for each in shown for source in ("Ours", "Paper")]
    return Table(name, title, columns, rows, _notes(shown, rows, published) + notes).without_empty_columns()


def _objective(each: Solved) -> Cell:
    return Cell(None, "failed") if "failed" in each.outcome else styled(each.outcome["objective"], ".3g")


def _parameters_of_interest(shown: list[Solved]) -> list[str]:
    """Those that are free in some variant, or differ between them."""
    solved = [each.parameters for each in shown if each.parameters]
    free = {name for each in shown for name in each.setup.free}
    return [name for name in (solved[0] if solved else ()) if name in free or len({each[name] for each in solved}) > 1]


def _notes(shown: list[Solved], rows: list[Any], published: bool) -> list[str]:
    again = [each.title for each in shown if "fit" in each.outcome]
    notes = [f"Estimated: {'; '.join(again)}." if again else "No column is re-estimated."]
    if shown[0].parameters and shown[0].parameters == shown[0].paper_parameters:
        notes.append("The baseline is at the published estimates.")
    if published:
        notes = ["At the authors' parameters, under their conventions."]
    texts = [cell.text for row in rows for cell in row if isinstance(cell, Cell)]
    if any(text.endswith("†") for text in texts):
        notes.append("† On a bound.")
    if "n.i." in texts:
        notes.append("n.i.: not identified, since it does not affect the moments there.")
    if any(text.startswith("(") for text in texts):
        notes.append("Bootstrap standard errors in parentheses.")
    if len({each.setup.weights if isinstance(each.setup.weights, str) else "given" for each in shown}) > 1:
        notes.append("Objectives under different weights cannot be compared.")
    return notes
