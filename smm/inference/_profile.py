"""The confidence sets that the profiles of g' S^-1 g give."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtri

from smm._errors import ComputationError, listed
from smm._json import plain
from smm.fit import Inference, Interval, Intervals, cautions
from smm.inference._bootstrap import Bootstrap, disagreeing_errors
from smm.inference._estimate import Estimate, Request
from smm.inference._fit_test import FitTest
from smm.inference._formulas import LEVEL, Z
from smm.inference._profile_curves import TOLERANCE, Curve, Node, height, minimise, trace_curves
from smm.inference._rivals import Rivals
from smm.inference._sandwich import flat_parameters
from smm.problem import ParameterSpace

_MOST_REFINEMENTS, _CLOSE_ENOUGH = 15, 0.15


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
    # For each parameter, those others whose bounds end its profile set.
    closed_by_bounds: dict[str, list[str]] = field(default_factory=dict)


def sets_are_needed(inference: Inference, at_bound: bool) -> bool:
    """Whether the bootstrap is not valid, so that the profile's sets are what to report."""
    drawn = inference.of(Bootstrap)
    confined = drawn and any(warning.code == cautions.DRAWS_AT_BOUND.code for warning in drawn.warnings)
    return bool(
        at_bound or confined or flat_parameters(inference) or inference.of(Rivals) or disagreeing_errors(inference)
    )


def is_wanted(estimate: Estimate, request: Request) -> bool:
    """Unless a quick look is asked for, or the fit is so poor that the sets would say nothing."""
    test, at_bound = estimate.inference.of(FitTest), bool(estimate.at_bound[: len(estimate.point)].any())
    usable = test is not None and test.statistic <= test.limit and not estimate.overprecise
    return request.bootstrap > 0 and usable and sets_are_needed(estimate.inference, at_bound)


def _strain(node: Node) -> np.ndarray:
    """For each parameter on a bound, how far the objective would fall without that bound."""
    on_bound = (node.point == 0) | (node.point == 1)
    both, inner = np.column_stack([node.residuals, node.slopes]), node.slopes[:, ~on_bound]
    residuals, *columns = np.nan_to_num(both - inner @ np.linalg.lstsq(inner, np.nan_to_num(both))[0]).T
    gradient, size = np.array(columns) @ residuals, np.sum(np.square(columns), axis=1)
    pressing = on_bound & (np.where(node.point == 0, gradient, -gradient) > 0)
    return np.where(pressing, gradient**2 / np.where(size > 0, size, 1.0), 0.0)


def _crossings(curve: Curve, lowest: float, limit: float) -> Iterator[tuple[np.ndarray, Node, Node]]:
    """Where the profile passes `limit`, between a node inside and one outside.

    The root of its excess is linear if it is a parabola.
    """
    for inside, outside in (sorted(pair, key=height) for pair in itertools.pairwise(curve)):
        if inside.objective <= limit < outside.objective:
            near, far, goal = np.sqrt(np.maximum(np.array([inside.objective, outside.objective, limit]) - lowest, 0))
            share = 0.5 if far == math.inf else (goal - near) / (far - near)
            yield inside.point + share * (outside.point - inside.point), inside, outside


def _refine_ends(estimate: Estimate, curves: list[Curve], weak: float) -> None:
    """Add nodes at the estimated ends of the sets, until each end has one close by."""
    for attempt in range(_MOST_REFINEMENTS):
        lowest, wanted = min(node.objective for curve in curves for node in curve), []
        for (k, curve), limit in itertools.product(enumerate(curves), (lowest + Z**2, weak)):
            for point, *pair in _crossings(curve, lowest, limit):
                if min(abs(node.objective - limit) for node in pair) > _CLOSE_ENOUGH:
                    # Interpolation alone crawls along a profile that is flat and then steep.
                    wanted.append((k, point if attempt % 3 < 2 else (pair[0].point + pair[1].point) / 2))
        held = [k for k, _ in wanted]
        for k, node in zip(held, minimise(estimate, [point for _, point in wanted], held, TOLERANCE), strict=True):
            curves[k].insert(int(np.searchsorted([each.point[k] for each in curves[k]], node.point[k])), node)


def _parts(space: ParameterSpace, curve: Curve, k: int, lowest: float, limit: float) -> list[Part]:
    ends = [float(point[k]) for point, *_ in _crossings(curve, lowest, limit)]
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
    one_degree, weak = (float(chdtri(df, 1 - LEVEL)) for df in (1, len(estimate.optimal_distance.root)))
    ceiling = max(optimum.objective + one_degree, weak)
    curves = trace_curves(estimate, optimum, ceiling)
    _refine_ends(estimate, curves, weak)
    lowest, warnings = min(node.objective for curve in curves for node in curve), []
    if lowest > weak and (estimate.problem.targets.correlations_known or lowest > Z**2 * len(estimate.gap)):
        warnings.append(cautions.EMPTY_SET(lowest=lowest, limit=weak))
    if lowest < optimum.objective - 0.5:
        warnings.append(cautions.PROFILE_FITS_BETTER(lowest=lowest, first=optimum.objective))
    unsure = [any(not node.converged and node.objective < 2 * ceiling for node in curve) for curve in curves]
    if any(unsure):
        warnings.append(cautions.PROFILE_UNFINISHED(names=listed(np.array(names)[unsure])))
    limits = (lowest + one_degree, weak)
    sets = Sets(*({n: _parts(space, curves[k], k, lowest, limit) for k, n in enumerate(names)} for limit in limits))
    if several := [name for name, parts in sets.profile.items() if len(parts) > 1]:
        warnings.append(cautions.SEPARATE_PARTS(names=listed(several)))
    closed = {}
    for k, name in enumerate(names):
        # The strain that a bound already bears at the optimum does not narrow a set.
        strains = [_strain(node) - _strain(optimum) for node in curves[k] if abs(node.objective - limits[0]) < 1]
        if others := [each for j, each in enumerate(names) if j != k and any(strain[j] > 1 for strain in strains)]:
            closed[name] = others
    return Profile(
        closed_by_bounds=closed,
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
