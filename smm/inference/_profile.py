"""The confidence sets that the profiles of g' S^-1 g give."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from smm._errors import ComputationError, listed
from smm._json import plain
from smm.fit import Interval, Intervals, cautions
from smm.inference._estimate import LEVEL, Estimate, Request
from smm.inference._profile_curves import TOLERANCE, Curve, height, minimise, trace_curves
from smm.problem import ParameterSpace


@dataclass(frozen=True)
class Part:
    """One stretch of a set. It is open where it reaches a bound."""

    low: float
    high: float
    open_low: bool
    open_high: bool


@dataclass(frozen=True)
class Sets:
    profile: dict[str, list[Part]]  # within chi-squared(1) of the minimum
    weak: dict[str, list[Part]]  # below chi-squared(number of moments), which is valid under weak identification


@dataclass(frozen=True)
class Limits:
    profile: float
    weak: float


@dataclass(frozen=True)
class Plotted:
    values: list[float]
    objectives: list[float | None]


@dataclass(frozen=True, kw_only=True)
class Profile(Intervals, key="profile", title="Profile"):
    minimum: float
    limits: Limits
    sets: Sets
    curves: dict[str, Plotted]


def _crossings(curve: Curve, lowest: float, limit: float) -> list[np.ndarray]:
    """Where the profile passes `limit` between two nodes. The root of its excess is linear if it is a parabola."""
    found = []
    for inside, outside in (sorted(pair, key=height) for pair in itertools.pairwise(curve)):
        if inside.objective <= limit < outside.objective:
            near, far, goal = np.sqrt(np.maximum(np.array([inside.objective, outside.objective, limit]) - lowest, 0))
            share = 0.5 if far == math.inf else (goal - near) / (far - near)
            found.append(inside.point + share * (outside.point - inside.point))
    return found


def _parts(space: ParameterSpace, curve: Curve, k: int, lowest: float, limit: float) -> list[Part]:
    ends = [float(point[k]) for point in _crossings(curve, lowest, limit)]
    ends = [0.0] * (curve[0].objective <= limit) + ends + [1.0] * (curve[-1].objective <= limit)
    return [
        Part(float(space.from_box(low)[k]), float(space.from_box(high)[k]), low == 0, high == 1)
        for low, high in zip(ends[0::2], ends[1::2], strict=True)
    ]


def profile(estimate: Estimate, _: Request) -> Profile:
    space, names = estimate.problem.space, estimate.problem.space.free
    [optimum] = minimise(estimate, [estimate.point], -1, 1e-6)
    if optimum.objective == math.inf:
        raise ComputationError("The model fails at the estimate, so it cannot be profiled.")
    one_degree, weak = (float(chdtri(df, 1 - LEVEL)) for df in (1, len(estimate.gap)))
    ceiling = max(optimum.objective + one_degree, weak)
    curves = trace_curves(estimate, optimum, ceiling)

    # A node at each estimated crossing makes the next interpolation far closer.
    lowest = min(node.objective for curve in curves for node in curve)
    limits = (lowest + one_degree, weak)
    extra = [(k, point) for k, curve in enumerate(curves) for at in limits for point in _crossings(curve, lowest, at)]
    held = [k for k, _ in extra]
    for k, node in zip(held, minimise(estimate, [point for _, point in extra], held, TOLERANCE), strict=True):
        curves[k] = sorted([*curves[k], node], key=lambda each, k=k: each.point[k])  # type: ignore[misc]

    lowest, warnings = min(node.objective for curve in curves for node in curve), []
    if lowest > weak:
        warnings.append(cautions.EMPTY_SET(lowest=lowest, limit=weak))
    if lowest < optimum.objective - 0.5:
        warnings.append(cautions.PROFILE_FITS_BETTER(lowest=lowest, first=optimum.objective))
    unsure = [any(not node.converged and node.objective < 2 * ceiling for node in curve) for curve in curves]
    if any(unsure):
        warnings.append(cautions.PROFILE_UNFINISHED(names=listed(np.array(names)[unsure])))
    limits = (lowest + one_degree, weak)
    sets = Sets(*({n: _parts(space, curves[k], k, lowest, limit) for k, n in enumerate(names)} for limit in limits))
    return Profile(
        minimum=lowest,
        limits=Limits(*limits),
        sets=sets,
        intervals={name: Interval(None, parts[0].low, parts[-1].high) for name, parts in sets.profile.items() if parts},
        curves={
            name: Plotted(space.from_box([n.point for n in curve])[:, k].tolist(), plain(list(map(height, curve))))
            for k, (name, curve) in enumerate(zip(names, curves, strict=True))
        },
        warnings=warnings,
    )
