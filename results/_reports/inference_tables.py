"""A table for each kind of inference, and two that set them side by side."""

from collections.abc import Mapping

from results._output.table import Column, Row, Table, interval, styled
from results._reports.tables import OPEN_SET, emulator_note, parameter_style, set_cells
from smm.fit import Interval, Intervals, Labelled, Record, Result, Withheld
from smm.inference import (
    Bootstrap,
    Elasticities,
    JTest,
    Profile,
    QuasiPosterior,
    Sensitivity,
    WorstCase,
    unidentified_parameters,
)

_MOST_SEARCHES = 12
_NAME, _NONE = Column("Parameter", "text"), Interval(None, None, None)


def _by_method(record: Record) -> dict[str, Mapping[str, Interval]]:
    """Each method's intervals under its title, the bootstrap's first. The profile has columns of its own."""
    results = [each for each in record.inference.with_intervals().values() if not isinstance(each, Profile)]
    found = {each.title: dict(each.intervals) for each in sorted(results, key=lambda r: not isinstance(r, Bootstrap))}
    for name in unidentified_parameters(record.inference):
        found.get(Bootstrap.title, {}).pop(name, None)
    return dict(found)


def comparison_table(record: Record) -> Table:
    methods, profile, rows = _by_method(record), record.inference.of(Profile), list[Row]()
    for name, row in record.estimated.items():
        style, found = parameter_style(row), [each.get(name, _NONE) for each in methods.values()]
        spans = [interval((each.low, each.high), style) for each in found]
        rows.append(
            [
                name,
                styled(row.estimate, style),
                *spans,
                *set_cells(profile.sets if profile else None, name, style),
                row.verdict,
            ]
        )
    notes = [
        "The last column says whether the data, and not the bounds, limit the parameter: by the profile if there is "
        "one, and otherwise by the headline interval."
    ]
    for key, result in record.inference.items():
        if isinstance(result, Withheld) and issubclass(Result.kinds[key], Intervals):
            notes.append(f"{Result.kinds[key].title}: withheld, since {result.withheld}.")
    if profile or record.inference.of(QuasiPosterior):
        notes.append("The quasi-posterior and the sets use optimal weights, whatever the estimate's.")
    titles = ["Estimate", *methods, "Profile", "Weak identification"]
    columns = [_NAME, *map(Column, titles), Column("Identification", "text")]
    return Table(
        "intervals", "95% intervals, by method", columns, rows, notes + [OPEN_SET] * bool(profile)
    ).without_empty_columns()


def errors_table(record: Record) -> Table:
    methods = _by_method(record)
    rows: list[Row] = [
        [name, *(styled(each.get(name, _NONE).se, parameter_style(row)) for each in methods.values())]
        for name, row in record.estimated.items()
        if name not in unidentified_parameters(record.inference)
    ]
    columns = [_NAME, *map(Column, methods)]
    return Table("standard_errors", "Standard errors, by method", columns, rows).without_empty_columns()


def efficient_tables(record: Record) -> list[Table]:
    if not ((worst := record.inference.of(WorstCase)) and (found := worst.efficient)):
        return []
    rows: list[Row] = [
        [name, *(styled(each, parameter_style(record.parameters[name])) for each in (value, found.se[name]))]
        for name, value in found.estimate.items()
    ]
    note = (
        "Each parameter is estimated from the moments that make its worst-case error least (Cocci and Plagborg-Møller)."
    )
    columns = [_NAME, Column("Estimate"), Column("Worst-case s.e.")]
    return [Table("efficient", "Efficient estimates under unknown correlations", columns, rows, [note])]


def _sample_table(record: Record, result: Intervals, extras: Mapping[Column, Mapping[str, float]], note: str) -> Table:
    rows = list[Row]()
    for name, found in result.intervals.items():
        spread = [
            styled(value, parameter_style(record.parameters[name])) for value in (found.se, found.low, found.high)
        ]
        rows.append([name, *spread, *(values[name] for values in extras.values())])
    return Table(result.key, result.title, [_NAME, *map(Column, ("s.d.", "2.5%", "97.5%")), *extras], rows, [note])


def bootstrap_table(record: Record, found: Bootstrap) -> Table:
    shares = {"lower": found.share_on_lower, "upper": found.share_on_upper}
    mean = sum(found.objectives) / len(found.objectives)
    note = f"{found.count} draws, of which {found.failures} failed. Their mean objective is {mean:.4g}."
    return _sample_table(record, found, {Column(k, ".0%", "Draws on a bound"): v for k, v in shares.items()}, note)


def mcmc_table(record: Record, found: QuasiPosterior) -> Table:
    extras = {
        Column("Median", ".4g"): found.median,
        Column("Autocorrelation time", ".0f"): found.autocorrelation_time,
        Column("Effective size", ".0f"): found.effective_size,
    }
    note = (
        f"{found.chains * found.walkers} walkers made {found.steps} steps, of which the first {found.burn_in} are "
        f"dropped. {found.acceptance:.0%} of proposals were accepted."
    )
    return _sample_table(record, found, extras, note + emulator_note(found.emulator))


def profile_table(record: Record, found: Profile) -> Table:
    rows: list[Row] = [
        [name, *set_cells(found.sets, name, parameter_style(record.parameters[name]))] for name in found.sets.profile
    ]
    note = (
        f"The least weighted distance is {found.minimum:.3f}. The profile set is where it stays below "
        f"{found.limits.profile:.2f}, and the weak-identification set below {found.limits.weak:.2f}."
    )
    columns = [_NAME, Column("Profile"), Column("Weak identification")]
    return Table(
        "profile", "95% sets from the profiles", columns, rows, [note, OPEN_SET + emulator_note(found.emulator)]
    )


def _by_moment(name: str, title: str, matrix: Labelled, style: str, *notes: str) -> Table:
    """From {parameter: {moment: value}}."""
    rows: list[Row] = [[moment, *(row[moment] for row in matrix.values())] for moment in next(iter(matrix.values()))]
    return Table(name, title, [Column("Moment", "text"), *(Column(each, style) for each in matrix)], rows, notes)


def sensitivity_tables(record: Record) -> list[Table]:
    tables = []
    if elasticities := record.inference.of(Elasticities):
        values = elasticities.values
        by_parameter = {name: {m: row[name] for m, row in values.items()} for name in next(iter(values.values()))}
        tables.append(_by_moment("elasticities", "Elasticities: d ln moment / d ln parameter", by_parameter, ".2f"))
    if found := record.inference.of(Sensitivity):
        sign = "With g = model - data, L = -inv(G'WG) G'W. Raising a data moment by one moves an estimate by about -L."
        tables.append(_by_moment("sensitivity", "Sensitivity L (Andrews, Gentzkow and Shapiro)", found.L, ".3g", sign))
        for key, title, matrix in (
            ("noise", "Elasticity of each estimate's variance to each moment's variance", found.noise),
            ("noise_fundamental", "The same elasticity, under optimal weights", found.noise_fundamental),
            ("removal", "Relative rise in each estimate's variance if a moment is dropped", found.removal),
            ("removal_fundamental", "The same rise, under optimal weights", found.removal_fundamental),
            ("weighting", "Elasticity of each estimate's variance to each moment's weight", found.weighting),
        ):
            notes = ["After Honoré, Jørgensen and de Paula."]
            notes += ["A blank: without that moment the parameters are not identified."] * key.startswith("removal")
            tables.append(_by_moment(f"informativeness_{key}", title, matrix, ".2f", *notes))
    return tables


def j_test_table(test: JTest) -> Table:
    optimal = all(abs(weight - 1) < 1e-6 for weight in test.weights)
    law = "chi-squared" if optimal else "a weighted sum of chi-squared variables, since the weights are not optimal"
    columns = [Column("Statistic", ".4g"), Column("Degrees of freedom", "d"), Column("p", ".3f")]
    title, note = "J test of the over-identifying restrictions", f"If the model is right, the objective is {law}."
    return Table("j_test", title, columns, [[test.statistic, test.df, test.p_value]], [note])


def search_table(record: Record) -> Table:
    searches = record.search.local_searches[:_MOST_SEARCHES]
    rows: list[Row] = [
        ["Objective", *(styled(each.objective, ".4g") for each in searches), None],
        ["Reached the optimum", *("yes" if each.reached_optimum else "no" for each in searches), None],
        ["Evaluations", *(styled(each.evaluations, "d") for each in searches), None],
        ["Independent start", *("no" if each.pull else "yes" for each in searches), None],
    ]
    for name in searches[0].parameters:
        reached = [each.parameters[name] for each in searches if each.reached_optimum]
        values = [*(each.parameters[name] for each in searches), max(reached) - min(reached) if reached else None]
        rows.append([name, *(styled(value, parameter_style(record.parameters[name])) for value in values)])
    columns = [Column("Search", "text"), *(Column(str(k + 1)) for k in range(len(searches))), Column("Spread")]
    note = "A search reached the optimum if its objective is within 2% of it. The spread is the range among those."
    note += f" Only the first {_MOST_SEARCHES} are shown." * (len(record.search.local_searches) > _MOST_SEARCHES)
    return Table("search", "Local searches", columns, rows, [note])
