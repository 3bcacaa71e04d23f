"""`smm moments` and `smm simulate`, and what reports say about a migration economy."""

import io
import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import smm
from model import migration
from model.migration import _experiment, _moments, _options
from model.migration._solution import Solution, solve
from results._commands.configuration import Overrides, load_setup
from results._commands.setup import estimates_from
from results._migration.published import figures
from results._models import compile_kernels
from results._output.figure import Figure
from results._output.report import Report, Section
from results._output.table import Column, Table
from results._output.trees import dig
from results._reports.tables import published_errors
from smm.problem._targets import make_targets
from smm.running._files import write_atomically

_CEILING_WORTH_A_WARNING = 0.1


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
    setup = load_setup(from_run, Overrides(targets=targets, covariance=covariance))
    data = make_targets(setup.targets, setup.covariance)
    values = dict(zip(data.names, data.values, strict=True))
    errors = {} if data.se is None else dict(zip(data.names, data.se, strict=True))
    compile_kernels()
    solution, found = _moments.solve_for_moments(parameters)

    printed = published_errors(values)
    paper = dig(figures(), "variants", "baseline", "moments") if is_published(parameters) else None
    rows = []
    for name, value in found.items():
        fitted = name in errors and name not in setup.measurement_error.values()
        t = (value - values[name]) / errors[name] if fitted else None
        rows.append([name, values.get(name), errors.get(name), printed.get(name), value, t, dig(paper, name)])
    titles = ("Data", "s.e.", "Published s.e.", "Model")
    columns = [Column("Moment", "text"), *map(Column, titles), Column("t", ".2f"), Column("Paper's model")]
    ceiling = _moments.share_at_asset_ceiling(solution)
    notes = ["The model's two variances exclude measurement error.", _ceiling_text(ceiling)]
    table = Table("moments", "Moments of the migration model", columns, rows, notes).without_empty_columns()
    warnings = [*setup.notices, *ceiling_warnings(solution)]
    document = {"parameters": parameters.as_dict(), "moments": found, "share_at_asset_ceiling": ceiling}
    return Report(table.title, document, [Section("Moments", tables=[table], brief=True)], warnings)


def ceiling_warnings(solution: Solution) -> list[dict[str, str]]:
    share = _moments.share_at_asset_ceiling(solution)
    message = f"{_ceiling_text(share)} That limit, and not their choice, then shapes the results. Raise asset_max."
    return [{"code": "asset_ceiling", "message": message}] if share > _CEILING_WORTH_A_WARNING else []


def _ceiling_text(share: float) -> str:
    return f"{share:.1%} of households are at the top of the asset grid."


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


def economy_section(values: Mapping[str, Any]) -> Section:
    compile_kernels()
    solution = solve(migration.Parameters().replace(values))
    caption = (
        "The chance of a seasonal move before the lean season, by assets and income shock, averaged over the types "
        "in the village. Left of the dotted line, households pass the means test."
    )
    figure = Figure("migration_probability", caption, partial(_draw_migration, solution))
    return Section("Who migrates", [_ceiling_text(_moments.share_at_asset_ceiling(solution))], figures=[figure])


def shock_lines(n_shocks: int) -> list[tuple[int, str, Any]]:
    """Up to seven shocks to draw, each with its label and colour."""
    from matplotlib import colormaps

    chosen = np.unique(np.linspace(0, n_shocks - 1, 7).round().astype(int))
    deviations = np.linspace(-1, 1, n_shocks) * math.sqrt(n_shocks - 1)
    return [(s, f"{deviations[s]:+z.1f} s.d.", colormaps["viridis"](0.9 * s / (n_shocks - 1))) for s in chosen]


def _draw_migration(solution: Solution, canvas: Any) -> None:
    assets, chance = solution.economy.assets, _experiment.seasonal_chance(solution.plans[:, _options.GOOD])
    by_type = solution.mass[:, _options.GOOD, :, _options.FARM].sum(axis=(1, 2, 3))
    pair = canvas.subplots(1, 2, sharey=True)
    for place, (axes, title) in enumerate(zip(pair, ("Inexperienced", "Experienced"), strict=True)):
        for shock, label, colour in shock_lines(chance.shape[1]):
            axes.plot(assets, np.average(chance[:, shock, place], axis=0, weights=by_type), color=colour, label=label)
        axes.axvline(assets[solution.poor > 0].max(), color="black", linestyle=":", linewidth=0.9)
        axes.set(title=title, xlabel="Assets", ylim=(0, 1))
    pair[0].set_ylabel("Chance of a seasonal move")
    canvas.legend(*pair[0].get_legend_handles_labels(), loc="outside right center", title="Income shock")
