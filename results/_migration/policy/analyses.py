"""Each policy analysis, from an economy and its draws to a report."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import cast

import smm
from model.migration import policy
from results._economies import stated
from results._migration.commands import is_published
from results._migration.description import DESCRIPTION
from results._migration.policy import planner_sections, transfer_sections
from results._migration.policy.intervals import COMPARISONS, Analysis
from results._migration.published import FINAL, figures
from results._migration.warnings import TASTE_SHOCKS
from smm.advice import doubt_of_the_draws
from smm.api import record_of
from smm.reporting import Json, Report, Section, Table, dig


def _paper(analysis: Analysis) -> Json:
    return figures()["policy"] if is_published(analysis.parameters) else None


def _report(analysis: Analysis, title: str, document: Mapping[str, object], sections: list[Section]) -> Report:
    if inflated := [name for name, case in document.items() if _is_inflated(case)]:
        analysis.notices.append(TASTE_SHOCKS(cases=", ".join(inflated)))
    note = f"Intervals are percentiles over the estimation's first {len(analysis.draws):,} bootstrap draws."
    doubt = doubt_of_the_draws(record_of(smm.load(analysis.run))) if analysis.run and analysis.draws else None
    if doubt:
        note += f" They show how the figures move with the data, and are not valid confidence intervals, since {doubt}."
    sections = [replace(each, tables=[_noted(table, note) for table in each.tables]) for each in sections]
    report = Report(title, document, sections, analysis.notices)
    return stated(report, DESCRIPTION, FINAL, analysis.settings, analysis.run)


def _noted(table: Table, note: str) -> Table:
    has_intervals = any(column.title == "95% interval" for column in table.columns)
    return replace(table, notes=[*table.notes, note]) if has_intervals else table


def _is_inflated(case: object) -> bool:
    """A gain that rescales taste shocks explodes as they bring the baseline's value near zero."""
    if not isinstance(case, dict):
        return False
    for key in ("welfare", "welfare_gain"):
        if f"{key}_strict" in case:
            return abs(case[key]) > 1.5 * abs(case[f"{key}_strict"]) + 1e-6
    return any(map(_is_inflated, case.values()))


def _with_own_intervals(results: Json, intervals: Json) -> dict[str, object]:
    """Each case with its intervals under a key of its own, so that the cases stay the only keys at their level."""
    return {
        name: case | ({"intervals": own} if (own := dig(intervals, name)) else {}) for name, case in results.items()
    }


def transfer(analysis: Analysis) -> Report:
    solved, spans = analysis.solve({"transfers": policy.transfers})
    ours, intervals = solved["transfers"], spans.get("transfers")
    sections = transfer_sections.transfer_sections(ours, intervals, dig(_paper(analysis), "transfer"))
    return _report(analysis, "One-time transfers", _with_own_intervals(ours, intervals), sections)


def tax(analysis: Analysis) -> Report:
    kinds = transfer_sections.KINDS
    ours, intervals = analysis.solve(
        {kind: partial(policy.permanent_transfer, kind=kind) for kind in kinds},
        {kind: partial(policy.permanent_transfer_near, analysis.parameters, kind=kind) for kind in kinds},
    )
    document = {kind: _with_own_intervals(ours[kind], intervals.get(kind)) for kind in kinds}
    sections = transfer_sections.tax_sections(ours, intervals, dig(_paper(analysis), "tax"))
    return _report(analysis, "Permanent transfers", document, sections)


def planner(analysis: Analysis, alpha_z: float) -> Report:
    asked = planner_sections.weight_key(alpha_z)
    ours, intervals = analysis.solve(
        planner_sections.planner_calculations(alpha_z),
        planner_sections.planner_calculations(alpha_z, partial(policy.planner_near, analysis.parameters)),
        essential=asked,
    )
    calls = planner_sections.comparison_calculations(analysis.parameters, alpha_z)
    others = cast(planner_sections.Comparisons, analysis.solve_if_possible(COMPARISONS, calls))

    def with_intervals(key: str) -> Json:
        if not (found := others.get("as_published") if key == "as_published" else ours.get(key)):
            return None
        allocations = {name: found[name] for name in planner_sections.ALLOCATIONS}
        return {**found, **_with_own_intervals(allocations, intervals.get(key))}

    weights = planner_sections.PARETO_WEIGHTS
    other = {"market": others["late_equals_ols market"], "as_published": others.get("late_equals_ols as_published")}
    document = {
        **with_intervals(asked),
        "alpha_z": alpha_z,
        "market": others["market"],
        "pareto_weights": {f"{each:g}": with_intervals(planner_sections.weight_key(each)) for each in weights},
        **{key: with_intervals(key) for key in ("negishi", "landlords_paid", "as_published")},
        "late_equals_ols": {**others["late_equals_ols"], **other},
    }
    sections = planner_sections.planner_sections(ours, others, intervals, _paper(analysis), alpha_z)
    return _report(analysis, "The planner", document, sections)
