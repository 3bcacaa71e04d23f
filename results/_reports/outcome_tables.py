"""The tables of what a fit reports beside its parameters: outcomes, untargeted moments and calibrated parameters."""

from results._output.table import Column, Row, Table, styled
from results._reports.tables import OPEN_SET, number_style, set_cells
from smm.fit import Record
from smm.inference import Bootstrap, Calibration, Profile


def outcome_tables(record: Record) -> list[Table]:
    if not record.outcomes:
        return []
    sets, rows = profile.outcome_sets if (profile := record.inference.of(Profile)) else None, list[Row]()
    for name, row in record.outcomes.items():
        style = number_style(row.estimate or 0.0, row.se)
        source = f"{row.draws:,} draws" if row.se_method == Bootstrap.key else row.se_method and "delta method"
        numbers = [styled(value, style) for value in (row.estimate, row.se, row.low, row.high)]
        rows.append([name, *numbers, *set_cells(sets, name, style), source])
    columns = [Column("Outcome", "text"), Column("Estimate"), Column("s.e.")]
    columns += [Column(title, group="95% interval") for title in ("low", "high")]
    columns += [Column(title, group="95% set") for title in ("profile", "weak identification")]
    notes = ["Each error comes from the first so many bootstrap draws, or from the delta method."]
    notes += ["A blank means that no error can be trusted."] * any(row.se is None for row in record.outcomes.values())
    notes += [OPEN_SET.replace("the parameter's", "a parameter's")] * bool(sets)
    return [Table("outcomes", "Outcomes", [*columns, Column("From", "text")], rows, notes).without_empty_columns()]


def untargeted_tables(record: Record) -> list[Table]:
    if not record.untargeted:
        return []
    rows: list[Row] = [
        [
            name,
            *(styled(v, number_style(row.data, row.se)) for v in (row.data, row.se, row.model)),
            row.t,
            row.t_worst_case,
        ]
        for name, row in record.untargeted.items()
    ]
    columns = [Column("Moment", "text"), *map(Column, ("Data", "s.e.", "Model")), Column("t", ".2f")]
    notes = ["t is model less data, over a standard error that allows for the errors of both and for their covariance."]
    if (data := record.configuration.untargeted) and not data.correlations_known:
        notes.append(
            "It takes these moments to be uncorrelated with the targets. The worst-case t allows any correlation."
        )
    columns.append(Column("Worst-case t", ".2f"))
    return [Table("untargeted", "Untargeted moments", columns, rows, notes).without_empty_columns()]


def calibration_tables(record: Record) -> list[Table]:
    found, errors = record.inference.of(Calibration), record.configuration.calibrated or {}
    if not (found and found.sensitivity):
        return []
    rows: list[Row] = [
        [name, *(cell for key, slope in slopes.items() for cell in (slope, slope and slope * errors[key]))]
        for name, slopes in found.sensitivity.items()
    ]
    columns = [Column(title, ".3g", name) for name in errors for title in ("by one", "by one s.e.")]
    title, note = "How each estimate moves when a calibrated parameter rises", "After Jørgensen."
    return [Table("calibration", title, [Column("Parameter", "text"), *columns], rows, [note])]


def covariance_tables(record: Record) -> list[Table]:
    matrix = record.covariance or {}
    if not any(value is not None for row in matrix.values() for value in row.values()):
        return []
    columns = [Column("Parameter", "text"), *(Column(name, ".3g") for name in matrix)]
    rows: list[Row] = [[name, *row.values()] for name, row in matrix.items()]
    note = "The sandwich's if that can be trusted, and otherwise the bootstrap's."
    return [Table("covariance", "Covariance of the estimates", columns, rows, [note])]
