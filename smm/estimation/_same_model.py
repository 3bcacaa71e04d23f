"""Checks that a run never goes on under another model than it began with."""

import numpy as np

from smm._errors import InputError, listed
from smm.fit import Record
from smm.problem import Problem
from smm.running import Journal, Ledger, Workers, vet_workers


def stored_moments(record: Record) -> np.ndarray:
    return np.array([row.without_error for row in record.moments.values()])


def refuse_another_model(problem: Problem, record: Record, workers: Workers | None = None) -> None:
    """The model must still give a stored run's moments at its estimates, here and on any workers."""
    ledger = Ledger(problem, record.configuration.seed, Workers())
    [moments] = ledger.moments([record.search.point])
    if ledger.failures:
        raise InputError(f"The model fails at the run's estimates. {ledger.traceback or ledger.rejection}")
    if changed := problem.targets.differing(stored_moments(record), moments):
        raise InputError(
            f"At the run's estimates the model no longer gives the stored {listed(changed)}. "
            "Give the model that was estimated, or estimate again with another --out."
        )
    if workers and workers.are_elsewhere:
        points = _with_neighbour(record.search.point)
        vet_workers(Ledger(problem, ledger.seed, workers), points, ledger.moments(points))


def _with_neighbour(point: np.ndarray) -> np.ndarray:
    """A start is often special, such as 0, where different models agree."""
    return np.array([point, point + np.where(point < 0.5, 1, -1) * np.linspace(0.037, 0.061, len(point))])


def check_model(problem: Problem, seed: int, journal: Journal, workers: Workers | None) -> None:
    """Compare the model's moments at two points with those that the journal began with, and with the workers'.

    A model's source does not show its data or its helpers.
    """
    vetted = workers if workers and workers.are_elsewhere else None
    if not (journal.path or vetted):
        return
    points = _with_neighbour(problem.space.start)
    probes = Ledger(problem, seed, Workers()).moments(points)
    if "probes" not in journal.entries:
        journal.record("probes", probes)
    for stored, now in zip(journal.entries["probes"], probes, strict=True):
        if problem.targets.differing(np.array(stored or [None] * len(now), float), now):
            raise InputError(
                "The model's moments near the start are not those with which this folder's run began. "
                "Give another --out, or delete the folder to start again."
            )
    if vetted:
        vet_workers(Ledger(problem, seed, vetted), points, probes)
