"""The planner's calculations, tables and figure."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from model.migration import Parameters, policy
from model.migration.policy import _allocation, _planner
from results._migration.commands import shock_lines
from results._migration.policy.intervals import Calculation
from results._migration.policy.layout import ACCOUNTS, AGGREGATES, RATE, WELFARE, Case, Line, accounts_lines, case_table
from results._output.figure import Figure
from results._output.report import Section
from results._output.table import Column, Table, interval, styled
from results._published import dig, published

PARETO_WEIGHTS = (-0.65, -0.5, -0.25, 0.0, 0.25, 0.5, 0.65)
_ALLOCATIONS = {"full_insurance": "Full insurance", "efficient": "Efficient"}
_GAINS: list[Line] = [("Welfare gain", ("welfare_gain",), WELFARE), ("Strict gain", ("welfare_gain_strict",), WELFARE)]
WHY_WE_DIFFER = (
    "The authors' program exchanges the two seasons' diminishing-returns factors where the planner values farm work. "
    '"As published" repeats that, and "Ours" uses each season\'s own marginal product.'
)


def weight_key(alpha_z: float) -> str:
    return f"alpha_z = {alpha_z + 0.0!r}".removesuffix(".0")


def planner_calculations(alpha_z: float) -> dict[str, Calculation]:
    """Those that follow the estimates, and so get intervals."""
    weights = {weight_key(each): partial(policy.planner, alpha_z=each) for each in (*PARETO_WEIGHTS, alpha_z)}
    return weights | {
        "negishi": partial(policy.planner, negishi=True),
        "landlords_paid": partial(policy.planner, alpha_z=alpha_z, landlords_paid=True),
    }


def comparisons(parameters: Parameters, alpha_z: float) -> dict[str, Any]:
    """The market, the authors' planner, and their economy in which the LATE equals OLS."""
    stated = published("migration")["variants"]["ols_equals_late"]["parameters"]
    conventions = {name: getattr(parameters, name) for name in ("savings", "as_published")}
    other = Parameters().replace(stated | conventions)
    return {
        "market": partial(policy.market, parameters),
        "market_migration": partial(_market_migration, parameters),
        "as_published": partial(policy.planner, parameters.replace(as_published=True), alpha_z),
        "late_equals_ols market": partial(policy.market, other),
        "late_equals_ols": partial(policy.planner, other),
        "late_equals_ols as_published": partial(policy.planner, other.replace(as_published=True)),
    }


def _market_migration(parameters: Parameters) -> dict[str, Any]:
    solution = _allocation.solve_market(parameters)
    return {
        "talent": solution.economy.talent,
        "chances": _planner.seasonal_by_type(_allocation.Allocation.of(solution)),
    }


def planner_sections(ours: Mapping[str, Any], intervals: Any, paper: Any, alpha_z: float) -> list[Section]:
    key = weight_key(alpha_z)
    stated = dig(paper, "planner") if alpha_z == 0 else dig(paper, "pareto_weights", f"{alpha_z:g}")
    market = Case("Market", ours["market"], paper=dig(paper, "market"))
    cases = [
        Case(title, ours[key][name], dig(intervals, key, name), dig(stated, name), dig(ours, "as_published", name))
        for name, title in _ALLOCATIONS.items()
    ]
    parts: list[Line] = [
        (part.capitalize(), ("decomposition", part), RATE) for part in ours[key]["efficient"]["decomposition"]
    ]
    lines = [*_GAINS, *AGGREGATES, "Share of the gain", *parts]
    main = case_table("planner", f"The planner, with {key}", [market, *cases], lines, [WHY_WE_DIFFER])
    books = case_table("planner_accounts", "The planner's accounts", [market, *cases], accounts_lines((), ACCOUNTS))

    variants = [
        Case(f"{title}: {each.lower()}", dig(ours, variant, name), dig(intervals, variant, name))
        for variant, title in (("negishi", "Negishi weights"), ("landlords_paid", "Landlords paid"))
        for name, each in _ALLOCATIONS.items()
    ]
    note = (
        "Negishi weights remove the motive to redistribute between types. Landlords, if paid, keep "
        "their baseline rents."
    )
    others = case_table("planner_variants", "Other planners", variants, lines, [note])
    caption = "The chance that an inexperienced villager makes a seasonal move before the lean season."
    figure = Figure(
        "planner_migration", caption, partial(_draw_migration, ours["market_migration"], ours[key]["efficient"])
    )
    return [
        Section("The planner", tables=[main, _weights_table(ours, intervals, paper)], figures=[figure], brief=True),
        Section("The planner: details", tables=[books, others, _late_equals_ols_table(ours)]),
    ]


def _weights_table(ours: Mapping[str, Any], intervals: Any, paper: Any) -> Table:
    figures = {
        "Gain, full insurance": ("full_insurance", "welfare_gain"),
        "Gain, efficient": ("efficient", "welfare_gain"),
        "Rural share": ("efficient", "rural_share"),
        "Seasonal migration": ("efficient", "seasonal_migration"),
    }
    rows = []
    for alpha_z in PARETO_WEIGHTS:
        key, row = weight_key(alpha_z), list[Any]([styled(alpha_z, ".2f")])
        for path in figures.values():
            span = interval(dig(intervals, key, *path), RATE) if "welfare_gain" in path else None
            row += [dig(ours, key, *path), span, dig(paper, "pareto_weights", f"{alpha_z:g}", *path)]
        rows.append(row)
    columns = [
        Column("alpha_z"),
        *(Column(t, RATE, group) for group in figures for t in ("Ours", "95% interval", "Paper")),
    ]
    note = "A type's weight is exp(alpha_z / talent), so a higher alpha_z favours the less talented."
    return Table(
        "pareto_weights", "The planner under seven Pareto weights", columns, rows, [note]
    ).without_empty_columns()


def _late_equals_ols_table(ours: Mapping[str, Any]) -> Table:
    paper = published("migration")["policy"]["late_equals_ols"]
    cases = [Case("Market", ours["late_equals_ols market"], paper=paper["market"])] + [
        Case(title, ours["late_equals_ols"][name], None, paper[name], ours["late_equals_ols as_published"][name])
        for name, title in _ALLOCATIONS.items()
    ]
    note = "At the authors' estimates for this economy, whatever parameters the other tables use."
    return case_table("late_equals_ols", "The economy in which the LATE equals OLS", cases, _GAINS + AGGREGATES, [note])


def _draw_migration(market: Mapping[str, Any], efficient: Mapping[str, Any], canvas: Any) -> None:
    pair = canvas.subplots(1, 2, sharey=True)
    chances = {"Market": np.array(market["chances"]), "Planner": np.array(efficient["seasonal_migration_by_type"])}
    for axes, (title, by_type) in zip(pair, chances.items(), strict=True):
        # The last type is the whole upper tail, far to the right of the others.
        for shock, label, colour in shock_lines(by_type.shape[1]):
            axes.plot(market["talent"][:-1], by_type[:-1, shock], color=colour, label=label)
        axes.set(title=title, xlabel="Urban talent", ylim=(0, 1))
    pair[0].set_ylabel("Chance of a seasonal move")
    canvas.legend(*pair[0].get_legend_handles_labels(), loc="outside right center", title="Income shock")
