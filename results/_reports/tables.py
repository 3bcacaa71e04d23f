"""The two main tables of a fit: its parameters and its moments."""

from collections.abc import Collection

import smm
from results._output.table import Column, Row, Table, interval, style_for, styled
from smm.fit import ParameterRow, Record
from smm.inference import Bootstrap, Sandwich, SimulationNoise


def number_style(value: float, se: float | None) -> str:
    return style_for(se or value, value if abs(value) >= 1000 else None)


def parameter_style(row: ParameterRow) -> str:
    return number_style(row.estimate, row.se)


def parameter_table(record: Record, always_fixed: Collection[str]) -> Table:
    """Those fixed parameters that are `always_fixed` are left to a note."""
    paper, rows, fixed = record.published or smm.Published(), list[Row](), []
    for name, row in record.parameters.items():
        if row.fixed and name in always_fixed:
            fixed.append(f"{name} = {row.estimate:g}")
            continue
        style, flag = parameter_style(row), "fixed" if row.fixed else None
        if row.at_bound:
            flag = "at lower bound" if row.estimate == row.lower else "at upper bound"
        numbers = [styled(v, style) for v in (row.estimate, row.se, row.low, row.high, paper.values.get(name))]
        rows.append([name, *numbers, interval(paper.intervals.get(name), ".2f"), flag])
    columns = [Column("Parameter", "text"), Column("Estimate"), Column("s.e.")]
    columns += [Column(title, group="95% interval") for title in ("low", "high")]
    columns += [Column("value", group="Paper"), Column("interval", group="Paper"), Column("Flag", "text")]
    fixed += [f"{name} = {str(value).lower()}" for name, value in record.configuration.settings.items()]
    notes = [_source_of_errors(record)] + [f"Fixed: {', '.join(fixed)}."] * bool(fixed)
    return Table("parameters", "Parameter estimates", columns, rows, notes).without_empty_columns()


def _source_of_errors(record: Record) -> str:
    methods, known = {row.se_method for row in record.estimated.values()}, record.configuration.correlations_known
    if Bootstrap.key in methods and (bootstrap := record.inference.of(Bootstrap)):
        draws = f"{len(bootstrap.objectives)} {bootstrap.source} draws"
        text = f"Standard errors and percentile intervals from re-estimation on {draws} of the moments."
        known = known or bootstrap.source != "normal"
    elif Sandwich.key in methods:
        text = "Sandwich standard errors and normal intervals."
    else:
        return "No standard error can be trusted here, so none is given."
    if not known and len(record.moments) > 1:
        text += " The moments are taken to be uncorrelated."
    if record.inference.of(SimulationNoise):
        text += " Simulation noise is included."
    return text + " A blank means that no error can be trusted." * (None in methods)


def published_error(paper: smm.Published | None, name: str, value: float | None) -> float | None:
    """The standard error that the paper prints, if this target is the paper's."""
    return paper.targets[name][1] if paper and name in paper.targets and paper.targets[name][0] == value else None


def moment_table(record: Record) -> Table:
    spread = bootstrap.moment_sd if (bootstrap := record.inference.of(Bootstrap)) else {}
    printed = {name: published_error(record.published, name, row.data) for name, row in record.moments.items()}
    rows = list[Row]()
    for name, row in record.moments.items():
        values = (row.data, row.se, printed[name], row.model, spread.get(name))
        rows.append([name, *(styled(value, number_style(row.data, row.se)) for value in values), row.t])
    titles = ("Data", "s.e.", "Published s.e.", "Model", "Model s.d.")
    columns = [Column("Moment", "text"), *map(Column, titles), Column("t", ".2f")]
    weights = kind if isinstance(kind := record.configuration.weights, str) else "the given"
    notes = [
        f"The objective is {record.objective:.4g} under {weights} weights.",
        "t is model less data, over the data's s.e.",
    ]
    if spread:
        notes.append("Model s.d. is over the bootstrap draws.")
    if record.published and any(printed.values()):
        notes.append(record.published.targets_note)
    if absorbed := [name for name, row in record.moments.items() if not row.fitted]:
        notes.append(f"Met by measurement error, outside the objective: {', '.join(absorbed)}.")
    return Table("moments", "Fit of the moments", columns, rows, notes).without_empty_columns()
