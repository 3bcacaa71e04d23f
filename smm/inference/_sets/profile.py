"""Confidence sets that invert a test of the fit, and so need no normal approximation to the estimator.

Let Q(theta) = g' S^-1 g, whatever the weights of the estimate. The profile P(t) of a parameter is the least Q with that
parameter held at t. It gives two 95% sets:

    the profile set              {t: P(t) <= min Q + the 95% point of chi-squared(1)},
    the weak-identification set  {t: P(t) <= the 95% point of chi-squared(number of moments)}.

The first inverts the distance test of Newey and West (1987), which is GMM's likelihood-ratio test. The second is Stock
and Wright's (2000) S set, projected on one parameter. It is conservative, but valid however weak the identification.

1. Trace each parameter's profile (`tracing`), on the emulator where that is possible (`on_emulator`), or on
   a rough model's smooth surface (`on_surface`).
2. Read the sets from the profiles (`of_parameters`).
3. Find the sets of the elements of constrained vectors and, if they are asked for, of the outcomes (`of_outcomes`).
4. Warn of empty or split sets, and of searches that did not finish.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from smm._errors import listed
from smm._json import plain
from smm.emulator import Accuracy, is_affordable_directly
from smm.fit import Inference, Interval, Notice, cautions
from smm.inference._asymptotic.sandwich import flat_parameters
from smm.inference._better_fit import CLEARLY_LOWER, as_starts, check_for_better_fit
from smm.inference._bootstrap.method import Bootstrap, disagreeing_errors
from smm.inference._diagnostics.fit_test import FitTest
from smm.inference._diagnostics.local_minima import CompetingMinima
from smm.inference._diagnostics.weights_bias import biased_sets
from smm.inference._estimate import Estimate, Request, inaccuracy
from smm.inference._estimated_covariance import limit_of_q
from smm.inference._fall_back import choose_fall_back
from smm.inference._formulas import Z
from smm.inference._sets.curves import Curve, Landscape, Node, lowest_objective, set_limits
from smm.inference._sets.of_functions import QuantitySets, Region
from smm.inference._sets.of_outcomes import sets_of_constrained, sets_of_outcomes
from smm.inference._sets.of_parameters import closing_bounds, parts_of_set
from smm.inference._sets.on_emulator import trace_on_emulator
from smm.inference._sets.on_surface import trace_on_surface
from smm.inference._sets.result import Limits, Part, Plotted, Profile, Sets
from smm.inference._sets.tracing import trace_from_the_estimate
from smm.problem import ParameterSpace
from smm.running import Cost
from smm.search import Surface
from smm.smoothing import SmoothedLedger

# These numbers are rules of thumb.

# Whoever asks for fewer draws than this wants a quick look, and would not want to pay for a profile unasked.
_QUICK_LOOK = 20
# Each of k profiles has some dozens of nodes, and a node needs a Jacobian. So they cost about this times k^2.
_EVALUATIONS_A_SQUARED_PARAMETER = 60
# All profiles advance together, and a node takes a few batches.
_BATCHES_ON_MODEL = 100
# A node whose objective is over this many times the higher limit is too far from the sets to bear on them.
_FAR_OUTSIDE = 2


def sets_are_needed(inference: Inference, at_bound: bool, parameters: Collection[str]) -> bool:
    """Whether the bootstrap is not valid, so that the profile's sets are what to report.

    `at_bound` says whether an estimate is on a bound. Draws on a bound count only for the model's `parameters`, and
    not for measurement errors, which have no sets.
    """
    drawn = inference.of(Bootstrap)
    return bool(
        at_bound
        or (drawn and drawn.confined_by_bounds(parameters))
        or flat_parameters(inference)
        or inference.of(CompetingMinima)
        or disagreeing_errors(inference)
    )


def _needs_sets(estimate: Estimate) -> bool:
    at_bound = bool(estimate.on_edge.any())
    return sets_are_needed(estimate.inference, at_bound, estimate.problem.space.reported)


def profile_is_wanted(estimate: Estimate, request: Request) -> bool:
    """Whether to profile without being asked. That is done if the sets are needed, and would say something."""
    test = estimate.inference.of(FitTest)
    # A fit beyond the test's limit leaves the weak-identification sets empty, and an overprecise S makes Q meaningless.
    is_informative = test is not None and test.statistic <= test.limit and not estimate.overprecise
    return request.bootstrap >= _QUICK_LOOK and is_informative and _needs_sets(estimate)


@dataclass(frozen=True)
class _Traced:
    """The profiles of all coordinates.

    Attributes:
        surface: the true model, the emulator or the smooth surface, whichever they were traced on.
        minimum: the local minimum of Q that is reached from the estimate.
        curves: each coordinate's profile.
        weak_limit: the limit of the weak-identification sets.
        accuracy: the emulator's, if it was tried.
    """

    surface: Surface
    minimum: Node
    curves: list[Curve]
    weak_limit: float
    accuracy: Accuracy | None = None

    @property
    def lowest(self) -> float:
        return lowest_objective(self.curves)

    @property
    def limits(self) -> tuple[float, float]:
        return set_limits(self.lowest, self.weak_limit)

    def nodes_near_sets(self) -> list[list[Node]]:
        """For each curve, the nodes that are inside a set or not far outside."""
        highest = _FAR_OUTSIDE * max(self.limits)
        return [[node for node in curve if node.objective < highest] for curve in self.curves]

    def region(self) -> Region:
        points = [node.point for nodes in self.nodes_near_sets() for node in nodes]
        return Region(self.surface, np.array([self.minimum.point, *points]), self.lowest, self.limits)


def profile(estimate: Estimate, request: Request) -> Profile:
    space = estimate.problem.space
    traced = _trace(estimate, request.exact)
    profile_limit, weak_limit = traced.limits
    profile_sets = _sets_of_coordinates(space, traced, profile_limit)
    weak_sets = _sets_of_coordinates(space, traced, weak_limit)

    warnings = inaccuracy(traced.accuracy, "the profiles")
    warnings += biased_sets(estimate.inference, "The profile's sets", _needs_sets(estimate))
    warnings += _warnings_of_better_fits(estimate, request, traced)
    warnings += _warnings_of_curves(estimate, traced)
    split = [name for name, parts in profile_sets.items() if len(parts) > 1]
    if split:
        warnings.append(cautions.SEPARATE_PARTS(names=listed(split)))

    # Under a constraint a coordinate is not the parameter of its name, so these sets replace the coordinates'.
    constrained = sets_of_constrained(estimate, traced.region())
    profile_sets |= _as_stored(constrained).profile
    weak_sets |= _as_stored(constrained).weak
    outcomes: dict[str, QuantitySets] = {}
    if request.asked == Profile.key and "outcomes" in estimate.inference:
        outcomes = sets_of_outcomes(estimate, request, traced.region())
    unsettled = [name for name, found in (constrained | outcomes).items() if not found.settled]
    if unsettled:
        warnings.append(cautions.PROFILE_UNFINISHED(names=listed(unsettled)))

    return Profile(
        intervals={name: _hull(parts) for name, parts in profile_sets.items() if parts},
        minimum=traced.lowest,
        limits=Limits(profile_limit, weak_limit),
        sets=Sets(profile_sets, weak_sets),
        curves=_plotted(space, traced.curves),
        closed_by_bounds=_closed_by_bounds(space, traced),
        emulator=traced.accuracy,
        outcome_sets=_as_stored(outcomes) if outcomes else None,
        warnings=warnings,
    )


def _trace(estimate: Estimate, exact: bool) -> _Traced:
    weak_limit = limit_of_q(estimate.problem)
    if isinstance(estimate.ledger, SmoothedLedger):
        return _Traced(*trace_on_surface(estimate, estimate.ledger, weak_limit), weak_limit)
    # With one parameter there is nothing to minimise, and a point of the profile is one evaluation.
    if len(estimate.point) == 1 or not estimate.can_emulate or exact:
        return _trace_on_model(estimate, weak_limit)
    minimum, curves, accuracy = trace_on_emulator(estimate, weak_limit)
    emulated = _Traced(estimate.emulator, minimum, curves, weak_limit, accuracy)
    return emulated if accuracy.is_enough else _fall_back_on_model(estimate, emulated, accuracy)


def _fall_back_on_model(estimate: Estimate, emulated: _Traced, accuracy: Accuracy) -> _Traced:
    """Replace an inaccurate emulator's profiles by the true model's, if that is affordable."""
    cost = cost_of_exact_profiles(len(estimate.point))
    accuracy = choose_fall_back(estimate, "the profiles", accuracy, cost, is_affordable_directly(cost.evaluations))
    traced = _trace_on_model(estimate, emulated.weak_limit) if accuracy.abandoned else emulated
    return replace(traced, accuracy=accuracy)


def cost_of_exact_profiles(size: int) -> Cost:
    return Cost(_EVALUATIONS_A_SQUARED_PARAMETER * size**2, _BATCHES_ON_MODEL)


def _trace_on_model(estimate: Estimate, weak_limit: float) -> _Traced:
    minimum, curves = trace_from_the_estimate(Landscape(estimate, estimate.ledger), weak_limit)
    return _Traced(estimate.ledger, minimum, curves, weak_limit)


def _sets_of_coordinates(space: ParameterSpace, traced: _Traced, limit: float) -> dict[str, list[Part]]:
    lowest = traced.lowest
    return {name: parts_of_set(space, traced.curves[k], k, lowest, limit) for k, name in enumerate(space.free)}


def _warnings_of_better_fits(estimate: Estimate, request: Request, traced: _Traced) -> list[Notice]:
    """A node may fit better under the estimate's own weights, or else only under the optimal ones of the profile."""
    nodes = [node for curve in traced.nodes_near_sets() for node in curve]
    points = np.array([traced.minimum.point, *(node.point for node in nodes)])
    warnings = check_for_better_fit(estimate, request, "The profile", points, traced.surface.moments(points))
    if warnings or traced.lowest >= traced.minimum.objective - CLEARLY_LOWER:
        return warnings
    lowest = min(nodes, key=lambda node: node.objective)
    starts = as_starts(estimate.problem.space, lowest.point)
    return [cautions.PROFILE_FITS_BETTER(lowest=lowest.objective, first=traced.minimum.objective, starts=starts)]


def _warnings_of_curves(estimate: Estimate, traced: _Traced) -> list[Notice]:
    warnings = []
    lowest = traced.lowest
    # If the correlations are unknown, the model is rejected only if it would be under the least favourable ones.
    is_conclusive = estimate.problem.targets.correlations_known or lowest > Z**2 * len(estimate.gap)
    if lowest > traced.weak_limit and is_conclusive:
        warnings.append(cautions.EMPTY_SET(lowest=lowest, limit=traced.weak_limit))
    unfinished = [
        name
        for name, nodes in zip(estimate.problem.space.free, traced.nodes_near_sets(), strict=True)
        if not all(node.converged for node in nodes)
    ]
    if unfinished:
        warnings.append(cautions.PROFILE_UNFINISHED(names=listed(unfinished)))
    return warnings


def _as_stored(found: dict[str, QuantitySets]) -> Sets:
    return Sets(
        profile={name: each.profile for name, each in found.items()},
        weak={name: each.weak for name, each in found.items()},
    )


def _hull(parts: list[Part]) -> Interval:
    return Interval(se=None, low=parts[0].low, high=parts[-1].high)


def _plotted(space: ParameterSpace, curves: list[Curve]) -> dict[str, Plotted]:
    plotted = {}
    for k, name in enumerate(space.free):
        if name not in space.constrained:
            values = space.from_box([node.point for node in curves[k]])[:, k]
            plotted[name] = Plotted(values.tolist(), plain([node.objective for node in curves[k]]))
    return plotted


def _closed_by_bounds(space: ParameterSpace, traced: _Traced) -> dict[str, list[str]]:
    """For each parameter, the others whose bounds end its profile set, if there are any."""
    profile_limit, _ = traced.limits
    closed = {}
    for k, name in enumerate(space.free):
        others = closing_bounds(traced.curves[k], k, traced.minimum, profile_limit)
        if others and name not in space.constrained:
            closed[name] = [space.free[j] for j in others]
    return closed
