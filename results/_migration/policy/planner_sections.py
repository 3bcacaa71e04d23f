"""The planner's calculations and tables.

Beside the chosen Pareto weights, the cases are seven values of alpha_z, Negishi weights, rents paid to landlords, and
the authors' economy in which the LATE equals OLS.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Literal, NotRequired, TypedDict, cast

from model.migration import Parameters, policy
from model.migration.policy import ChancesByAssets, ChancesByTalent, Market, Outcome, Outcomes
from results._migration.policy import layout, planner_figures
from results._migration.policy.layout import AGGREGATES
from results._migration.published import figures
from smm.reporting import (
    RATE,
    WELFARE,
    Case,
    Cell,
    Column,
    Json,
    Line,
    Section,
    Table,
    Value,
    case_table,
    dig,
    either,
    interval,
    read,
    styled,
)

PARETO_WEIGHTS = (-0.65, -0.5, -0.25, 0.0, 0.25, 0.5, 0.65)
ALLOCATIONS: dict[Literal["full_insurance", "efficient"], str] = {
    "full_insurance": "Full insurance",
    "efficient": "Efficient",
}
_FIGURES: list[Line[Outcome]] = [
    ("Welfare gain", lambda outcome: outcome["welfare_gain"], WELFARE),
    ("Strict gain", lambda outcome: outcome["welfare_gain_strict"], WELFARE),
    *AGGREGATES,
]
Comparisons = TypedDict(
    "Comparisons",
    {
        "market": Market,
        "market_migration": ChancesByTalent,
        "market_migration_by_assets": ChancesByAssets,
        "as_published": NotRequired[Outcomes],
        "late_equals_ols market": Market,
        "late_equals_ols": Outcomes,
        "late_equals_ols as_published": Outcomes,
    },
)
_ALPHA = either("alpha_z", r"$\alpha_z$")
WHY_WE_DIFFER = (
    "The authors' program exchanges the two seasons' diminishing-returns factors where the planner values farm work. "
    '"As published" repeats that, and our own figures use each season\'s own marginal product.'
)


def weight_key(alpha_z: float) -> str:
    return f"alpha_z = {alpha_z + 0.0!r}".removesuffix(".0")


def planner_calculations(
    alpha_z: float, planner: Callable[..., Outcomes] = policy.planner
) -> Mapping[str, Callable[[Parameters], Outcomes]]:
    """Those that follow the estimates, and so get intervals."""
    weights = {weight_key(each): partial(planner, alpha_z=each) for each in (*PARETO_WEIGHTS, alpha_z)}
    return weights | {
        "negishi": partial(planner, negishi=True),
        "landlords_paid": partial(planner, alpha_z=alpha_z, landlords_paid=True),
    }


def comparison_calculations(parameters: Parameters, alpha_z: float) -> dict[str, Callable[[], object]]:
    """The market, the authors' planner, and their economy in which the LATE equals OLS."""
    stated = figures()["variants"]["ols_equals_late"]["parameters"]
    conventions = {name: getattr(parameters, name) for name in ("savings", "as_published")}
    other = Parameters().replace(stated | conventions)
    return {
        "market": partial(policy.market, parameters),
        "market_migration": partial(policy.seasonal_chance_by_talent, parameters),
        "market_migration_by_assets": partial(policy.seasonal_chance_at_low_talent, parameters),
        "as_published": partial(policy.planner, parameters.replace(as_published=True), alpha_z),
        "late_equals_ols market": partial(policy.market, other),
        "late_equals_ols": partial(policy.planner, other),
        "late_equals_ols as_published": partial(policy.planner, other.replace(as_published=True)),
    }


def planner_sections(
    ours: Mapping[str, Outcomes], others: Comparisons, intervals: Json, paper: Json, alpha_z: float
) -> list[Section]:
    key = weight_key(alpha_z)
    stated = dig(paper, "planner") if alpha_z == 0 else dig(paper, "pareto_weights", f"{alpha_z:g}")
    followed = others.get("as_published")
    cases = [_market_case(others["market"], dig(paper, "market"))] + [
        Case(title, ours[key][name], dig(intervals, key, name), dig(stated, name), followed[name] if followed else None)
        for name, title in ALLOCATIONS.items()
    ]
    parts = {part: part.capitalize() for part in ours[key]["efficient"]["decomposition"]}
    shares = layout.lines_of(Outcome, parts, lambda part, outcome: outcome["decomposition"][part], RATE)
    lines = [*_FIGURES, "Share of the gain", *shares]
    main = case_table("planner", f"The planner, with {_ALPHA} = {alpha_z + 0.0:g}", cases, lines)
    main = replace(main, paper_notes=[WHY_WE_DIFFER])
    accounts = layout.accounts_lines(Outcome, layout.ACCOUNTS, lambda item, outcome: outcome[item])
    books = case_table("planner_accounts", "The planner's accounts", cases, accounts)

    variants = [
        Case(f"{title}: {each.lower()}", ours[kind][name] if kind in ours else None, dig(intervals, kind, name))
        for kind, title in (("negishi", "Negishi weights"), ("landlords_paid", "Landlords paid"))
        for name, each in ALLOCATIONS.items()
    ]
    note = "Negishi weights remove the motive to redistribute between types. "
    note += "Landlords, if paid, keep their baseline rents."
    planners = case_table("planner_variants", "Other planners", variants, lines, [note])
    efficient = ours[key]["efficient"]
    drawn = [
        planner_figures.by_talent(others["market_migration"], efficient),
        planner_figures.by_assets(others["market_migration_by_assets"], efficient),
    ]
    return [
        Section("The planner", tables=[main, _weights_table(ours, intervals, paper)], figures=drawn, brief=True),
        Section("The planner: details", tables=[books, planners, _late_equals_ols_table(others)]),
    ]


def _weights_table(ours: Mapping[str, Outcomes], intervals: Json, paper: Json) -> Table:
    shown: dict[str, Callable[[Outcomes], float]] = {
        "Gain, full insurance": lambda found: found["full_insurance"]["welfare_gain"],
        "Gain, efficient": lambda found: found["efficient"]["welfare_gain"],
        "Rural share": lambda found: found["efficient"]["rural_share"],
        "Seasonal migration": lambda found: found["efficient"]["seasonal_migration"],
    }
    rows = []
    for alpha_z in PARETO_WEIGHTS:
        key, row = weight_key(alpha_z), list[Cell | Value]([styled(alpha_z, ".2f")])
        for title, figure in shown.items():
            span = interval(read(figure, intervals.get(key)), RATE) if title.startswith("Gain") else None
            row += [read(figure, ours.get(key)), span, read(figure, dig(paper, "pareto_weights", f"{alpha_z:g}"))]
        rows.append(row)
    titles = ("Ours", "95% interval", "Paper")
    columns = [Column(_ALPHA), *(Column(t, RATE, each, paper=t == "Paper") for each in shown for t in titles)]
    weight = either("exp(alpha_z / z)", r"$\exp(\alpha_z / z)$")
    note = f"The weight of a type with talent {either('z', '$z$')} is {weight}, "
    note += f"so a higher {_ALPHA} favours the less talented."
    table = Table("pareto_weights", "The planner under seven Pareto weights", columns, rows, [note])
    return table.without_empty_columns()


def _late_equals_ols_table(ours: Comparisons) -> Table:
    paper = figures()["policy"]["late_equals_ols"]
    cases = [_market_case(ours["late_equals_ols market"], paper["market"])] + [
        Case(title, ours["late_equals_ols"][name], None, paper[name], ours["late_equals_ols as_published"][name])
        for name, title in ALLOCATIONS.items()
    ]
    note = "This table uses the authors' estimates for this economy, whichever parameters the other tables use."
    return case_table("late_equals_ols", "The economy in which the LATE equals OLS", cases, _FIGURES, [note])


def _market_case(market: Market, paper: Json) -> Case[Outcome]:
    """The market has only some of a planner's figures, and the table leaves the others blank."""
    return Case("Market", cast(Outcome, market), paper=paper)
