"""Carries a run's bootstrap draws through a policy calculation."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import smm
from model import InfeasibleError, NotConvergedError
from model.migration import Parameters
from results._commands.folders import Job
from results._published import dig
from smm.inference._estimate import PERCENTILES

Calculation = Callable[[Parameters], Any]
Notices = list[dict[str, str]]


def parameter_draws(run: str | Path | None, held: Mapping[str, Any], count: int | None) -> tuple[list[Any], Notices]:
    """The run's re-estimates of the parameters that are not `held`, and what the user should know about them."""
    if run is None:
        if count:
            raise smm.InputError("Intervals come from a run's bootstrap draws. Give --from RUN as well.")
        return [], []
    record = smm.load(run).to_dict()
    draws = dig(record, "inference", "bootstrap", "draws") or {}
    names = [name for name in draws if name in record["configuration"]["parameters"] and name not in held]
    rows = [dict(zip(names, row, strict=True)) for row in zip(*(draws[name] for name in names), strict=True)]
    if count is not None and (count < 0 or count == 1 or count > len(rows)):
        raise smm.InputError(f"{run} has {len(rows)} bootstrap draws to use. Ask for 0, or for 2 up to that number.")
    if not rows and count is None:
        message = f"{run} has no bootstrap draws to use, so there are no intervals. See smm infer --method bootstrap."
        return [], [{"code": "no_draws", "message": message}]
    return rows[:count], []


def _attempt(call: Callable[[], Any]) -> Any:
    try:
        return call()
    except (InfeasibleError, NotConvergedError) as error:
        return {"failed": str(error)}


def optional_results(work: Job, label: str, calls: Mapping[str, Callable[[], Any]], notices: Notices) -> dict[str, Any]:
    """Each call's result; or None, and a notice, where it has no solution."""
    found = work.map(label, {name: partial(_attempt, call) for name, call in calls.items()})
    for name in [name for name, result in found.items() if "failed" in result]:
        notices.append({"code": "no_welfare", "message": f"The case {name} is left blank. {found[name]['failed']}"})
        found[name] = None
    return found


def with_intervals(
    work: Job,
    calculations: Mapping[str, Calculation],
    parameters: Parameters,
    draws: list[Any],
    notices: Notices,
    essential: str | None,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Each calculation's result, and the same tree with [low, high] in place of each number if there are draws.

    If one is named as `essential`, the others may fail.
    """
    calls = {name: partial(each, parameters) for name, each in calculations.items()}
    results = work.map("Solving", {essential: calls.pop(essential)} if essential else calls)
    if essential:
        results |= optional_results(work, "Other cases", calls, notices)
    calculations = {name: each for name, each in calculations.items() if results[name]}
    if not draws:
        return results, {}
    calls = {
        f"{name}/{k}": partial(_attempt, partial(each, parameters.replace(draw)))
        for k, draw in enumerate(draws)
        for name, each in calculations.items()
    }
    found, intervals, lost = work.map("Bootstrap draws", calls), {}, []
    for name in calculations:
        solved = [tree for k in range(len(draws)) if "failed" not in (tree := found[f"{name}/{k}"])]
        if len(solved) < len(draws):
            lost.append(f"{len(draws) - len(solved)} for {name}")
        # The draws that fail are not a random sample, so with many of them an interval would mislead.
        if len(solved) >= max(0.8 * len(draws), 2):
            intervals[name] = _percentiles(solved)
    if lost:
        message = (
            f"Of {len(draws)} draws, some have no solution and are left out of the intervals: {', '.join(lost)}. "
            "Where that is over a fifth, no interval is given."
        )
        notices.append({"code": "failed_evaluations", "message": message})
    if len(draws) < 50:
        notices.append(
            {"code": "few_draws", "message": f"{len(draws)} draws give intervals that are too narrow. Use 100."}
        )
    return results, intervals


def _percentiles(trees: list[Any]) -> Any:
    if isinstance(trees[0], dict):
        return {key: _percentiles([tree[key] for tree in trees]) for key in trees[0]}
    return np.moveaxis(np.percentile(np.array(trees, float), PERCENTILES, axis=0), 0, -1).tolist()
