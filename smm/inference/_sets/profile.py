"""Confidence sets that invert a test of the fit, and so need no normal approximation to the estimator.

Let Q(theta) = g' S^-1 g, whatever the weights of the estimate. The profile P(t) of a parameter is the least Q with that
parameter held at t. It gives two 95% sets:

    the profile set              {t: P(t) <= min Q + the 95% point of chi-squared(1)},
    the weak-identification set  {t: P(t) <= the 95% point of chi-squared(number of moments)}.

The first inverts the distance test of Newey and West (1987), which is GMM's likelihood-ratio test. The second is Stock
and Wright's (2000) S set, projected on one parameter. It is conservative, but valid however weak the identification.

1. Trace each parameter's profile (`traced`).
2. Read the sets from the profiles (`of_parameters`).
3. Find the sets of the elements of constrained vectors and, if they are asked for, of the outcomes (`of_outcomes`).
4. Warn of empty or split sets, and of searches that did not finish.
"""

from smm._errors import listed
from smm._json import plain
from smm.fit import Interval, Notice, cautions
from smm.inference._better_fit import CLEARLY_LOWER, as_starts
from smm.inference._diagnostics.weights_bias import biased_sets
from smm.inference._estimate import Estimate, Request
from smm.inference._formulas import Z
from smm.inference._sets.curves import Curve
from smm.inference._sets.need import QUICK_LOOK
from smm.inference._sets.of_functions import QuantitySets
from smm.inference._sets.of_outcomes import sets_of_constrained, sets_of_outcomes
from smm.inference._sets.of_parameters import closing_bounds, parts_of_set
from smm.inference._sets.result import AdvisedSets, Limits, Part, Plotted, Profile, Sets
from smm.inference._sets.traced import Traced, better_fits, doubts_of_tracing, optimal_profiles
from smm.problem import ParameterSpace


def profile_is_wanted(estimate: Estimate, request: Request) -> bool:
    """Whether to profile without being asked. These sets come with the advised ones, unless S has no sound inverse."""
    return request.bootstrap >= QUICK_LOOK and AdvisedSets.key in estimate.inference and not estimate.overprecise


def profile(estimate: Estimate, request: Request) -> Profile:
    space = estimate.problem.space
    traced = optimal_profiles(estimate, request.exact)
    profile_limit, weak_limit = traced.limits(0)
    profile_sets = traced.sets_of_coordinates(space)
    weak_sets = {
        name: parts_of_set(space, traced.curves[k], k, traced.lowest, weak_limit) for k, name in enumerate(space.free)
    }

    warnings = better_fits(estimate, request, traced)
    # Sets that were not asked for are only there to compare, and the advised sets have their own warnings.
    if request.asked == Profile.key:
        warnings = warnings or _lower_minimum(estimate, traced)
        warnings += biased_sets(estimate.inference, "The profile's sets")
        warnings += _empty_set(estimate, traced.lowest, weak_limit)
        warnings += doubts_of_tracing(estimate, traced)

    # Under a constraint a coordinate is not the parameter of its name, so these sets replace the coordinates'.
    region = traced.region()
    constrained = sets_of_constrained(estimate, region)
    profile_sets |= _as_stored(constrained).profile
    weak_sets |= _as_stored(constrained).weak
    outcomes: dict[str, QuantitySets] = {}
    if request.asked == Profile.key and "outcomes" in estimate.inference:
        outcomes = sets_of_outcomes(estimate, request, region)
    unsettled = [name for name, found in (constrained | outcomes).items() if not found.settled]
    if unsettled and request.asked == Profile.key:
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


def _lower_minimum(estimate: Estimate, traced: Traced) -> list[Notice]:
    """A node may fit better under the optimal weights of the profile, though not under the estimate's own."""
    if traced.lowest >= traced.minimum.objective - CLEARLY_LOWER:
        return []
    lowest = min((node for curve in traced.curves for node in curve), key=lambda node: node.objective)
    starts = as_starts(estimate.problem.space, lowest.point)
    return [cautions.PROFILE_FITS_BETTER(lowest=lowest.objective, first=traced.minimum.objective, starts=starts)]


def _empty_set(estimate: Estimate, lowest: float, weak_limit: float) -> list[Notice]:
    # If the correlations are unknown, the model is rejected only if it would be under the least favourable ones.
    is_conclusive = estimate.problem.targets.correlations_known or lowest > Z**2 * len(estimate.gap)
    return [cautions.EMPTY_SET(lowest=lowest, limit=weak_limit)] if lowest > weak_limit and is_conclusive else []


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


def _closed_by_bounds(space: ParameterSpace, traced: Traced) -> dict[str, list[str]]:
    """For each parameter, the others whose bounds end its profile set, if there are any."""
    profile_limit, _ = traced.limits(0)
    closed = {}
    for k, name in enumerate(space.free):
        others = closing_bounds(traced.curves[k], k, traced.minimum, profile_limit)
        if others and name not in space.constrained:
            closed[name] = [space.free[j] for j in others]
    return closed
