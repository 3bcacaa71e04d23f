"""Which figure of ours answers each published one, how close it should be, and the known reasons for gaps."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import data_moments
from model import migration
from model.migration import policy
from results._education.sections import NATIONAL, SCHEMES
from results._migration.policy.planner_sections import PARETO_WEIGHTS
from results._published import dig, published
from results._replication.scorecard import Entry

_CONVENTIONS: dict[str, dict[str, Any]] = {
    "as_published": {"as_published": True},
    "on_grid": {"savings": "grid"},
    "corrected": {},
}
_MISPRINTS = {("plus_urban_risk", "migration_effect"), ("plus_urban_tfp", "late")}
_PATH_WORDS = {"welfare_by_quintile": "welfare, quintile", "migration_by_quintile": "migration, quintile"}


def _variant(parameters: migration.Parameters, with_offer: bool) -> dict[str, Any]:
    return {
        "moments": migration.moments(parameters),
        "offer": policy.transfers(parameters)["conditional"] if with_offer else None,
    }


def _policies(parameters: migration.Parameters, other: migration.Parameters) -> dict[str, Any]:
    """In the shape of the published figures."""
    weights = {f"{alpha_z:g}": policy.planner(parameters, alpha_z) for alpha_z in PARETO_WEIGHTS}
    return {
        "market": policy.market(parameters),
        "transfer": policy.transfers(parameters),
        "tax": {kind: policy.permanent_transfer(parameters, kind) for kind in ("subsidy", "cash")},
        "planner": weights["0"],
        "pareto_weights": weights,
        "late_equals_ols": policy.planner(other) | {"market": policy.market(other)},
    }


def calculations() -> dict[str, Any]:
    """Every economy of the paper at the authors' parameters, under each convention."""
    variants, calls = published("migration")["variants"], dict[str, Any]()
    for convention, settings in _CONVENTIONS.items():
        economies = {
            name: migration.Parameters().replace(each["parameters"] | settings) for name, each in variants.items()
        }
        calls[f"policy/{convention}"] = partial(_policies, economies["baseline"], economies["ols_equals_late"])
        for name in (name for name in variants if "moments" in variants[name]):
            calls[f"{name}/{convention}"] = partial(_variant, economies[name], "offer" in variants[name])
    return calls


def _leaves(tree: Any, path: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], float]]:
    if isinstance(tree, dict | list):
        for key, branch in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from _leaves(branch, (*path, key))
    elif tree is not None:
        yield path, tree


def _label(path: tuple[Any, ...]) -> str:
    if isinstance(path[-1], int):
        last = (
            f"{_PATH_WORDS[path[-2]]} {path[-1] + 1}"
            if path[-2] in _PATH_WORDS
            else f"{path[-2]}, {('good', 'lean')[path[-1]]}"
        )
        path = (*path[:-2], last)
    return ": ".join(path)


def _migration_entries(
    solved: Mapping[str, Any], key: str, prefix: tuple[str, ...], paper: Any, name: str = ""
) -> list[Entry]:
    found = []
    for path, value in _leaves(paper):
        ours = {convention: dig(solved[f"{key}/{convention}"], *prefix, *path) for convention in _CONVENTIONS}
        words = set(map(str, path))
        if words & {"welfare", "welfare_by_quintile", "welfare_all_rural", "tax"}:
            tolerance, style = 0.0003, ".2%"
        elif "amount" in words:
            tolerance, style = 0.0003, ".4f"
        else:
            # Figures printed to two decimals are from the tables of variants, and good to 0.013.
            tolerance, style = (0.013 if key not in ("policy", "baseline") or prefix == ("offer",) else 0.007), ".3f"
        found.append(Entry(_label((name, *path) if name else path), value, tolerance=tolerance, style=style, **ours))
    return found


def _with_reason(entries: list[Entry], known: str, reach: float, **more: Any) -> list[Entry]:
    """`reach` is in tolerances."""
    return [replace(entry, known=known, reach=reach * entry.tolerance, **more) for entry in entries]


def _migration(solved: Mapping[str, Any], fit: Mapping[str, Any]) -> dict[str, list[Entry]]:
    paper, defaults = published("migration"), migration.Parameters()
    estimates = []
    for name, (low, high) in paper["intervals"].items():
        theirs, ours = getattr(defaults, name), fit["parameters"][name]["estimate"]
        estimates.append(
            Entry(name, theirs, ours, 0.005, known="better fit", reach=high - theirs if ours > theirs else theirs - low)
        )

    moments, welfare = {}, []
    for name, stated in paper["variants"].items():
        moments[name] = [
            replace(entry, known="misprint", reach=0.12) if (name, moment) in _MISPRINTS else entry
            for moment, entry in zip(
                stated.get("moments", {}),
                _migration_entries(solved, name, ("moments",), stated.get("moments"), name),
                strict=True,
            )
        ]
        welfare += _migration_entries(solved, name, ("offer",), stated.get("offer"), name)

    def policies(*prefix: str, name: str = "") -> list[Entry]:
        return _migration_entries(solved, "policy", prefix, dig(paper["policy"], *prefix), name)

    def planners(entries: list[Entry]) -> list[Entry]:
        return [replace(entry, departure="planner") if "efficient" in entry.label else entry for entry in entries]

    offers = [e for name in ("conditional", "migration_fixed") for e in policies("transfer", name, name=name)]
    return {
        "Estimates": estimates,
        "Baseline moments": moments.pop("baseline") + policies("market", name="market"),
        "Moments of the variants": [entry for entries in moments.values() for entry in entries],
        "Welfare in the variants": welfare,
        "One-time transfers": offers
        + _with_reason(policies("transfer", "unconditional", name="unconditional"), "cash amount", 4),
        "Permanent transfers": _with_reason(policies("tax"), "tax program", 12),
        "The planner": planners(policies("planner") + policies("pareto_weights", name="alpha_z")),
        "The planner where LATE equals OLS": planners(_with_reason(policies("late_equals_ols"), "one panel", 3)),
    }


def _education(calibration: Mapping[str, Any], counterfactuals: Mapping[str, Any]) -> list[Entry]:
    paper, found = published("education"), []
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


def all_entries(solved: Mapping[str, Any], parts: Mapping[str, Any]) -> dict[str, list[Entry]]:
    groups = {}
    if "surveys" in parts:
        targets, measured = data_moments.bangladesh_targets()[0]["value"], parts["surveys"]["moments"]
        groups["Survey moments"] = [
            Entry(name, targets[name], row["value"], 0.005) for name, row in measured.items() if row["n"]
        ]
    groups |= _migration(solved, parts["estimation"])
    groups["Schooling and migration"] = _education(parts["education-calibration"], parts["education-counterfactuals"])
    return groups
