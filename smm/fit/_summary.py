"""The headline of a run: which standard error stands for each parameter, and what the reader is warned of."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from smm._errors import listed
from smm.inference._estimate import Estimate, warning
from smm.problem._problem import Problem


def moment_rows(estimate_moments: Any, problem: Problem) -> dict[str, Any]:
    targets = problem.targets
    total = problem.with_measurement_error(estimate_moments, targets.values)[0]
    errors = np.full(len(total), np.nan) if targets.se is None else targets.se
    return {
        name: {
            "data": targets.values[k],
            "se": errors[k],
            "model": total[k],
            "t": (total[k] - targets.values[k]) / errors[k],
            "fitted": k in problem.fitted,
            "without_error": estimate_moments[k],
        }
        for k, name in enumerate(targets.names)
    }


def parameter_rows(estimate: Estimate, inference: Mapping[str, Any]) -> dict[str, Any]:
    blank = {"se": None, "se_method": None, "low": None, "high": None}
    rows = {
        name: {"estimate": value, "fixed": True, "at_bound": False, **blank, "lower": None, "upper": None}
        for name, value in estimate.problem.space.entries.items()
    }
    for k, name in enumerate(estimate.names):
        rows[name] = {
            "estimate": estimate.values[k],
            "fixed": False,
            "at_bound": bool(estimate.at_bound[k]),
            **blank,
            **_headline(name, inference),
            "lower": estimate.lower[k],
            "upper": estimate.upper[k],
        }
        rows[name]["verdict"] = _verdict(name, rows[name], inference)
    return rows


def _headline(name: str, inference: Mapping[str, Any]) -> dict[str, Any]:
    """The bootstrap's error if it ran, or else the sandwich's if it can be trusted."""
    if name in inference.get("sandwich", {}).get("unidentified", []):
        return {}
    for method in ("bootstrap", "sandwich"):
        interval = inference.get(method, {}).get("intervals", {}).get(name)
        # Draws that all end at one value show where the search is stuck, not that the value is certain.
        if interval and interval["se"] is not None and interval["low"] < interval["high"]:
            return interval | {"se_method": method}
    return {}


def _verdict(name: str, row: Mapping[str, Any], inference: Mapping[str, Any]) -> str | None:
    """Whether the data, and not the bounds, limit the parameter: by the profile if there is one."""
    interval = inference.get("profile", {}).get("intervals", {}).get(name, row)
    if interval["low"] is None:
        return "not pinned down" if name in inference.get("sandwich", {}).get("flat", []) else None
    margin = 0.02 * (interval["high"] - interval["low"])
    above, below = interval["low"] - margin > row["lower"], interval["high"] + margin < row["upper"]
    if above == below:
        return "pinned down" if above else "not pinned down"
    return "lower limit only" if above else "upper limit only"


def all_warnings(record: Mapping[str, Any]) -> list[dict[str, str]]:
    found = list(record["notices"])
    search, failures = record["search"], record["failures"]
    if not search["converged"]:
        message = (
            "The search stopped before it converged. Start it again from these estimates, or use the global method."
        )
        found.append(warning("not_converged", message))
    if sum(local["reached_optimum"] for local in search["local_searches"]) < min(2, len(search["local_searches"])):
        message = (
            "No second local search reached this optimum, so a better one may exist. "
            "Raise local_searches and points, or try another seed."
        )
        found.append(warning("optimum_unconfirmed", message))
    on_bound = [name for name, row in record["parameters"].items() if row["at_bound"]]
    if on_bound:
        message = (
            f"The estimate of {listed(on_bound)} is on a bound, where symmetric intervals and t ratios do not apply. "
            "Widen the bound if it is not a true limit; otherwise report the profile's set."
        )
        found.append(warning("at_bound", message))
    if failures["count"]:
        message = (
            f"The model failed at {failures['count']} of {record['evaluations']} points, which were stepped around. "
        )
        if search["start_failed"]:
            message += "The start was one of them. "
        if failures["traceback"]:
            message += (
                f"It raised {failures['traceback'].splitlines()[-1]} (the report and result.json hold the traceback). "
                "If that is a bug, mend it; if not, raise smm.InfeasibleError there."
            )
        else:
            message += f"The first: {failures['rejection']} Narrow the bounds if this happens often."
        found.append(warning("failed_evaluations", message))
    if record["configuration"]["covariance"] is None:
        message = "The targets have no standard errors, so the estimates have none. Give an se column or a covariance."
        found.append(warning("no_standard_errors", message))
    found += _rival_optima(record) + _disagreeing_errors(record)
    for block in record["inference"].values():
        found += block.get("warnings", [])
    return found


def _rival_optima(record: Mapping[str, Any]) -> list[dict[str, str]]:
    best = [each["parameters"] for each in record["search"]["local_searches"] if each["reached_optimum"]]
    rivals = {
        name: found[name]
        for found in best
        for name, row in record["parameters"].items()
        if name in found and row["se"] and abs(found[name] - row["estimate"]) > 4 * row["se"]
    }
    message = (
        f"The model fits as well with {listed(f'{name} = {value:.4g}' for name, value in rivals.items())}, which the "
        "standard errors do not reflect. Rule one solution out with the bounds, or report the profile's sets."
    )
    return [warning("multiple_optima", message)] if rivals else []


def _disagreeing_errors(record: Mapping[str, Any]) -> list[dict[str, str]]:
    bootstrap, sandwich = (record["inference"].get(method, {}) for method in ("bootstrap", "sandwich"))
    if "intervals" not in bootstrap or len(bootstrap["objectives"]) < 20:
        return []
    apart = []
    for name, drawn in bootstrap["intervals"].items():
        analytic = sandwich.get("intervals", {}).get(name, {}).get("se")
        stuck = drawn["low"] == drawn["high"] and name not in sandwich.get("flat", [])
        inside = bootstrap["share_on_lower"][name] + bootstrap["share_on_upper"][name] < 0.1
        if inside and (stuck or (analytic and not 0.5 < drawn["se"] / analytic < 2)):
            apart.append(name)
    message = (
        f"For {listed(apart)}, the bootstrap's error is nil or differs from the sandwich's by over a factor of two, so "
        "one of them is wrong. Check that the bounds are of a sensible width, and report the profile's sets."
    )
    return [warning("errors_disagree", message)] if apart else []
