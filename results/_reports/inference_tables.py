"""A table for each kind of inference, and one that sets them side by side."""

from collections.abc import Mapping
from typing import Any

from results._output.table import Column, Table, interval, show, styled
from results._output.trees import dig
from results._reports.tables import Record, estimated, parameter_style

_METHODS = {
    "bootstrap": "Bootstrap",
    "sandwich": "Sandwich",
    "robust": "Misfit-robust",
    "worst_case": "Worst case",
    "mcmc": "Quasi-posterior",
}
_INFORMATIVENESS = {
    "noise": "Elasticity of each estimate's variance to each moment's variance",
    "noise_fundamental": "The same elasticity, under optimal weights",
    "removal": "Relative rise in each estimate's variance if a moment is dropped",
    "removal_fundamental": "The same rise, under optimal weights",
    "weighting": "Elasticity of each estimate's variance to each moment's weight",
}
_NAME = Column("Parameter", "text")


def _set(parts: list[Mapping[str, Any]] | None, style: str) -> str | None:
    if parts is None:
        return None
    pieces = [
        f"{'(' if p['open_low'] else '['}{show(p['low'], style)}, "
        f"{show(p['high'], style)}{')' if p['open_high'] else ']'}"
        for p in parts
    ]
    return " and ".join(pieces) or "empty"


def comparison_table(record: Record) -> Table:
    inference, rows = record["inference"], []
    for name, row in estimated(record).items():
        style = parameter_style(row)
        found = [dig(inference, method, "intervals", name) or {} for method in _METHODS]
        if name in (dig(inference, "sandwich", "unidentified") or []):
            found[0] = {}
        sets = [_set(dig(inference, "profile", "sets", kind, name), style) for kind in ("profile", "weak")]
        spans = [interval((each.get("low"), each.get("high")), style) for each in found]
        rows.append([name, styled(row["estimate"], style), *spans, *sets, row["verdict"]])
    titles = ["Estimate", *_METHODS.values(), "Profile", "Weak identification"]
    notes = [
        "The last column says whether the data, and not the bounds, limit the parameter: by the "
        "profile if there is one, "
        "and otherwise by the headline interval."
    ]
    notes += [
        f"{title}: withheld, since {why}." for m, title in _METHODS.items() if (why := dig(inference, m, "withheld"))
    ]
    if {"mcmc", "profile"} & set(inference):
        notes.append("The quasi-posterior and the sets use optimal weights, whatever the estimate's.")
    if "profile" in inference:
        notes.append("A round bracket marks a set that is open: it reaches the parameter's bound.")
    columns = [_NAME, *map(Column, titles), Column("Identification", "text")]
    return Table("intervals", "95% intervals, by method", columns, rows, notes).without_empty_columns()


def errors_table(record: Record) -> Table:
    rows = [
        [name, *(styled(dig(record["inference"], m, "intervals", name, "se"), parameter_style(row)) for m in _METHODS)]
        for name, row in estimated(record).items()
        if name not in (dig(record["inference"], "sandwich", "unidentified") or [])
    ]
    columns = [_NAME, *map(Column, _METHODS.values())]
    return Table("standard_errors", "Standard errors, by method", columns, rows).without_empty_columns()


def _sample_rows(record: Record, block: Mapping[str, Any], *extras: str) -> list[list[Any]]:
    return [
        [
            name,
            *(styled(found[key], parameter_style(record["parameters"][name])) for key in ("se", "low", "high")),
            *(block[extra][name] for extra in extras),
        ]
        for name, found in block["intervals"].items()
    ]


def bootstrap_table(record: Record) -> Table:
    block = record["inference"]["bootstrap"]
    columns = [_NAME, Column("s.d."), Column("2.5%"), Column("97.5%")]
    columns += [Column(side, ".0%", "Draws on a bound") for side in ("lower", "upper")]
    objectives = block["objectives"]
    note = (
        f"{block['count']} draws, of which {block['failures']} failed. Their mean objective is "
        f"{sum(objectives) / len(objectives):.4g}."
    )
    return Table(
        "bootstrap", "Bootstrap", columns, _sample_rows(record, block, "share_on_lower", "share_on_upper"), [note]
    )


def mcmc_table(record: Record) -> Table:
    block = record["inference"]["mcmc"]
    columns = [_NAME, Column("s.d."), Column("2.5%"), Column("97.5%"), Column("Median", ".4g")]
    columns += [Column("Autocorrelation time", ".0f"), Column("Effective size", ".0f")]
    note = (
        f"{block['chains']} ensembles of {block['walkers']} walkers made {block['steps']} steps, of which the first "
        f"{block['burn_in']} are dropped. {block['acceptance']:.0%} of proposals were accepted."
    )
    rows = _sample_rows(record, block, "median", "autocorrelation_time", "effective_size")
    return Table("mcmc", "Quasi-posterior", columns, rows, [note])


def profile_table(record: Record) -> Table:
    block = record["inference"]["profile"]
    rows = [
        [
            name,
            *(_set(block["sets"][kind][name], parameter_style(record["parameters"][name])) for kind in block["sets"]),
        ]
        for name in block["curves"]
    ]
    note = (
        f"The least weighted distance is {block['minimum']:.3f}. The profile set is where it stays below "
        f"{block['limits']['profile']:.2f}, and the weak-identification set below {block['limits']['weak']:.2f}. "
        "A round bracket marks a set that is open: it reaches the parameter's bound."
    )
    return Table(
        "profile", "95% sets from the profiles", [_NAME, Column("Profile"), Column("Weak identification")], rows, [note]
    )


def _by_moment(name: str, title: str, matrix: Mapping[str, Mapping[str, Any]], style: str, *notes: str) -> Table:
    """From {parameter: {moment: value}}."""
    moments = next(iter(matrix.values()))
    rows = [[moment, *(matrix[parameter][moment] for parameter in matrix)] for moment in moments]
    return Table(
        name, title, [Column("Moment", "text"), *(Column(parameter, style) for parameter in matrix)], rows, notes
    )


def sensitivity_tables(record: Record) -> list[Table]:
    inference, tables = record["inference"], []
    if values := dig(inference, "elasticities", "values"):
        by_parameter = {
            name: {moment: row[name] for moment, row in values.items()} for name in next(iter(values.values()))
        }
        tables.append(_by_moment("elasticities", "Elasticities: d ln moment / d ln parameter", by_parameter, ".2f"))
    if loadings := dig(inference, "sensitivity", "L"):
        sign = "With g = model - data, L = -inv(G'WG) G'W. Raising a data moment by one moves an estimate by about -L."
        tables.append(_by_moment("sensitivity", "Sensitivity L (Andrews, Gentzkow and Shapiro)", loadings, ".3g", sign))
        for key, title in _INFORMATIVENESS.items():
            notes = ["After Honoré, Jørgensen and de Paula."]
            notes += ["A blank: without that moment the parameters are not identified."] * key.startswith("removal")
            tables.append(_by_moment(f"informativeness_{key}", title, inference["sensitivity"][key], ".2f", *notes))
    return tables


def j_test_table(record: Record) -> Table:
    test = record["inference"]["j_test"]
    optimal = all(abs(weight - 1) < 1e-6 for weight in test["weights"])
    law = "chi-squared" if optimal else "a weighted sum of chi-squared variables, since the weights are not optimal"
    columns = [Column("Statistic", ".4g"), Column("Degrees of freedom", "d"), Column("p", ".3f")]
    rows = [[test["statistic"], test["df"], test["p_value"]]]
    return Table(
        "j_test",
        "J test of the over-identifying restrictions",
        columns,
        rows,
        [f"If the model is right, the objective is {law}."],
    )


def search_table(record: Record) -> Table:
    searches = record["search"]["local_searches"]
    styles = {name: parameter_style(record["parameters"][name]) for name in searches[0]["parameters"]}
    rows: list[Any] = [
        ["Objective", *(styled(each["objective"], ".4g") for each in searches)],
        ["Reached the optimum", *("yes" if each["reached_optimum"] else "no" for each in searches)],
        ["Evaluations", *(styled(each["evaluations"], "d") for each in searches)],
        ["Pull toward the best so far", *(styled(each["pull"], ".2f") for each in searches)],
    ]
    rows += [[name, *(styled(each["parameters"][name], style) for each in searches)] for name, style in styles.items()]
    reached = [each["parameters"] for each in searches if each["reached_optimum"]]
    spreads = [
        styled(max(p[n] for p in reached) - min(p[n] for p in reached), s) if reached else None
        for n, s in styles.items()
    ]
    rows = [[*row, spread] for row, spread in zip(rows, [None] * 4 + spreads, strict=True)]
    columns = [Column("Search", "text"), *(Column(str(k + 1)) for k in range(len(searches))), Column("Spread")]
    note = (
        "A search reached the optimum if its objective is within 2% of it. The spread is the range "
        "among those that did."
    )
    return Table("search", "Local searches", columns, rows, [note])
