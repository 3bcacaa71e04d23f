"""The two main tables of a fit: its parameters and its moments."""

from collections.abc import Mapping
from typing import Any

import data_moments
from results._commands.setup import built_in, built_in_name
from results._migration.published import figures
from results._output.table import Column, Table, interval, style_for, styled
from results._output.trees import dig

Record = Mapping[str, Any]


def estimated(record: Record) -> dict[str, Any]:
    return {name: row for name, row in record["parameters"].items() if not row["fixed"]}


def parameter_style(row: Mapping[str, Any]) -> str:
    return style_for(row["se"] or row["estimate"], row["estimate"] if abs(row["estimate"]) >= 1000 else None)


def paper_value(record: Record, name: str) -> float | None:
    model = built_in_name(record)
    return getattr(built_in(model).defaults, name, None) if model else None


def parameter_table(record: Record) -> Table:
    paper_intervals = figures()["intervals"] if built_in_name(record) == "migration" else {}
    rows, fixed = [], []
    for name, row in record["parameters"].items():
        model = built_in_name(record)
        if row["fixed"] and model and name not in built_in(model).bounds:
            fixed.append(f"{name} = {row['estimate']:g}")
            continue
        style = parameter_style(row)
        flag = "fixed" if row["fixed"] else None
        if row["at_bound"]:
            flag = "at lower bound" if row["estimate"] <= row["lower"] else "at upper bound"
        numbers = [styled(row[key], style) for key in ("estimate", "se", "low", "high")]
        paper = [styled(paper_value(record, name), style), interval(paper_intervals.get(name), ".2f")]
        rows.append([name, *numbers, *paper, flag])
    columns = [
        Column("Parameter", "text"),
        Column("Estimate"),
        Column("s.e."),
        Column("low", group="95% interval"),
        Column("high", group="95% interval"),
        Column("value", group="Paper"),
        Column("interval", group="Paper"),
        Column("Flag", "text"),
    ]
    settings = record["configuration"]["model"].get("settings", {})
    fixed += [f"{name} = {str(value).lower()}" for name, value in settings.items()]
    notes = [_source_of_errors(record)] + [f"Fixed: {', '.join(fixed)}."] * bool(fixed)
    return Table("parameters", "Parameter estimates", columns, rows, notes).without_empty_columns()


def _source_of_errors(record: Record) -> str:
    methods = {row["se_method"] for row in estimated(record).values()}
    inference, known = record["inference"], record["configuration"]["correlations_known"]
    if "bootstrap" in methods:
        block = inference["bootstrap"]
        source = "normal draws" if block["source"] == "normal" else "given draws"
        text = (
            f"Standard errors and percentile intervals from re-estimation on {len(block['objectives'])} "
            f"{source} of the moments."
        )
        known = known or block["source"] != "normal"
    elif "sandwich" in methods:
        text = "Sandwich standard errors and normal intervals."
    else:
        return "No standard error can be trusted here, so none is given."
    if not known and len(record["moments"]) > 1:
        text += " The moments are taken to be uncorrelated."
    if "simulation" in inference:
        text += " Simulation noise is included."
    return text + " A blank means that no error can be trusted." * (None in methods)


def published_errors(data: Mapping[str, float]) -> dict[str, float]:
    """The household-level errors that the paper prints, for those targets that are the paper's."""
    targets = data_moments.bangladesh_targets()[0]
    return {name: targets["se"][name] for name, value in data.items() if value == targets["value"].get(name)}


def moment_table(record: Record) -> Table:
    moments, spread = record["moments"], dig(record, "inference", "bootstrap", "moment_sd")
    printed = {}
    if built_in_name(record) == "migration":
        printed = published_errors({name: row["data"] for name, row in moments.items()})
    rows = []
    for name, row in moments.items():
        style = style_for(row["se"] or row["data"], row["data"] if abs(row["data"]) >= 1000 else None)
        values = (row["data"], row["se"], printed.get(name), row["model"], dig(spread, name))
        rows.append([name, *(styled(value, style) for value in values), row["t"]])
    titles = ("Data", "s.e.", "Published s.e.", "Model", "Model s.d.")
    columns = [Column("Moment", "text"), *map(Column, titles), Column("t", ".2f")]
    weights = record["configuration"]["weights"]
    notes = [
        f"The objective is {record['objective']:.4g} under "
        f"{weights if isinstance(weights, str) else 'the given'} weights.",
        "t is model less data, over the data's s.e.",
    ]
    if spread:
        notes.append("Model s.d. is over the bootstrap draws.")
    if printed:
        notes.append("The published errors treat households as independent, though villages were randomised.")
    if absorbed := [name for name, row in moments.items() if not row["fitted"]]:
        notes.append(f"Met by measurement error, outside the objective: {', '.join(absorbed)}.")
    return Table("moments", "Fit of the moments", columns, rows, notes).without_empty_columns()
