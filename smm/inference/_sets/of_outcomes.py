"""The confidence sets of the outcomes, and of the elements of constrained vectors, by the method of `of_functions`."""

from collections.abc import Collection
from functools import partial

import numpy as np

from smm.emulator import Emulator
from smm.inference._estimate import Estimate, Request
from smm.inference._fall_back import announce_fall_back
from smm.inference._noise.calibration import at_calibrated, calibrated_effects
from smm.inference._outcomes.sources import Source, sources, untargeted_names
from smm.inference._sets.of_functions import QuantitySets, Region, sets_of_quantity
from smm.running import Cost
from smm.search import Surface
from smm.smoothing import SmoothedLedger

# These numbers are rules of thumb.

# Each outcome's sets cost a search of their own, so only this many outcomes get them.
MOST_PROFILED = 10
# An emulator of the outcomes is first trained at up to this many of the profiles' nodes, several from each curve.
_FIRST_TRAINING_POINTS = 80
# The four ends of an outcome's sets are taken to cost this many iterations, each of one evaluation and one Jacobian.
_ITERATIONS_AN_OUTCOME = 100


def sets_of_constrained(estimate: Estimate, region: Region) -> dict[str, QuantitySets]:
    """The sets of the elements of constrained vectors. Each depends on several coordinates of the box."""
    space = estimate.problem.space

    def element(k: int, points: np.ndarray) -> np.ndarray:
        return space.report(points)[:, k]

    return {
        name: sets_of_quantity(estimate, region, partial(element, k))
        for k, name in enumerate(space.reported)
        if name in space.constrained
    }


def sets_of_outcomes(
    estimate: Estimate, request: Request, region: Region, wanted: Collection[str] | None = None
) -> dict[str, QuantitySets]:
    """The sets of the first outcomes that can have them, among all or among those that are `wanted`."""
    found: dict[str, QuantitySets] = {}
    all_sources, _ = sources(estimate, request)
    for source in all_sources:
        columns = [
            k for k in outcomes_of_estimates_alone(estimate, source) if wanted is None or source.names[k] in wanted
        ]
        columns = columns[: MOST_PROFILED - len(found)]
        if not columns:
            continue
        surface = surface_of_outcomes(estimate, source, region.surface, region.points)
        train = partial(_train, estimate, surface) if isinstance(surface, Emulator) else None
        for k in columns:
            found[source.names[k]] = sets_of_quantity(estimate, region, partial(_outcome, estimate, surface, k), train)
    return found


def outcomes_of_estimates_alone(estimate: Estimate, source: Source) -> list[int]:
    """The source's outcomes that are defined at the estimate, and that no calibrated parameter enters directly.

    The sets and the recovery check hold the calibrated parameters at their values, and would miss that error.
    """
    untargeted = untargeted_names(estimate.problem)
    uses_calibrated = calibrated_effects(estimate, source.ledger, source.centre).any(axis=1)
    usable = ~uses_calibrated & ~np.isnan(source.centre)
    return [k for k, name in enumerate(source.names) if usable[k] and name not in untargeted]


def surface_of_outcomes(estimate: Estimate, source: Source, of_moments: Surface, known: np.ndarray) -> Surface:
    """The outcomes are emulated if the moments are, by an emulator that has seen a spread of the `known` points."""
    is_exact = not isinstance(of_moments, Emulator | SmoothedLedger)
    is_free = isinstance(source.ledger, SmoothedLedger) or getattr(source.ledger.problem.model, "is_trivial", False)
    if is_exact or is_free:
        return source.ledger
    points = known[:: 1 + len(known) // _FIRST_TRAINING_POINTS]
    sample = source.ledger.moments(at_calibrated(estimate, points))
    if _must_fall_back_on_true_outcomes(source, sample):
        batches = _ITERATIONS_AN_OUTCOME * min(len(source.columns_of_outcomes), MOST_PROFILED)
        cost = Cost(batches * (len(estimate.point) + 1), batches)
        why = "An outcome fails at some points, which an emulator cannot show, so the outcomes themselves are used."
        announce_fall_back(estimate, source.ledger, why, cost)
        return source.ledger
    emulator = Emulator(source.ledger, source.centre, source.spread(sample), None)
    emulator.learn()
    return emulator


def _must_fall_back_on_true_outcomes(source: Source, sample: np.ndarray) -> bool:
    """An emulator cannot show where an outcome fails. If any does, the true ones are used."""
    return bool(np.isnan(sample + source.centre).any())


def _outcome(estimate: Estimate, surface: Surface, k: int, points: np.ndarray) -> np.ndarray:
    return surface.moments(at_calibrated(estimate, points))[:, k]


def _train(estimate: Estimate, emulator: Emulator, points: np.ndarray) -> None:
    emulator.check(at_calibrated(estimate, points))
    emulator.learn()
