"""The headline of a run: which standard error stands for each parameter, and what the reader is warned of."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from smm._errors import listed
from smm._problem import Problem
from smm.inference._estimate import Estimate, warning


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
        if interval:
            # Draws that all end at one value show where the search is stuck, not that the value is certain.
            usable = interval["se"] is not None and interval["low"] < interval["high"]
            return interval | {"se_method": method} if usable else {}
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
    for block in record["inference"].values():
        found += block.get("warnings", [])
    return found
