"""Profiles of g' S^-1 g, and the confidence sets that they give."""

import itertools
import math
from typing import Any

import numpy as np
from scipy.special import chdtri

from smm._errors import ComputationError, listed
from smm.inference._estimate import LEVEL, Estimate, warning
from smm.problem._weighting import inverse_root
from smm.running._evaluator import Evaluator
from smm.running._runner import Runner
from smm.search._least_squares import least_squares
from smm.search._objective import Objective

_TOLERANCE = 2e-3
_LONGEST_STRIDE = 0.125
_MOST_POINTS = 60
# The walk aims to raise the root of the profile's excess over its minimum by this much a point.
_RISE = 0.7

Node = dict[str, Any]  # a point of the unit box and its objective, None where the model fails


def _minimise(model: Evaluator, start: Any, root: Any, step: float, held: int | None, tolerance: float) -> Node:
    outcome = least_squares(Objective(model, start, root=root, held=held), tolerance, step=step)
    return {key: outcome[key] for key in ("point", "objective", "converged")}


def _walk(model: Evaluator, optimum: Node, k: int, sign: int, ceiling: float, root: Any, step: float) -> list[Node]:
    """From the optimum to one bound: in short strides while inside the sets, and in long ones beyond."""
    nodes: list[Node] = []
    position, last, before, stride, height = optimum["point"][k], optimum, None, 0.02, 0.0
    while position != (sign > 0):
        stride = 1.0 if len(nodes) >= _MOST_POINTS else stride
        target = float(np.clip(position + sign * stride, 0, 1))
        starts = [np.array(last["point"])]
        if before is not None:
            # Follow the valley; if that leaves the model's domain, stay put.
            slope = (starts[0] - before["point"]) / (last["point"][k] - before["point"][k])
            starts.insert(0, np.clip(starts[0] + slope * (target - last["point"][k]), 0, 1))
        for start in starts:
            start[k] = target
            node = _minimise(model, start, root, step, k, _TOLERANCE)
            if node["objective"] < math.inf:
                break
        if node["objective"] == math.inf:
            if not nodes and stride > 1e-3:
                stride /= 4
                continue
            stride = min(2 * stride, _LONGEST_STRIDE)
        else:
            reached = math.sqrt(max(node["objective"] - optimum["objective"], 0))
            if not nodes and reached > 2 * _RISE and stride > 1e-9:
                stride *= max(_RISE / reached, 1e-3)
                continue
            growth = 4 if node["objective"] > ceiling else np.clip(_RISE / max(abs(reached - height), 1e-9), 0.5, 3)
            stride, height, before, last = min(stride * growth, _LONGEST_STRIDE), reached, last, node
        nodes.append(node)
        position = target
    return nodes


def _value(node: Node) -> float:
    return math.inf if node["objective"] is None else node["objective"]


def _crossing(inside: Node, outside: Node, lowest: float, limit: float) -> np.ndarray:
    """Where the profile passes `limit` between two nodes. The root of its excess is linear if it is a parabola."""
    near, far, goal = (math.sqrt(max(value - lowest, 0)) for value in (_value(inside), _value(outside), limit))
    share = 0.5 if far == math.inf else (goal - near) / (far - near)
    return np.array(inside["point"]) + share * (np.array(outside["point"]) - inside["point"])


def _crossings(curve: list[Node], lowest: float, limit: float) -> list[np.ndarray]:
    pairs = (sorted(pair, key=_value) for pair in itertools.pairwise(curve))
    return [_crossing(near, far, lowest, limit) for near, far in pairs if _value(near) <= limit < _value(far)]


def _confidence_set(estimate: Estimate, curve: list[Node], k: int, lowest: float, limit: float) -> list[dict[str, Any]]:
    """The stretches on which the profile is below `limit`. One that reaches a bound is open there."""
    ends = [point[k] for point in _crossings(curve, lowest, limit)]
    ends = [0.0] * (_value(curve[0]) <= limit) + ends + [1.0] * (_value(curve[-1]) <= limit)
    space = estimate.problem.space
    return [
        {
            "low": space.from_box(low)[k],
            "high": space.from_box(high)[k],
            "open_low": low == 0,
            "open_high": high == 1,
        }
        for low, high in zip(ends[0::2], ends[1::2], strict=True)
    ]


def _curves(runner: Runner, optimum: Node, ceiling: float, shared: dict[str, Any]) -> list[list[Node]]:
    """Each parameter's profile through a local optimum."""
    start = shared | {"optimum": optimum, "ceiling": ceiling}
    walks = [start | {"k": k, "sign": sign} for k in range(len(optimum["point"])) for sign in (-1, 1)]
    sides = runner.map(_walk, walks, "Profiles")
    return [[*down[::-1], optimum, *up] for down, up in zip(sides[0::2], sides[1::2], strict=True)]


def _other_wells(runner: Runner, estimate: Estimate, curves: list[list[Node]], shared: dict[str, Any]) -> list[Node]:
    """Local optima that a long stride may have crossed, sought from the curves' dips and the search's other ends."""
    known = [estimate.point, min(curves[0], key=_value)["point"]]
    candidates = list(estimate.local_optima)
    for curve in curves:
        heights = [math.inf, *map(_value, curve), math.inf]
        candidates += [
            node["point"] for k, node in enumerate(curve) if heights[k + 1] < min(heights[k], heights[k + 2])
        ]
    starts: list[Any] = []
    for point in candidates:
        if min(np.abs(np.subtract(point, other)).max() for other in known + starts) > 0.03:
            starts.append(point)
    descents = [shared | {"start": start, "held": None, "tolerance": 1e-4} for start in starts]
    return sorted(runner.map(_minimise, descents, "Other optima" if starts else None), key=_value)


def _between(curve: list[Node], k: int, position: float) -> float:
    """The higher of the curve's two nodes on either side of a position."""
    above = int(np.searchsorted([node["point"][k] for node in curve], position))
    return max(_value(curve[j]) for j in (max(above - 1, 0), min(above, len(curve) - 1)))


def _is_missed(well: Node, curves: list[list[Node]]) -> bool:
    """Whether some curve passes well above a local optimum."""
    return any(_between(curve, k, well["point"][k]) > _value(well) + 2 for k, curve in enumerate(curves))


def _merged(first: list[Node], second: list[Node], k: int, ceiling: float) -> list[Node]:
    """The lower of two curves, wherever that matters to a set."""
    kept = [
        node
        for own, other in ((first, second), (second, first))
        for node in own
        if not (_value(node) > (rival := _between(other, k, node["point"][k])) and rival <= ceiling)
    ]
    return sorted(kept, key=lambda node: node["point"][k])


def profiles(runner: Runner, estimate: Estimate) -> dict[str, Any]:
    problem, names = estimate.problem, estimate.problem.space.free
    shared = {"root": inverse_root(problem.on_fitted(estimate.covariance)), "step": estimate.step}
    optimum = runner.map(_minimise, [shared | {"start": estimate.point, "held": None, "tolerance": 1e-6}], "Optimum")[0]
    if optimum["objective"] is None:
        raise ComputationError("The model fails at the estimate, so it cannot be profiled.")
    one_degree, all_degrees = (float(chdtri(df, 1 - LEVEL)) for df in (1, len(problem.fitted)))
    ceiling = max(optimum["objective"] + one_degree, all_degrees)
    curves = _curves(runner, optimum, ceiling, shared)
    for well in _other_wells(runner, estimate, curves, shared):
        if _value(well) <= ceiling and _is_missed(well, curves):
            curves = [
                _merged(*pair, k, ceiling)
                for k, pair in enumerate(zip(curves, _curves(runner, well, ceiling, shared), strict=True))
            ]

    def limits() -> tuple[float, dict[str, float]]:
        lowest = min(_value(node) for curve in curves for node in curve)
        return lowest, {"profile": lowest + one_degree, "weak": all_degrees}

    # A node at each estimated crossing makes the next interpolation far closer.
    lowest, levels = limits()
    extra: list[dict[str, Any]] = [
        shared | {"start": point, "held": k, "tolerance": _TOLERANCE}
        for k, curve in enumerate(curves)
        for limit in levels.values()
        for point in _crossings(curve, lowest, limit)
    ]
    for arguments, node in zip(extra, runner.map(_minimise, extra, "Ends of the sets"), strict=True):
        curves[arguments["held"]].append(node)
    curves = [sorted(curve, key=lambda node: node["point"][k]) for k, curve in enumerate(curves)]

    lowest, levels = limits()
    sets = {
        kind: {name: _confidence_set(estimate, curves[k], k, lowest, limit) for k, name in enumerate(names)}
        for kind, limit in levels.items()
    }
    return {
        "minimum": lowest,
        "limits": levels,
        "sets": sets,
        "intervals": {
            name: {"se": None, "low": parts[0]["low"], "high": parts[-1]["high"]}
            for name, parts in sets["profile"].items()
            if parts
        },
        "curves": {
            name: {
                "values": [problem.space.from_box(node["point"])[k] for node in curves[k]],
                "objectives": [node["objective"] for node in curves[k]],
            }
            for k, name in enumerate(names)
        },
        "warnings": _warnings(names, curves, optimum["objective"], lowest, ceiling, all_degrees),
    }


def _warnings(
    names: list[str], curves: list[list[Node]], first: float, lowest: float, ceiling: float, weak_limit: float
) -> list[dict[str, str]]:
    found = []
    if lowest > weak_limit:
        message = (
            f"The weak-identification set is empty: the least g'S^-1 g is {lowest:.3g}, above {weak_limit:.3g}. "
            "That rejects the model, and the profile sets then overstate precision. Look at the moments with large t."
        )
        found.append(warning("empty_set", message))
    if lowest < first - 0.5:
        message = (
            f"Profiling found g'S^-1 g = {lowest:.3g}, below the {first:.3g} near the estimate, so the sets may be "
            "too narrow. Estimate again with optimal weights and more local searches, and profile that run."
        )
        found.append(warning("not_converged", message))
    unsure = [
        name
        for name, curve in zip(names, curves, strict=True)
        if any(not node["converged"] and _value(node) < 2 * ceiling for node in curve)
    ]
    if unsure:
        message = f"Some points on the profiles of {listed(unsure)} did not converge, so those sets may be too narrow."
        found.append(warning("not_converged", message))
    return found
