"""The two main tables of a fit: its parameters and its moments."""

from collections.abc import Collection

import smm
from results._output.table import Column, Row, Table, interval, show, style_for, styled
from smm.emulator import Accuracy
from smm.fit import ParameterRow, Record
from smm.inference import Bootstrap, Part, Profile, Robust, Sandwich, Sets, SimulationNoise, sets_are_needed

OPEN_SET = "A round bracket marks a set that is open: it reaches the parameter's bound."


def _set(parts: list[Part] | None, style: str) -> str | None:
    if parts is None:
        return None
    pieces = [f"{'[('[p.open_low]}{show(p.low, style)}, {show(p.high, style)}{'])'[p.open_high]}" for p in parts]
    return " and ".join(pieces) or "empty"


def set_cells(sets: Sets | None, name: str, style: str) -> list[str | None]:
    return [_set(each.get(name), style) for each in ((sets.profile, sets.weak) if sets else ({}, {}))]


def number_style(value: float, se: float | None) -> str:
    return style_for(se or value, value if abs(value) >= 1000 else None)


def parameter_style(row: ParameterRow) -> str:
    return number_style(row.estimate, row.se)


def parameter_table(record: Record, always_fixed: Collection[str]) -> Table:
    """Those fixed parameters that are `always_fixed` are left to a note."""
    paper, rows, fixed = record.published or smm.Published(), list[Row](), []
    at_bound = any(record.parameters[name].at_bound for name in record.configuration.parameters)
    profile = record.inference.of(Profile) if sets_are_needed(record.inference, at_bound) else None
    for name, row in record.parameters.items():
        calibrated = (record.configuration.calibrated or {}).get(name)
        if row.fixed and name in always_fixed and not calibrated:
            fixed.append(f"{name} = {row.estimate:g}")
            continue
        style, flag = (
            number_style(row.estimate, calibrated or row.se),
            "calibrated" if calibrated else "fixed" if row.fixed else None,
        )
        if row.at_bound:
            flag = {row.lower: "at lower bound", row.upper: "at upper bound"}.get(row.estimate, "constraint binds")
        numbers = [styled(v, style) for v in (row.estimate, calibrated or row.se, row.low, row.high)]
        theirs = (styled(paper.values.get(name), style), interval(paper.intervals.get(name), ".2f"))
        rows.append([name, *numbers, *set_cells(profile.sets if profile else None, name, style), *theirs, flag])
    columns = [Column("Parameter", "text"), Column("Estimate"), Column("s.e.")]
    columns += [Column(title, group="95% interval") for title in ("low", "high")]
    columns += [Column(title, group="95% set") for title in ("profile", "weak identification")]
    columns += [Column("value", group="Paper"), Column("interval", group="Paper"), Column("Flag", "text")]
    fixed += [f"{name} = {str(value).lower()}" for name, value in record.configuration.settings.items()]
    notes = [_source_of_errors(record), *weights_note(record)]
    if record.windows:
        looked = [f"{name} in [{lower:.3g}, {upper:.3g}]" for name, (lower, upper) in record.windows.items()]
        notes.append(f"Where a bound is missing, the search looked this far: {', '.join(looked)}.")
    if profile:
        notes += ["The bootstrap is not valid here, so report the sets.", OPEN_SET]
        notes += [
            f"The bounds of {', '.join(by)} end the profile set of {n}." for n, by in profile.closed_by_bounds.items()
        ]
    notes += [f"Fixed: {', '.join(fixed)}."] * bool(fixed)
    return Table("parameters", "Parameter estimates", columns, rows, notes).without_empty_columns()


def emulator_note(accuracy: Accuracy | None) -> str:
    if accuracy is None:
        return ""
    if accuracy.abandoned:
        return " An emulator was not accurate enough, so the true model was used throughout."
    return f" These figures come from an emulator, taught by {accuracy.evaluations:,} more evaluations; {accuracy}."


def weights_note(record: Record) -> list[str]:
    """With no more moments than parameters the weights do not matter."""
    estimated = isinstance(kind := record.configuration.weights, str) and kind in ("diagonal", "optimal")
    spare = sum(row.fitted for row in record.moments.values()) > len(record.search.point)
    text = "The errors take the weights as fixed. Weights estimated from the same data can bias the estimates."
    return [text] * (estimated and spare)


def _source_of_errors(record: Record) -> str:
    methods, known = {row.se_method for row in record.estimated.values()}, record.configuration.correlations_known
    if Bootstrap.key in methods and (bootstrap := record.inference.of(Bootstrap)):
        draws = f"{len(bootstrap.objectives)} {bootstrap.source} draws"
        text = f"Standard errors and percentile intervals from re-estimation on {draws} of the moments."
        known = known or bootstrap.source != "normal"
    elif Robust.key in methods and (robust := record.inference.of(Robust)):
        text = "Misfit-robust standard errors and normal intervals, since the fit is rejected."
        text += " They change with the difference step, and the largest are shown." * (not robust.settled)
    elif Sandwich.key in methods:
        text = "Sandwich standard errors and normal intervals."
    else:
        return "No standard error can be trusted here, so none is given."
    text += emulator_note(bootstrap.emulator) if (bootstrap := record.inference.of(Bootstrap)) else ""
    if not known and len(record.moments) > 1:
        text += " The moments are taken to be uncorrelated."
    if record.inference.of(SimulationNoise):
        text += " Simulation noise is included."
    if record.configuration.calibrated:
        text += " So are" if record.inference.of(SimulationNoise) else " They include"
        text += " the errors of the calibrated parameters."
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
        rows.append([name, *(styled(value, number_style(row.data, row.se)) for value in values), row.t, row.t_adjusted])
    titles = ("Data", "s.e.", "Published s.e.", "Model", "Model s.d.")
    columns = [Column("Moment", "text"), *map(Column, titles), Column("t", ".2f"), Column("Adjusted t", ".2f")]
    weights = kind if isinstance(kind := record.configuration.weights, str) else "the given"
    notes = [
        f"The objective is {record.objective:.4g} under {weights} weights.",
        "t is model less data, over the data's s.e.",
    ]
    if any(row.t_adjusted is not None for row in record.moments.values()):
        notes.append("The adjusted t allows for the estimation, and is the one that shows which moments misfit.")
    if spread:
        notes.append("Model s.d. is over the bootstrap draws.")
    if record.published and any(printed.values()):
        notes.append(record.published.targets_note)
    if absorbed := [name for name, row in record.moments.items() if not row.fitted]:
        notes.append(f"Met by measurement error, outside the objective: {', '.join(absorbed)}.")
    return Table("moments", "Fit of the moments", columns, rows, notes).without_empty_columns()
