"""Which figure of ours answers each published one, how close it should be, and the known reasons for gaps."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypedDict, TypeVar

import data_moments
from model import migration
from model.migration import policy
from results._education import published as education_paper
from results._education.sections import NATIONAL, SCHEMES
from results._migration.policy.planner_sections import PARETO_WEIGHTS
from results._migration.published import figures
from results._output.cases import read
from results._output.trees import Json, dig
from results._replication.scorecard import Entry

T = TypeVar("T")
_CONVENTIONS: dict[str, dict[str, bool | str]] = {
    "as_published": {"as_published": True},
    "on_grid": {"savings": "grid"},
    "corrected": {},
}
_MISPRINTS = {"plus_urban_risk: migration_effect", "plus_urban_tfp: late"}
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
    offer = policy.conditional_offer(parameters) if with_offer else None
    return {"moments": migration.moments(parameters), "offer": offer}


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
    return calls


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
    return ": ".join(path)


def _migration_entries(solved: Json, key: str, part: Callable[[T], object], name: str, rough: bool) -> list[Entry]:
    """An entry for each published figure in a `part` of the calculation `key`. `rough` ones have two decimals."""
    found, paper = [], figures()["policy"] if key == "policy" else figures()["variants"][key]
    for path, value in _leaves(read(part, paper)):
        ours = {convention: dig(part(solved[f"{key}/{convention}"]), *path) for convention in _CONVENTIONS}
        words = set(map(str, path))
        if words & {"welfare", "welfare_by_quintile", "welfare_all_rural", "tax"}:
            tolerance, style = 0.0003, ".2%"
        elif "amount" in words:
            tolerance, style = 0.0003, ".4f"
        else:
            # Figures printed to two decimals are from the tables of variants, and good to 0.013.
            tolerance, style = (0.013 if rough else 0.007), ".3f"
        found.append(Entry(_label((name, *path) if name else path), value, tolerance=tolerance, style=style, **ours))
    return found


def _with_reason(entries: list[Entry], known: str, reach: float) -> list[Entry]:
    """`reach` is in tolerances."""
    return [replace(entry, known=known, reach=reach * entry.tolerance) for entry in entries]


def _migration_groups(solved: Json, fit: Json) -> dict[str, list[Entry]]:
    paper, defaults = figures(), migration.Parameters()
    estimates = []
    for name, (low, high) in paper["intervals"].items():
        theirs, ours = getattr(defaults, name), fit["parameters"][name]["estimate"]
        estimates.append(
            Entry(name, theirs, ours, 0.005, known="better fit", reach=high - theirs if ours > theirs else theirs - low)
        )

    def variant(name: str, part: Callable[[Variant], object], rough: bool) -> list[Entry]:
        return _migration_entries(solved, name, part, name, rough)

    def policies(part: Callable[[Policies], object], name: str = "") -> list[Entry]:
        return _migration_entries(solved, "policy", part, name, rough=False)

    moments, welfare = {}, []
    for name in paper["variants"]:
        found = variant(name, lambda each: each["moments"], rough=name != "baseline")
        moments[name] = [replace(e, known="misprint", reach=0.12) if e.label in _MISPRINTS else e for e in found]
        welfare += variant(name, lambda each: each["offer"], rough=True)

    def planners(entries: list[Entry]) -> list[Entry]:
        return [replace(entry, departure="planner") if "efficient" in entry.label else entry for entry in entries]

    def offer(name: policy.OfferName) -> list[Entry]:
        return policies(lambda each: each["transfer"][name], name)

    offers = offer("conditional") + offer("migration_fixed") + _with_reason(offer("unconditional"), "cash amount", 4)
    weights = policies(lambda each: each["pareto_weights"], "alpha_z")
    late_equals_ols = _with_reason(policies(lambda each: each["late_equals_ols"]), "one panel", 3)
    return {
        "Estimates": estimates,
        "Baseline moments": moments.pop("baseline") + policies(lambda each: each["market"], "market"),
        "Moments of the variants": [entry for entries in moments.values() for entry in entries],
        "Welfare in the variants": welfare,
        "One-time transfers": offers,
        "Permanent transfers": _with_reason(policies(lambda each: each["tax"]), "tax program", 12),
        "The planner": planners(policies(lambda each: each["planner"]) + weights),
        "The planner where LATE equals OLS": planners(late_equals_ols),
    }


def _education_entries(calibration: Json, counterfactuals: Json) -> list[Entry]:
    paper, found = education_paper.figures(), []
    for key, (label, style) in NATIONAL.items():
        value = paper["model"][key]
        found.append(Entry(label, value, calibration[key], 0.005, style=style, known="other flows", reach=0.15 * value))
    for (scheme, key), value in _leaves(paper["counterfactuals"]):
        label = f"{SCHEMES[scheme]}: {'national output' if key == 'output' else f'{key} change in a state'}"
        known, reach = "other flows", 0.4 * abs(value)
        # This model simulates nothing, so only the paper's rounding is allowed for.
        rounding = 0.0005 if value == round(value, 3) else 0.00005
        if key == "output" and scheme in ("no_migration", "bottom_five"):
            known, reach = ("population" if scheme == "no_migration" else "weights"), abs(value)
        found.append(Entry(label, value, counterfactuals[scheme][key], rounding, style=".2%", known=known, reach=reach))
    return found


def all_entries(solved: Json, parts: Json) -> dict[str, list[Entry]]:
    groups = {}
    if "surveys" in parts:
        targets, measured = data_moments.bangladesh_targets()[0]["value"], parts["surveys"]["moments"]
        groups["Survey moments"] = [
            Entry(name, targets[name], row["value"], 0.005) for name, row in measured.items() if row["n"]
        ]
    groups |= _migration_groups(solved, parts["estimation"])
    groups["Schooling and migration"] = _education_entries(
        parts["education-calibration"], parts["education-counterfactuals"]
    )
    return groups
