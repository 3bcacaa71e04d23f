"""Checks that a run never goes on under another model than it began with."""

import numpy as np

from smm._errors import InputError, listed
from smm.fit import Record
from smm.problem import Problem
from smm.running import Journal, Ledger, Workers


def differing(problem: Problem, first: np.ndarray, second: np.ndarray) -> list[str]:
    """The moments on which two evaluations disagree by more than a solver's error."""
    scale = np.abs(first) if problem.targets.se is None else problem.targets.se
    apart = (np.abs(first - second) > 1e-3 * scale + 1e-6 * np.abs(first)) | (np.isnan(first) != np.isnan(second))
    return np.array(problem.targets.names)[apart].tolist()


def stored_moments(record: Record) -> np.ndarray:
    return np.array([row.without_error for row in record.moments.values()])


def refuse_another_model(problem: Problem, record: Record) -> None:
    """The model must still give a stored run's moments at its estimates."""
    ledger = Ledger(problem, record.configuration.seed, Workers())
    [moments] = ledger.moments([record.search.point])
    if ledger.failures:
        raise InputError(f"The model fails at the run's estimates. {ledger.traceback or ledger.rejection}")
    if changed := differing(problem, stored_moments(record), moments):
        raise InputError(
            f"At the run's estimates the model no longer gives the stored {listed(changed)}. "
            "Give the model that was estimated, or estimate again with another --out."
        )


def refuse_another_models_journal(problem: Problem, seed: int, journal: Journal) -> None:
    """A model's source does not show its data or its helpers, so its moments at two points are compared as well."""
    start = problem.space.start
    # A start is often special, such as 0, where different models agree.
    nearby = start + np.where(start < 0.5, 1, -1) * np.linspace(0.037, 0.061, len(start))
    probes = Ledger(problem, seed, Workers()).moments([start, nearby])
    if "probes" not in journal.entries:
        journal.record("probes", probes)
    for stored, now in zip(journal.entries["probes"], probes, strict=True):
        if differing(problem, np.array(stored or [None] * len(now), float), now):
            raise InputError(
                "The model's moments near the start are not those with which this folder's run began. "
                "Give another --out, or delete the folder to start again."
            )
