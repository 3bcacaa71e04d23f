"""Chooses between the user's method and the smoothed one, by measuring the model.

1. Probe the model near the start, or near the best screened point if it fails or is flat there. An earlier
   search's findings make that needless.
2. If it is rough or freshly random, take the smoothed route.
3. Otherwise run the user's method. Roughness may show only near the optimum, so wherever that method's derivatives
   prove unreliable at its best point, probe again there, and change over if the model is rough.

A search that explores on a coarse model is probed at its end instead of its start. It is a variant's, whose start is
another economy's estimate, and may lie where the variant is rough although it is smooth near its own optimum.
"""

from collections.abc import Callable

import numpy as np

from smm.search._multistart import first_screening
from smm.search._search import Search
from smm.search._smoothed import batch_size, expected_cost, smoothed
from smm.smoothing import Replicates, Roughness, is_flat, probe, probe_again

# A model with a kink at its optimum sets off a probe in every descent, so there are at most this many further ones.
_MOST_FURTHER_PROBES = 2


class _ProvedRough(Exception):
    """Ends the smooth search, from however deep in it."""

    def __init__(self, roughness: Roughness) -> None:
        self.roughness = roughness


def run_on_the_right_route(search: Search, method: Callable[[Search], None]) -> None:
    findings = search.head_start.findings
    probes_last = search.coarse is not None and not findings
    roughness = None if findings or probes_last else _first_probe(search)
    if findings and findings.sample is not None:
        search.replicates = findings.replicates
    elif roughness is None and method is not smoothed:
        roughness = _run_while_smooth(search, method)
        if roughness is None and probes_last:
            roughness = probe(search.ledger, search.point)
        if roughness is None:
            return
    if roughness is not None:
        search.ledger.expect(expected_cost(search.size), why=_in_words(roughness, search.size))
        if roughness.is_random:
            search.replicates = Replicates.CALLS
    smoothed(search)


def _first_probe(search: Search) -> Roughness | None:
    """It goes past the search to the ledger, so that it leaves a smooth search exactly as it would be without it."""
    ledger = search.ledger
    if np.isfinite(search.distance(ledger.moments([search.point]))[0]):
        roughness = probe(ledger, search.point)
        if roughness is not None or not is_flat(ledger, search.point):
            return roughness
    ledger.announce_absent_names()
    points = first_screening(search.size, ledger.seed, search.options.points)
    objectives = search.distance(ledger.moments(points))
    if not np.isfinite(objectives).any():
        return None
    return probe(ledger, points[objectives.argmin()])


def _run_while_smooth(search: Search, method: Callable[[Search], None]) -> Roughness | None:
    """The roughness that stopped the method, or None if it finished."""
    probes = 0

    def probe_if_best(points: np.ndarray) -> None:
        nonlocal probes
        if probes < _MOST_FURTHER_PROBES and (points == search.point).all(axis=1).any():
            probes += 1
            roughness = probe_again(search.ledger, search.point)
            if roughness is not None:
                raise _ProvedRough(roughness)

    search.on_rough = probe_if_best
    try:
        method(search)
    except _ProvedRough as proved:
        return proved.roughness
    return None


def _in_words(roughness: Roughness, parameters: int) -> str:
    if roughness.is_random:
        return (
            "The model gives other moments at each call, so it is estimated as a noisy model. To make the estimates "
            "repeatable, give it an argument `seed` and draw its random numbers from that."
        )
    return (
        f"The moments move in jumps of about {roughness.level:.2g} standard errors, so the search fits a smooth "
        f"surface to batches of {batch_size(parameters)} points."
    )
