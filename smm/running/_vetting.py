"""Checks that the workers compute the same model as this process, before any of their answers is trusted."""

import itertools
import time
from functools import partial

import numpy as np

from smm._errors import InputError, listed
from smm.running._evaluator import Evaluator
from smm.running._ledger import Ledger

# Long enough for quick evaluations to overlap in time, so that a clash over files shows.
_REHEARSAL_SECONDS, _MOST_REHEARSED = 0.2, 200


def _rehearse(evaluator: Evaluator, request: tuple[np.ndarray, int, float]) -> list[tuple[int, np.ndarray]]:
    """Runs on a worker. Evaluates the rows in turn, from the `first`, each once at least and for that many seconds."""
    (rows, first, seconds), began, found = request, time.perf_counter(), list[tuple[int, np.ndarray]]()
    evaluator.prepare()
    for k in itertools.islice(itertools.cycle(range(len(rows))), first, first + _MOST_REHEARSED):
        if len(found) >= len(rows) and time.perf_counter() - began > seconds:
            break
        found.append((k, evaluator((rows[k : k + 1], 1)).values[0]))
    return found


def _traceback(evaluator: Evaluator, rows: np.ndarray) -> str | None:
    """Runs on a worker. A model that imports inside its function fails only when it is called."""
    return next((each.cause for each in evaluator((rows, 1)).failures if each.is_traceback), None)


def another_model_error(worker: str, moments: list[str]) -> InputError:
    return InputError(
        f"{worker} gives other values of {listed(moments)} than this process does, so it has another model. A worker "
        "imports the model and its data from disk, and a cluster's workers keep what they have imported. Save any "
        "change that you made in memory and restart the cluster's workers, or use one job and no timeout."
    )


def vet_workers(ledger: Ledger, points: np.ndarray, expected: np.ndarray) -> None:
    """Have all workers evaluate the points at once, and any that join later. `expected` is this process's answer."""
    workers, targets, rows = ledger.workers, ledger.problem.targets, ledger.rows(points)
    rehearse, explain = partial(_rehearse, ledger.evaluator), partial(_traceback, ledger.evaluator)
    patience = workers.timeout and workers.timeout * (len(rows) + 1) + _REHEARSAL_SECONDS

    def wrong(found: list[tuple[int, np.ndarray]] | None) -> list[str]:
        return next(filter(None, (targets.differing(expected[k], moments) for k, moments in found or ())), [])

    def admit(name: str) -> None:
        workers.call(name, rehearse, (rows[:0], 0, 0.0))
        if moments := wrong(workers.call(name, rehearse, (rows, 0, 0.0), patience)):
            ran_here = rows[~np.isnan(expected).any(axis=1)]
            if len(ran_here) and (cause := workers.call(name, explain, ran_here, patience)):
                raise InputError(
                    f"The model fails on the worker {name!r}, but not in this process. {cause}\nGive the workers the "
                    "same packages and files, and restart them. Or use one job, with no scheduler and no timeout."
                )
            raise another_model_error(f"The worker {name!r}", moments)

    # The first round only starts the workers and sends the model, so that they all begin the second together.
    workers.call_each(rehearse, lambda _: (rows[:0], 0, 0.0))
    rehearsed = workers.call_each(rehearse, lambda k: (rows, k % len(rows), _REHEARSAL_SECONDS), patience)
    for name, found in rehearsed.items():
        if moments := wrong(found):
            here = Ledger(ledger.problem, ledger.seed, workers.for_checks())
            if wrong(list(enumerate(here.moments(points)))) and not here.timed_out:
                return  # the model differs from itself, of which the estimation warns
            admit(name)
            raise InputError(
                f"The model gives other values of {listed(moments)} when several workers run it at once. If it runs a "
                "program through files with fixed names, the workers overwrite each other's. Use smm.Program, which "
                "gives each evaluation a folder of its own, or use one job."
            )
    workers.admit = admit
