"""`smm moments` and `smm simulate`."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import smm
from model import migration
from results._commands.configuration import Overrides, read_configuration
from results._economies import estimates_from, stated
from results._migration.function import SimulatedMigrationModel, compile_kernels
from results._migration.published import FINAL
from results._migration.warnings import ceiling_warnings
from results._migration.who_migrates import ceiling_text
from smm.reporting import SE, T_RATIO, Column, Report, Row, Section, Table, named, published_error, simulated_note
from smm.running import write_atomically


def economy_from(settings: Mapping[str, Any] | None, from_run: str | Path | None) -> migration.Parameters:
    """The published estimates, or a run's, with `settings` applied."""
    return migration.Parameters().replace(estimates_from(from_run, "migration") | dict(settings or {}))


def is_published(parameters: migration.Parameters) -> bool:
    """Whether this is the paper's economy, under any of the three conventions."""
    return parameters.replace(savings="smooth", as_published=False).as_dict() == migration.Parameters().as_dict()


def moments(
    settings: Mapping[str, Any] | None = None,
    *,
    from_run: str | Path | None = None,
    targets: str | Path | None = None,
    covariance: str | Path | None = None,
) -> Report:
    """`smm moments`: the migration model's exact moments beside the data."""
    parameters = economy_from(settings, from_run)
    setup = read_configuration(from_run, Overrides(targets=targets, covariance=covariance)).setup
    data, description = setup.targets, setup.description
    values = dict(zip(data.names, data.values, strict=True))
    errors = {} if data.se is None else dict(zip(data.names, data.se, strict=True))
    compile_kernels()
    solution, found = migration.solve_for_moments(parameters)
    if setup.simulated:
        # As in the run, whose estimates fit these moments and not the exact ones.
        found = SimulatedMigrationModel({}, setup.simulated)(parameters.as_dict(), setup.seed)

    paper = (
        description.published_variants["baseline"].moments if is_published(parameters) and not setup.simulated else {}
    )
    rows = list[Row]()
    for name, value in found.items():
        t = (value - values[name]) / errors[name] if name in errors and name in setup.fitted_names else None
        printed = published_error(description.published, name, values.get(name))
        rows.append([named(name), values.get(name), errors.get(name), printed, value, t, paper.get(name)])
    columns = [
        Column("Moment", "text"),
        Column("Data"),
        Column(SE),
        Column("Published s.e.", paper=True),
        Column("Model"),
    ]
    columns += [Column(T_RATIO, ".2f"), Column("Paper's model", paper=True)]
    notes = [
        "The model's two variances exclude measurement error.",
        ceiling_text(solution),
        *simulated_note(setup.simulated),
    ]
    table = Table("moments", "Moments of the migration model", columns, rows, notes).without_empty_columns()
    ceiling, warnings = solution.share_at_asset_ceiling, [*setup.notices, *ceiling_warnings(solution)]
    document = {"parameters": parameters.as_dict(), "moments": found, "share_at_asset_ceiling": ceiling}
    report = Report(table.title, document, [Section("Moments", tables=[table], brief=True)], warnings)
    return stated(report, description, FINAL, settings, from_run)


def simulate(
    households: int,
    seed: int = 0,
    *,
    out: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    from_run: str | Path | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """`smm simulate`: a control and treatment panel, written to `out` as .csv or .dta if that is given."""
    parameters = economy_from(settings, from_run)
    path = None if out is None else Path(out)
    if path and path.suffix.lower() not in (".csv", ".dta"):
        raise smm.InputError(f"A panel is written as .csv or .dta, and {path} is neither. Change its extension.")
    if path and path.exists() and (path.is_dir() or not overwrite):
        raise smm.InputError(f"{path} already exists. Give another --out, or --overwrite.")
    compile_kernels()
    panel = migration.simulate(parameters, households=households, seed=seed)
    if path:
        content = io.BytesIO()
        if path.suffix.lower() == ".dta":
            panel.to_stata(content, write_index=False, version=118)
        else:
            panel.to_csv(content, index=False, lineterminator="\n")
        write_atomically(path, content.getvalue())
    return panel
