"""The profiles of all coordinates under one criterion, traced wherever that is cheapest.

That is on the emulator where possible (`on_emulator`), on a rough model's smooth surface (`on_surface`), and otherwise
on the true model (`tracing`).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from smm._errors import listed
from smm.emulator import Accuracy, is_affordable_directly
from smm.fit import Notice, cautions
from smm.inference._better_fit import check_for_better_fit
from smm.inference._estimate import Estimate, Request, inaccuracy
from smm.inference._fall_back import choose_fall_back
from smm.inference._sets.curves import Criterion, Curve, Landscape, Node, lowest_objective
from smm.inference._sets.of_functions import Quantity, Region
from smm.inference._sets.of_parameters import parts_of_set
from smm.inference._sets.on_emulator import trace_on_emulator
from smm.inference._sets.on_surface import trace_on_surface
from smm.inference._sets.result import Part
from smm.inference._sets.tracing import trace_from_the_estimate
from smm.problem import ParameterSpace
from smm.running import Cost
from smm.search import Surface
from smm.smoothing import SmoothedLedger

# These numbers are rules of thumb.

# Each of k profiles has some dozens of nodes, and a node needs a Jacobian. So they cost about this times k^2.
_EVALUATIONS_A_SQUARED_PARAMETER = 60
# All profiles advance together, and a node takes a few batches.
_BATCHES_ON_MODEL = 100
# A node whose objective is over this many times the higher limit is too far from the sets to bear on them.
_FAR_OUTSIDE = 2


@dataclass(frozen=True)
class Traced:
    """The profiles of all coordinates.

    Attributes:
        criterion: the objective Q, and the limits of the sets.
        surface: the true model, the emulator or the smooth surface, whichever they were traced on.
        minimum: the local minimum of Q that is reached from the estimate.
        curves: each coordinate's profile.
        accuracy: the emulator's, if it was tried.
    """

    criterion: Criterion
    surface: Surface
    minimum: Node
    curves: list[Curve]
    accuracy: Accuracy | None = None

    @property
    def lowest(self) -> float:
        return lowest_objective(self.curves)

    def limits(self, k: int) -> list[float]:
        return self.criterion.limits.of(self.lowest, k)

    def nodes_near_sets(self) -> list[list[Node]]:
        """For each curve, the nodes that are inside a set or not far outside."""
        highest = [_FAR_OUTSIDE * max(self.limits(k)) for k in range(len(self.curves))]
        return [[node for node in curve if node.objective < highest[k]] for k, curve in enumerate(self.curves)]

    def region(self, unit_of: Callable[[Quantity], float] = lambda _: 1.0) -> Region:
        points = [node.point for nodes in self.nodes_near_sets() for node in nodes]
        return Region(self.surface, np.array([self.minimum.point, *points]), self.lowest, self.criterion, unit_of)

    def sets_of_coordinates(self, space: ParameterSpace) -> dict[str, list[Part]]:
        """The profile sets."""
        return {
            name: parts_of_set(space, self.curves[k], k, self.lowest, self.limits(k)[0], self.criterion.limits.unit(k))
            for k, name in enumerate(space.free)
        }


# The advised sets and the profile may both need these in one command.
_UNDER_OPTIMAL_WEIGHTS: WeakKeyDictionary[Estimate, Traced] = WeakKeyDictionary()


def optimal_profiles(estimate: Estimate, exact: bool) -> Traced:
    """The profiles of g'S^-1 g, which are traced once for each estimate."""
    if estimate not in _UNDER_OPTIMAL_WEIGHTS:
        _UNDER_OPTIMAL_WEIGHTS[estimate] = trace_profiles(estimate, Criterion.optimal(estimate), exact)
    return _UNDER_OPTIMAL_WEIGHTS[estimate]


def _uses_emulator(estimate: Estimate, exact: bool) -> bool:
    """With one parameter there is nothing to minimise, and a point of the profile is one evaluation."""
    return len(estimate.point) > 1 and estimate.can_emulate and not exact


def trace_profiles(estimate: Estimate, criterion: Criterion, exact: bool) -> Traced:
    if isinstance(estimate.ledger, SmoothedLedger):
        return Traced(criterion, *trace_on_surface(estimate, estimate.ledger, criterion))
    if not _uses_emulator(estimate, exact):
        return _trace_on_model(estimate, criterion)
    minimum, curves, accuracy = trace_on_emulator(estimate, criterion)
    emulated = Traced(criterion, estimate.emulator, minimum, curves, accuracy)
    return emulated if accuracy.is_enough else _fall_back_on_model(estimate, emulated, accuracy)


def _fall_back_on_model(estimate: Estimate, emulated: Traced, accuracy: Accuracy) -> Traced:
    """Replace an inaccurate emulator's profiles by the true model's, if that is affordable."""
    cost = cost_of_exact_profiles(len(estimate.point))
    accuracy = choose_fall_back(estimate, "the profiles", accuracy, cost, is_affordable_directly(cost.evaluations))
    traced = _trace_on_model(estimate, emulated.criterion) if accuracy.abandoned else emulated
    return replace(traced, accuracy=accuracy)


def cost_of_exact_profiles(size: int) -> Cost:
    return Cost(_EVALUATIONS_A_SQUARED_PARAMETER * size**2, _BATCHES_ON_MODEL)


def _trace_on_model(estimate: Estimate, criterion: Criterion) -> Traced:
    return Traced(criterion, estimate.ledger, *trace_from_the_estimate(Landscape(estimate, estimate.ledger, criterion)))


def better_fits(estimate: Estimate, request: Request, traced: Traced) -> list[Notice]:
    """The warning, if one is due, that a node fits better than the estimate under the estimate's own weights."""
    points = traced.region().points
    return check_for_better_fit(estimate, request, "The profile", points, traced.surface.moments(points))


def doubts_of_tracing(estimate: Estimate, traced: Traced) -> list[Notice]:
    """The warnings of an inaccurate emulator, of searches that did not finish, and of sets in several parts."""
    space = estimate.problem.space
    warnings = inaccuracy(traced.accuracy, "the profiles")
    unfinished = [
        name
        for name, nodes in zip(space.free, traced.nodes_near_sets(), strict=True)
        if not all(node.converged for node in nodes)
    ]
    if unfinished:
        warnings.append(cautions.PROFILE_UNFINISHED(names=listed(unfinished)))
    split = [name for name, parts in traced.sets_of_coordinates(space).items() if len(parts) > 1]
    if split:
        warnings.append(cautions.SEPARATE_PARTS(names=listed(split)))
    return warnings
