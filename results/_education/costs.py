"""`smm education costs`: moving costs, and the elasticity of migration, in two steps."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, NotRequired, TypedDict

import numpy as np
import pandas as pd

import smm
from data_moments.files import Sheet
from data_moments.statistics import Design, Moment, MomentEntry, samples_of, standard_error
from model import ModelInputError, education
from model.education import YEARS_A_PERIOD, costs_by_degree, discounted_utility, fit_gravity, flow_utility, period_flows
from results._commands.notices import collected_notices
from results._economies import stated
from results._education import files, maps
from results._education.description import DESCRIPTION
from results._education.published import SOURCE, figures
from smm.api import job
from smm.fit import Notice
from smm.reporting import Column, Report, Row, Section, Table, either, to_csv
from smm.running import Folder, digest

_SPECIFICATIONS = {
    "ols": ("OLS, year effects", False, ["year"]),
    "iv": ("IV, year effects", True, ["year"]),
    "ols_state_effects": ("OLS, year and state effects", False, ["year", "state"]),
    "iv_state_effects": ("IV, year and state effects", True, ["year", "state"]),
}
_SUMMARIES: list[tuple[Literal["mean", "sd"], str]] = [("mean", "Mean"), ("sd", either("s.d.", "Std. deviation"))]


class Elasticity(TypedDict):
    estimate: float
    se: float
    n: int


class Costs(TypedDict):
    mean: float
    sd: float
    share_moving: float
    elasticity: dict[str, Elasticity]
    costs: dict[str, dict[str, float]]
    by_degree: NotRequired[dict[str, "Costs"]]


def education_costs(
    flows: str | Path,
    income: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    out: Folder = None,
) -> Report:
    """`smm education costs`. With `income`, the elasticity 1 / nu is estimated too. `out` gets moving_costs.csv.

    If the flows have a column `degree`, both are also estimated for each degree.
    """
    parameters = education.Parameters().replace(settings)
    with collected_notices() as notices:
        places, years, degrees, yearly = files.read_flows(flows, notices)
        wages = None
        if income is not None:
            # The second step needs two windows, and the window that follows each.
            if len(years) < 2 * YEARS_A_PERIOD + 1:
                raise smm.InputError(f"The elasticity needs 11 years of flows, and {flows} has {len(years)}. Add more.")
            wages = files.read_real_wages(income, years[: 1 - YEARS_A_PERIOD] - 1, places, degrees)

    # Wages by degree give no pooled wage, and pooled wages serve for both degrees.
    pooled_wages = wages[0] if wages is not None and len(wages) == 1 else None
    document = _estimated(places, yearly.sum(axis=0), pooled_wages, parameters)
    by_degree = costs_by_degree(_matrix(document))
    if len(yearly) > 1:
        document["by_degree"] = {}
        for k, degree in enumerate(files.DEGREES):
            try:
                found = _estimated(places, yearly[k], None if wages is None else wages[k % len(wages)], parameters)
            except ModelInputError as error:
                raise ModelInputError(f"In the flows of degree {degree}: {error}") from None
            document["by_degree"][degree], by_degree[k] = found, _matrix(found)

    matrices = {"pooled": _matrix(document), "noncollege": by_degree[0], "college": by_degree[1]}
    pairs = pd.MultiIndex.from_product([places, places], names=["origin", "destination"])
    table = pd.DataFrame({name: matrix.ravel() for name, matrix in matrices.items()}, pairs).reset_index()
    report = costs_report(document, settings, notices)
    options = {"results": digest(table.round(6).to_dict("list")), "income": bool(income)}
    with job("education costs", options | {"economy": parameters.as_dict()}, out) as work:
        work.write_once({"moving_costs.csv": to_csv(table)})
        return work.finish(report)


def _estimated(
    places: list[str], yearly: np.ndarray, wages: np.ndarray | None, parameters: education.Parameters
) -> Costs:
    """Both steps, for one group's yearly flows."""
    windows = period_flows(yearly)
    gravity = fit_gravity(windows)
    elasticities = {}
    if wages is not None:
        kappa = flow_utility(gravity, windows, parameters.beta)
        elasticities = estimate_elasticities(kappa, discounted_utility(wages, parameters))
    moves = ~np.eye(len(places), dtype=bool)
    return {
        "mean": gravity.cost[moves].mean(),
        "sd": gravity.cost[moves].std(),
        "share_moving": float(windows[:, moves].sum() / windows.sum()),
        "elasticity": elasticities,
        "costs": pd.DataFrame(gravity.cost, places, places).to_dict("index"),
    }


def _matrix(found: Costs) -> np.ndarray:
    return np.array([list(row.values()) for row in found["costs"].values()])


def estimate_elasticities(kappa: np.ndarray, felicity: np.ndarray) -> dict[str, Elasticity]:
    """Slopes of kappa[year, state] on beta * u(income), which starts five years earlier to give the instrument."""
    year, state = np.meshgrid(*map(np.arange, kappa.shape), indexing="ij")
    now, before = felicity[YEARS_A_PERIOD:], felicity[:-YEARS_A_PERIOD]
    columns = {"kappa": kappa, "now": now, "before": before, "year": year, "state": state}
    sheet = Sheet.from_frame(pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}), "The states")
    found: dict[str, Elasticity] = {}
    for name, (title, instrumented, effects) in _SPECIFICATIONS.items():
        entry = MomentEntry(
            kind="2sls" if instrumented else "ols",
            outcome="kappa",
            regressor="now",
            instrument="before" if instrumented else None,
            fixed_effects=effects,
        )
        [sample] = samples_of(Moment.of(title, entry, "The elasticity"), sheet).samples
        fitted, by_state = sample.fit(), Design(state.ravel(), kappa.shape[1])
        found[name] = {"estimate": fitted.value, "se": standard_error(sample, fitted, by_state), "n": kappa.size}
    return found


def costs_report(document: Costs, settings: Mapping[str, Any] | None, notices: list[Notice]) -> Report:
    return stated(Report("Moving costs", document, [_section(document)], notices), DESCRIPTION, SOURCE, settings, None)


def _in_words(degree: str) -> str:
    words = degree.replace("noncollege", "non-college")
    return either(words, words.capitalize())


def _costs_table(document: Costs) -> Table:
    paper, by_degree = figures()["costs"], document.get("by_degree", {})
    rows: list[Row] = [
        [
            label,
            *(each[key] for each in (document, *by_degree.values())),
            *(paper[f"{key}_{degree}"] for degree in files.DEGREES),
        ]
        for key, label in _SUMMARIES
    ]
    columns = [Column("", "text"), Column(either("pooled", "Pooled"), group="Ours")]
    columns += [Column(_in_words(degree), group="Ours") for degree in by_degree]
    columns += [Column(_in_words(degree), group="Paper", paper=True) for degree in files.DEGREES]
    note = f"{document['share_moving']:.1%} of people change state in five years. "
    if by_degree:
        note += "Each degree's costs are estimated from its own flows."
    else:
        note += (
            "The paper's flows by degree are not published, so the model gives each degree this pooled pattern at the "
            "paper's mean and spread."
        )
    title = "Moving costs between states, " + either("tau / nu", r"$\tau/\nu$")
    return Table("moving_costs", title, columns, rows, [note])


def _elasticity_table(name: str, whose: str, estimates: Mapping[str, Elasticity]) -> Table:
    rows: list[Row] = [
        [_SPECIFICATIONS[key][0], each["estimate"], each["se"], each["n"]] for key, each in estimates.items()
    ]
    rows.append(["Paper", figures()["costs"]["elasticity"], None, None])
    note = (
        "Errors are clustered by state, and the instrument is utility five years earlier. Where these estimates "
        "disagree, the data do not pin the elasticity down. The model keeps the paper's value."
    )
    columns = [Column("", "text"), Column("Estimate"), Column("s.e."), Column("N", "d")]
    return Table(name, "The elasticity " + either("1 / nu", r"$1/\nu$") + whose, columns, rows, [note])


def _section(document: Costs) -> Section:
    places, tables = list(document["costs"]), [_costs_table(document)]
    if document["elasticity"]:
        tables.append(_elasticity_table("elasticity", "", document["elasticity"]))
    for degree, each in document.get("by_degree", {}).items():
        if each["elasticity"]:
            whose = " with a degree" if degree == "college" else " without a degree"
            tables.append(_elasticity_table(f"elasticity_{degree}", whose, each["elasticity"]))
    leaving = dict(zip(places, _matrix(document).sum(axis=1) / (len(places) - 1), strict=True))
    drawn = [maps.tile_maps("moving_costs", "The mean cost of a move, by state.", {r"$\tau/\nu$": leaving})]
    return Section("Moving costs", tables=tables, figures=drawn if set(places) <= set(maps.TILES) else [], brief=True)
