"""`smm education costs`: moving costs, and the elasticity of migration, in two steps."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import smm
from data_moments.files import Sheet
from data_moments.statistics import Moment, MomentEntry, Sample
from model import education
from model.education._families import utility
from model.education._gravity import YEARS_A_PERIOD, fit_gravity, flow_utility, period_flows
from model.education._states import costs_by_degree
from results._commands.folders import Folder, collected_notices, job
from results._education import files, maps
from results._output.delimited import to_csv
from results._output.report import Report, Section
from results._output.table import Column, Table
from results._published import published
from smm.running._journal import digest

_DOLLARS_A_UNIT = 42119  # Kim's unit of money, in dollars of 2015
_SPECIFICATIONS = {
    "ols": ("OLS, year effects", False, ["year"]),
    "iv": ("IV, year effects", True, ["year"]),
    "ols_state_effects": ("OLS, year and state effects", False, ["year", "state"]),
    "iv_state_effects": ("IV, year and state effects", True, ["year", "state"]),
}


def education_costs(
    flows: str | Path,
    income: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    out: Folder = None,
) -> Report:
    """`smm education costs`. With `income`, the elasticity 1 / nu is estimated too. `out` gets moving_costs.csv."""
    parameters = education.Parameters().replace(settings)
    with collected_notices() as notices:
        places, years, yearly = files.read_flows(flows)
        windows = period_flows(yearly)
        gravity = fit_gravity(windows)
        elasticities = {}
        if income is not None:
            if len(windows) < YEARS_A_PERIOD + 2:
                raise smm.InputError(f"The elasticity needs 11 years of flows, and {flows} has {len(years)}. Add more.")
            kappa = flow_utility(gravity, windows, parameters.beta)
            first = years[YEARS_A_PERIOD - 1]
            wages = files.read_real_wages(income, np.arange(first - YEARS_A_PERIOD, first + len(kappa)), places)
            elasticities = estimate_elasticities(
                kappa, parameters.beta * utility(wages / _DOLLARS_A_UNIT, parameters.rho)
            )

    moves = ~np.eye(len(places), dtype=bool)
    by_degree = costs_by_degree(gravity.cost)
    matrices = {"pooled": gravity.cost, "noncollege": by_degree[0], "college": by_degree[1]}
    pairs = pd.MultiIndex.from_product([places, places], names=["origin", "destination"])
    table = pd.DataFrame({name: matrix.ravel() for name, matrix in matrices.items()}, pairs).reset_index()
    document = {
        "mean": gravity.cost[moves].mean(),
        "sd": gravity.cost[moves].std(),
        "share_moving": float(windows[:, moves].sum() / windows.sum()),
        "elasticity": elasticities,
        "costs": {
            origin: dict(zip(places, row, strict=True)) for origin, row in zip(places, gravity.cost, strict=True)
        },
    }
    report = Report("Moving costs", document, [_section(document, places, gravity.cost)], notices)
    with job(
        "education costs",
        {"results": digest(table.round(6).to_dict("list")), "income": bool(income), "economy": parameters.as_dict()},
        out,
    ) as work:
        work.write_once({"moving_costs.csv": to_csv(table)})
        return work.finish(report)


def estimate_elasticities(kappa: np.ndarray, felicity: np.ndarray) -> dict[str, dict[str, float]]:
    """Slopes of kappa[year, state] on beta * u(income), which starts five years earlier to give the instrument."""
    year, state = np.indices(kappa.shape)
    columns: dict[str, Any] = {
        "kappa": kappa,
        "now": felicity[YEARS_A_PERIOD:],
        "before": felicity[:-YEARS_A_PERIOD],
        "year": year,
        "state": state,
    }
    sheet = Sheet.from_frame(pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}), "The states")
    found = {}
    for name, (title, instrumented, effects) in _SPECIFICATIONS.items():
        entry = MomentEntry(
            kind="2sls" if instrumented else "ols",
            outcome="kappa",
            regressor="now",
            instrument="before" if instrumented else None,
            fixed_effects=effects,
        )
        fitted = Sample(Moment.of(title, entry, "The elasticity"), sheet).fit()
        found[name] = {"estimate": fitted.value, "se": fitted.standard_error(state.ravel()), "n": kappa.size}
    return found


def _section(document: Mapping[str, Any], places: Sequence[str], cost: np.ndarray) -> Section:
    paper = published("education")["costs"]
    rows = [
        [label, document[key], paper[f"{key}_noncollege"], paper[f"{key}_college"]]
        for key, label in (("mean", "Mean"), ("sd", "s.d."))
    ]
    columns = [
        Column("", "text"),
        Column("pooled", group="Ours"),
        *(Column(d, group="Paper") for d in ("non-college", "college")),
    ]
    note = (
        f"{document['share_moving']:.1%} of people change state in five years. The paper's flows by degree are not "
        "published, so the model gives each degree this pooled pattern at the paper's mean and s.d."
    )
    tables = [Table("moving_costs", "Moving costs between states, tau / nu", columns, rows, [note])]
    if estimates := document["elasticity"]:
        rows = [[_SPECIFICATIONS[name][0], each["estimate"], each["se"], each["n"]] for name, each in estimates.items()]
        note = (
            "Errors are clustered by state, and the instrument is utility five years earlier. Where these estimates "
            "disagree, the data do not pin the elasticity down. The model keeps the paper's unless you set nu."
        )
        columns = [Column("", "text"), Column("Estimate"), Column("s.e."), Column("N", "d")]
        tables.append(
            Table(
                "elasticity",
                "The elasticity 1 / nu",
                columns,
                [*rows, ["Paper", paper["elasticity"], None, None]],
                [note],
            )
        )
    leaving = dict(zip(places, cost.sum(axis=1) / (len(places) - 1), strict=True))
    drawn = [maps.tile_maps("moving_costs", "The mean cost of a move, by state.", {"tau / nu": leaving})]
    return Section("Moving costs", tables=tables, figures=drawn if set(places) <= set(maps.TILES) else [], brief=True)
