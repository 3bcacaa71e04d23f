"""The tables of variants: data, baseline and variants, with the authors' figures beside ours."""

from collections.abc import Mapping, Sequence

from results._output.cases import WELFARE, Case, case_table
from results._output.report import Report, Section
from results._output.table import Cell, Column, Row, Table, Value, show, style_for, styled
from results._reports.tables import weights_note
from smm.inference import Bootstrap, unidentified_parameters
from smm.problem import Figures, Values
from smm.variants import BASELINE, Layout, Solved, Study


def variants_report(study: Study, solved: Mapping[str, Solved]) -> Report:
    sections = [
        Section(layout.title or key, tables=[_table(key, layout, solved, study)], brief=True)
        for key, layout in study.selection.tables.items()
    ]
    title = "Alternative calibrations" + ", at the authors' parameters" * study.published
    return Report(title, {name: _document(each) for name, each in solved.items()}, sections, study.warnings(solved))


def _document(each: Solved) -> dict[str, object]:
    outcome, welfare = each.outcome, each.setup.description.welfare
    found: dict[str, object] = {
        "objective": outcome.objective,
        "parameters": each.parameters,
        "moments": outcome.moments,
    }
    found |= {"outcomes": outcome.outcomes} if outcome.outcomes else {}
    found |= {"failed": outcome.failed, "reestimated": outcome.fit is not None}
    if outcome.fit:
        found |= {"se": {name: _error(each, name) for name in each.setup.free}, "unidentified": _unidentified(each)}
    return found | ({welfare.name: outcome.offer} if welfare and outcome.offer else {})


def _unidentified(each: Solved) -> list[str]:
    return unidentified_parameters(each.outcome.fit.inference) if each.outcome.fit else []


def _error(each: Solved, name: str) -> float | None:
    """Only the bootstrap's, so that a table's errors are all of one kind."""
    row = each.outcome.fit.parameters.get(name) if each.outcome.fit else None
    return row.se if row and row.se_method == Bootstrap.key else None


def _outcome_error(each: Solved, name: str) -> float | None:
    row = (each.outcome.fit.outcomes or {}).get(name) if each.outcome.fit else None
    return row.se if row and row.se_method == Bootstrap.key else None


def _paper_parameters(each: Solved) -> Values:
    return each.setup.description.in_force(each.paper.parameters) if each.paper else {}


def _welfare(each: Solved) -> tuple[Figures, Figures]:
    """Ours and the paper's."""
    return each.outcome.offer if isinstance(each.outcome.offer, dict) else {}, each.paper.welfare if each.paper else {}


def _parameter_cell(each: Solved, name: str, style: str) -> Cell:
    if name in _unidentified(each):
        return Cell(None, "n.i.")
    if isinstance(value := each.parameters.get(name), bool | str | int):
        return Cell(value, str(value).lower())
    row = each.outcome.fit.parameters.get(name) if each.outcome.fit else None
    return Cell(value, show(value, style) + "†" * bool(row and row.at_bound))


def _table(name: str, layout: Layout, solved: Mapping[str, Solved], study: Study) -> Table:
    shown = [solved[each] for each in dict.fromkeys([BASELINE, *layout.variants])]
    title, notes, setup = layout.title or name, list(layout.notes), shown[0].setup
    if study.held:
        notes.append(f"Set for the baseline: {', '.join(f'{key} = {value}' for key, value in study.held.items())}.")
    notes += [f"{each.title} failed: {each.outcome.failed.splitlines()[-1]}" for each in shown if each.outcome.failed]
    if (welfare := setup.description.welfare) and layout.welfare == "quintiles":
        cases = [Case(each.title, _welfare(each)[0], paper=_welfare(each)[1]) for each in shown]
        return case_table(name, title, cases, welfare.rows, [f"Under {welfare.words}.", *notes])

    data, rows = setup.targets, list[Row](["Moments"])

    def add(label: str, pairs: Sequence[Sequence[Cell | Value]], lead: Sequence[Cell | Value] = (None, None)) -> None:
        rows.append([label, *lead, *(cell for pair in pairs for cell in pair)])

    for moment in setup.fitted_names:
        k = data.names.index(moment)
        se = None if data.se is None else data.se[k]
        style = style_for(se or data.values[k])
        ours = [styled(each.outcome.moments.get(moment), style) for each in shown]
        papers = [styled(each.paper.moments.get(moment) if each.paper else None, ".2f") for each in shown]
        add(moment, list(zip(ours, papers, strict=True)), (styled(data.values[k], style), styled(se, style)))
        for each in shown:
            if (target := each.setup.targets.values[k]) != data.values[k]:
                notes.append(f"{each.title}: the target for {moment} is {target:g}.")
    objectives = [Cell(None, "failed") if e.outcome.failed else styled(e.outcome.objective, ".3g") for e in shown]
    add("Objective", [(cell, None) for cell in objectives])
    if welfare and layout.welfare:
        gains = [[figures.get("welfare") for figures in _welfare(each)] for each in shown]
        add("Welfare gain", [[None if isinstance(g, list) else styled(g, WELFARE) for g in pair] for pair in gains])
        notes.append(f"The welfare gain is that of {welfare.words}.")

    names = list(dict.fromkeys(name for each in shown for name in each.outcome.outcomes))
    rows += ["Outcomes"] * bool(names)
    for outcome in names:
        figures = [each.outcome.outcomes.get(outcome) for each in shown]
        style = style_for(max(filter(None, figures), key=abs, default=None))
        add(outcome, [(styled(figure, style), None) for figure in figures])
        if any(spreads := [_outcome_error(each, outcome) for each in shown]):
            add("(s.e.)", [(se and Cell(se, f"({show(se, style)})"), None) for se in spreads])

    rows.append("Parameters")
    for parameter in _parameters_of_interest(shown):
        numbers = [value for each in shown if isinstance(value := each.parameters.get(parameter), float)]
        style = style_for(max(numbers, key=abs, default=None))
        theirs = [value if isinstance(value := _paper_parameters(e).get(parameter), float) else None for e in shown]
        add(
            parameter,
            [(_parameter_cell(e, parameter, style), styled(v, style)) for e, v in zip(shown, theirs, strict=True)],
        )
        if any(errors := [_error(each, parameter) for each in shown]):
            add("(s.e.)", [(se and Cell(se, f"({show(se, style)})"), None) for se in errors])

    columns = [Column("", "text"), Column("Data"), Column("s.e.")]
    columns += [Column(source, group=each.title) for each in shown for source in ("Ours", "Paper")]
    return Table(name, title, columns, rows, _notes(shown, rows, study.published) + notes).without_empty_columns()


def _parameters_of_interest(shown: list[Solved]) -> list[str]:
    """Those that are free in some variant, or differ between them."""
    solved = [each.parameters for each in shown if each.parameters]
    free = {name for each in shown for name in each.setup.free}
    return [name for name in (solved[0] if solved else ()) if name in free or len({s.get(name) for s in solved}) > 1]


def _notes(shown: list[Solved], rows: list[Row], published: bool) -> list[str]:
    again = [each.title for each in shown if each.outcome.fit]
    notes = [f"Estimated: {'; '.join(again)}." if again else "No column is re-estimated."]
    if shown[0].parameters and shown[0].parameters == _paper_parameters(shown[0]):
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
    notes += dict.fromkeys(note for each in shown if each.outcome.fit for note in weights_note(each.outcome.fit))
    if len({each.setup.weights if isinstance(each.setup.weights, str) else "given" for each in shown}) > 1:
        notes.append("Objectives under different weights cannot be compared.")
    return notes
