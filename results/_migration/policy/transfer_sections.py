"""The tables and figures of one-time and of permanent transfers."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from results._migration.policy.layout import (
    ACCOUNTS,
    AGGREGATES,
    LEVEL,
    OFFER_LINES,
    RATE,
    WELFARE,
    Case,
    Line,
    accounts_lines,
    case_table,
)
from results._output.figure import ACCENT, GREEN, INK, MUTED, Figure
from results._output.report import Section
from results._published import dig

OFFERS = {
    "conditional": "Conditional",
    "migration_fixed": "Migration fixed",
    "unconditional": "Equal-cost cash",
    "workfare": "Workfare",
}
KINDS = {"subsidy": "A permanent subsidy to seasonal moves", "cash": "A permanent cash transfer"}
_STAGES = {"fixed": "Choices fixed", "taxed": "Tax-financed", "equilibrium": "General equilibrium"}
_GROUPS = {"all": "Everyone", "rural": "Villagers", "urban": "Urban", "eligible": "Eligible"}


def transfer_sections(ours: Mapping[str, Any], intervals: Any, paper: Any) -> list[Section]:
    cases = [Case(title, ours[name], dig(intervals, name), dig(paper, name)) for name, title in OFFERS.items()]
    lines: list[Line] = [
        *OFFER_LINES,
        "Other figures",
        ("Strict gain", ("welfare_strict",), WELFARE),
        ("Gain, all villagers", ("welfare_all_rural",), WELFARE),
        ("Migration, all villagers", ("migration_all_rural",), RATE),
        ("Amount", ("amount",), ".4f"),
    ]
    notes = [
        "A surprise offer to poor farm workers before the lean season. Gains are in lifetime consumption; the strict "
        "gain does not rescale taste shocks. The conditional transfer, the cash and workfare cost the same."
    ]
    table = case_table("transfers", "One-time transfers", cases, lines, notes)
    figure = Figure("transfers", "One-time transfers, by income quintile.", partial(_draw_quintiles, ours))
    return [Section("One-time transfers", tables=[table], figures=[figure], brief=True)]


def _draw_quintiles(ours: Mapping[str, Any], canvas: Any) -> None:
    pair = canvas.subplots(1, 2)
    measures = {"welfare_by_quintile": "Welfare gain (%)", "migration_by_quintile": "Seasonal migration (%)"}
    for axes, (key, title) in zip(pair, measures.items(), strict=True):
        for (name, label), colour, marker in zip(OFFERS.items(), (INK, MUTED, ACCENT, GREEN), "os^D", strict=True):
            axes.plot(
                range(1, 6), 100 * np.array(ours[name][key]), marker=marker, markersize=4, color=colour, label=label
            )
        axes.set(title=title, xlabel="Income quintile, poorest first", xticks=range(1, 6), ylim=(0, None))
    pair[0].legend()


def tax_sections(ours: Mapping[str, Any], intervals: Any, paper: Any) -> list[Section]:
    lines: list[Line] = [
        "Welfare gain in the long run",
        *((label, ("welfare", key), WELFARE) for key, label in _GROUPS.items()),
        ("Behind the veil", ("welfare_veil",), WELFARE),
        "Welfare gain of those alive at the reform",
        *((label, ("welfare_baseline_weights", key), WELFARE) for key, label in _GROUPS.items()),
        "The economy",
        ("Tax rate", ("tax",), ".3%"),
        ("Rural wage, good season", ("wage_good",), LEVEL),
        ("Rural wage, lean season", ("wage_lean",), LEVEL),
        *AGGREGATES,
        ("Eligible villagers", ("eligible_share",), RATE),
        ("Their migration", ("migration_eligible",), RATE),
    ]
    notes = ["Wages are relative to the baseline. Gains compare steady states; no transition is computed."]
    items = ACCOUNTS | {
        "assets": "Assets held",
        "savings": "Assets carried over",
        "outlay": "Transfers",
        "taxes": "Taxes",
    }
    sections = []
    for kind, title in KINDS.items():
        cases = [Case(t, ours[kind][s], dig(intervals, kind, s), dig(paper, kind, s)) for s, t in _STAGES.items()]
        table = case_table(f"tax_{kind}", f"{title}, means-tested", cases, lines, notes)
        sections.append(Section(title, tables=[table], brief=True))
    books = [
        case_table(
            f"accounts_{kind}",
            f"National accounts under {title[0].lower()}{title[1:]}",
            [Case(t, ours[kind][s]["accounts"] | {"outlay": ours[kind][s]["outlay"]}) for s, t in _STAGES.items()],
            accounts_lines((), items),
        )
        for kind, title in KINDS.items()
    ]
    figure = Figure(
        "permanent_transfers", "Long-run welfare gains from permanent transfers.", partial(_draw_gains, ours)
    )
    return [*sections, Section("Permanent transfers: accounts", tables=books, figures=[figure])]


def _draw_gains(ours: Mapping[str, Any], canvas: Any) -> None:
    pair = canvas.subplots(1, 2, sharey=True)
    for axes, (kind, title) in zip(pair, KINDS.items(), strict=True):
        for k, ((stage, label), colour) in enumerate(zip(_STAGES.items(), (MUTED, GREEN, INK), strict=True)):
            gains = [100 * ours[kind][stage]["welfare"][group] for group in _GROUPS]
            axes.bar(np.arange(len(gains)) + 0.27 * (k - 1), gains, 0.27, color=colour, label=label)
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set_xticks(range(len(_GROUPS)), _GROUPS.values())
        axes.set_title(title)
    pair[0].set_ylabel("Welfare gain (%)")
    pair[0].legend()
