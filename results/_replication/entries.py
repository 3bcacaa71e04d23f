"""Which figure of ours answers each published one, how close it should be, and what may explain a gap."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypedDict, TypeVar

import data_moments
from model import migration
from model.migration import policy
from results._education import published as education_paper
from results._education.readings import EFFECTS, MIGRATION_RATES
from results._education.sections import NATIONAL, SCHEMES
from results._migration.policy.planner_sections import PARETO_WEIGHTS
from results._migration.published import APPENDIX, FINAL, figures
from results._replication.scorecard import Entry
from smm.reporting import Json, dig, either, named, read

T = TypeVar("T")
_CONVENTIONS: dict[str, dict[str, bool | str]] = {
    "as_published": {"as_published": True},
    "on_grid": {"as_published": False, "savings": "grid"},
    "corrected": {"as_published": False},
}
_OUR_GRIDS = {name: getattr(migration.Parameters(), name) for name in ("n_types", "n_shocks", "asset_max")}
_APPENDIX_TABLES = {
    "Appendix, Tables 1 to 3, 5, 6 and 8": lambda name: not name.startswith("early"),
    "Appendix, Tables 4, 7 and 9": lambda name: name.startswith("early"),
}
# Later parenthood is not among these, since the author's slides contradict it.
_READINGS_TRIED = ("lower_costs", "ability_variance")
_TO_A_TENTH = ("early_no_disutility", "early_no_persistence")
_PATH_WORDS = {"welfare_by_quintile": "welfare, quintile", "migration_by_quintile": "migration, quintile"}


class Variant(TypedDict):
    moments: dict[str, float]
    offer: policy.Offer | None


class Policies(TypedDict):
    """Our results, in the shape of the published figures."""

    market: policy.Market
    transfer: dict[policy.OfferName, policy.Offer]
    tax: dict[str, dict[policy.StageName, policy.Stage]]
    planner: policy.Outcomes
    pareto_weights: dict[str, policy.Outcomes]
    late_equals_ols: dict[str, object]


def _variant(parameters: migration.Parameters, with_offer: bool) -> Variant:
    if not with_offer:
        return {"moments": migration.moments(parameters), "offer": None}
    # The market's solution is kept, so it serves both.
    offer = policy.conditional_offer(parameters)
    return {"moments": migration.moments_of(policy.solve_market(parameters)), "offer": offer}


def _policies(parameters: migration.Parameters, other: migration.Parameters) -> Policies:
    weights = {f"{alpha_z:g}": policy.planner(parameters, alpha_z) for alpha_z in PARETO_WEIGHTS}
    return {
        "market": policy.market(parameters),
        "transfer": policy.transfers(parameters),
        "tax": {kind: policy.permanent_transfer(parameters, kind) for kind in ("subsidy", "cash")},
        "planner": weights["0"],
        "pareto_weights": weights,
        "late_equals_ols": {**policy.planner(other), "market": policy.market(other)},
    }


def _key_of(name: str, paper: Json) -> str:
    """The name of a variant's calculation. One from an earlier program is not the final edition's of that name."""
    return f"{name} of {paper['program']}" if "program" in paper else name


def calculations() -> dict[str, Callable[[], object]]:
    """Every economy of the paper at the authors' parameters, under each convention."""
    variants, calls = figures()["variants"], dict[str, Callable[[], object]]()
    for convention, settings in _CONVENTIONS.items():
        economies = {
            name: migration.Parameters().replace(each["parameters"] | settings) for name, each in variants.items()
        }
        calls[f"policy/{convention}"] = partial(_policies, economies["baseline"], economies["ols_equals_late"])
        for name in (name for name in variants if "moments" in variants[name]):
            calls[f"{name}/{convention}"] = partial(_variant, economies[name], "offer" in variants[name])
        for name, each in figures("appendix")["variants"].items():
            if "program" in each:
                economy = migration.Parameters().replace(each["parameters"])
                if not settings["as_published"]:
                    economy = economy.replace(_OUR_GRIDS | settings)
                calls[f"{_key_of(name, each)}/{convention}"] = partial(_variant, economy, "offer" in each)
    amount = figures()["policy"]["transfer"]["unconditional"]["amount"]
    return calls | {"cash": partial(policy.cash_offer, migration.Parameters(as_published=True), amount)}


def _leaves(tree: Json, path: tuple[Json, ...] = ()) -> Iterator[tuple[tuple[Json, ...], float]]:
    if isinstance(tree, dict | list):
        for key, branch in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from _leaves(branch, (*path, key))
    elif tree is not None:
        yield path, tree


def _label(path: tuple[Json, ...]) -> str:
    if isinstance(path[-1], int):
        last = (
            f"{_PATH_WORDS[path[-2]]} {path[-1] + 1}"
            if path[-2] in _PATH_WORDS
            else f"{path[-2]}, {('good', 'lean')[path[-1]]}"
        )
        path = (*path[:-2], last)
    return ": ".join(
        named(each, "label") if each in migration.MOMENT_NAMES else either(each, each.replace("_", " "))
        for each in path
    )


def _migration_entries(
    solved: Json, key: str, part: Callable[[T], object], name: str, rough: bool, edition: str = "published"
) -> list[Entry]:
    """An entry for each published figure in a `part` of the calculation `key`. `rough` ones have two decimals."""
    found, paper = [], figures()["policy"] if key == "policy" else figures(edition)["variants"][key]
    calculation = _key_of(key, paper)
    for path, value in _leaves(read(part, paper)):
        ours = {convention: dig(part(solved[f"{calculation}/{convention}"]), *path) for convention in _CONVENTIONS}
        words = set(map(str, path))
        if words & {"welfare", "welfare_by_quintile", "welfare_all_rural", "tax"}:
            # The appendix prints some gains to a tenth of a per cent.
            tolerance, style = (0.0006 if edition == "appendix" and key in _TO_A_TENTH else 0.0003), ".2%"
        elif "amount" in words:
            tolerance, style = 0.0003, ".4f"
        else:
            # Figures printed to two decimals are from the tables of variants, and good to 0.013.
            tolerance, style = (0.013 if rough else 0.007), ".3f"
        trials, followed = {}, solved[f"{calculation}/as_published"]
        if name == "unconditional":
            trials["cash amount"] = dig(solved["cash"], *path)
        if path == ("migration_effect",):
            trials["misprint"] = followed["moments"]["migration_control"] + followed["moments"]["migration_effect"]
        label = _label((name, *path) if name else path)
        entry = Entry(label, value, tolerance=tolerance, style=style, trials=trials, **ours)
        if "program" in paper:
            entry = replace(entry, departure=f"program of {paper['program']}")
        elif edition == "appendix":
            final = dig(read(part, figures()["variants"][key]), *path)
            if final is not None and replace(entry, paper=final).reproduced:
                entry = replace(entry, contradictions={"earlier draft": final})
        found.append(entry)
    return found


def objective_of_the_paper(solved: Json, fit: Json) -> float:
    """At the published estimates, under the default identity weights."""
    moments = solved["baseline/corrected"]["moments"]
    return sum((moments[name] - row["data"]) ** 2 for name, row in fit["moments"].items() if row["fitted"])


def _migration_groups(solved: Json, fit: Json) -> dict[str, list[Entry]]:
    paper, defaults = figures(), migration.Parameters()
    estimates, fits_better = [], fit["objective"] < objective_of_the_paper(solved, fit)
    for name, (low, high) in paper["intervals"].items():
        ours = fit["parameters"][name]["estimate"]
        reason = "better fit" if fits_better and low <= ours <= high else None
        estimates.append(Entry(named(name), getattr(defaults, name), ours, 0.005, shown_otherwise=reason))

    def variant(name: str, part: Callable[[Variant], object], rough: bool) -> list[Entry]:
        return _migration_entries(solved, name, part, name, rough)

    def policies(part: Callable[[Policies], object], name: str = "") -> list[Entry]:
        return _migration_entries(solved, "policy", part, name, rough=False)

    moments, welfare = {}, []
    for name in paper["variants"]:
        moments[name] = variant(name, lambda each: each["moments"], rough=name != "baseline")
        welfare += variant(name, lambda each: each["offer"], rough=True)

    def planners(entries: list[Entry]) -> list[Entry]:
        return [replace(entry, departure="planner") if "efficient" in entry.label else entry for entry in entries]

    def offer(name: policy.OfferName) -> list[Entry]:
        return policies(lambda each: each["transfer"][name], name)

    offers = offer("conditional") + offer("migration_fixed") + offer("unconditional")
    weights = policies(lambda each: each["pareto_weights"], "alpha_z")
    late_equals_ols = policies(lambda each: each["late_equals_ols"])
    return {
        "Estimates": estimates,
        "Baseline moments": moments.pop("baseline") + policies(lambda each: each["market"], "market"),
        "Moments of the variants": [entry for entries in moments.values() for entry in entries],
        "Welfare in the variants": welfare,
        "One-time transfers": offers,
        "Permanent transfers": policies(lambda each: each["tax"]),
        "The planner": planners(policies(lambda each: each["planner"]) + weights),
        "The planner where LATE equals OLS": planners(late_equals_ols),
    }


def _appendix_groups(solved: Json) -> dict[str, list[Entry]]:
    parts: tuple[Callable[[Variant], object], ...] = (lambda each: each["moments"], lambda each: each["offer"])
    return {
        title: [
            entry
            for name in filter(belongs, figures("appendix")["variants"])
            for part in parts
            for entry in _migration_entries(solved, name, part, name, True, "appendix")
        ]
        for title, belongs in _APPENDIX_TABLES.items()
    }


def _scheme_entries(readings: Json, scheme: str) -> list[Entry]:
    """A reading explains a scheme's gaps only if it gives all of that scheme's figures, and not just a lucky one."""
    entries = {}
    for key, value in education_paper.figures()["counterfactuals"][scheme].items():
        # This model simulates nothing, so only the paper's rounding is allowed for.
        rounding = 0.5 * 10.0 ** -len(f"{abs(value):g}".partition(".")[2])
        label = f"{SCHEMES[scheme]}: {EFFECTS[key]}"
        entries[key] = Entry(label, value, readings["default"][scheme][key], rounding, style=".2%")
    fitting = [
        name
        for name in (*_READINGS_TRIED, "common_spending")
        if all(replace(entry, corrected=readings[name][scheme][key]).reproduced for key, entry in entries.items())
    ]
    for key, entry in entries.items():
        entries[key] = replace(entry, trials={name.replace("_", " "): readings[name][scheme][key] for name in fitting})
    if scheme == "no_migration":
        total = readings["default"]["checks_of_the_paper"]["sum_of_state_changes"]
        entries["output"] = replace(entries["output"], contradictions={"sum of states": total})
    return list(entries.values())


def _education_entries(readings: Json) -> list[Entry]:
    paper, found = education_paper.figures(), []
    for key, (label, style) in NATIONAL.items():
        tried = [name for name in _READINGS_TRIED if not (name == "lower_costs" and key in MIGRATION_RATES)]
        trials = {name.replace("_", " "): readings[name][key] for name in tried}
        found.append(Entry(label, paper["model"][key], readings["default"][key], 0.005, style=style, trials=trials))
    for scheme in paper["counterfactuals"]:
        found += _scheme_entries(readings, scheme)
    checks = readings["default"]["checks_of_the_paper"]
    needed, tolerance = checks["elasticity_needed"], 2 * checks["elasticity_implied_se"]
    label = "No migration: elasticity of skill over h to output"
    return [
        *found,
        Entry(label, checks["elasticity_implied"], needed, tolerance, contradictions={"own equations": needed}),
    ]


def all_entries(solved: Json, parts: Json) -> dict[str, list[Entry]]:
    groups = {}
    if "surveys" in parts:
        targets, measured = data_moments.bangladesh_targets()[0]["value"], parts["surveys"]["moments"]
        groups["Survey moments"] = [
            Entry(named(name), targets[name], row["value"], 0.005) for name, row in measured.items() if row["n"]
        ]
    groups |= _migration_groups(solved, parts["estimation"])
    groups["Schooling and migration"] = _education_entries(parts["education-readings"])
    return groups | _appendix_groups(solved)


def source_of(group: str) -> str:
    return APPENDIX if group in _APPENDIX_TABLES else education_paper.SOURCE if group.startswith("Schooling") else FINAL
