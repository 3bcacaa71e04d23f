"""Checks that a run never goes on under another model than it began with.

A model's code does not show its data, so stored evaluations are trusted only after some have been repeated: the best,
and a few that lie far from it and from each other. Workers share those, which checks the workers too.
"""

import functools
import time

import numpy as np

from smm._errors import ComputationError, listed
from smm.fit import Record
from smm.problem import Problem
from smm.running import (
    KIND,
    MOMENTS,
    PARAMETERS,
    AnotherRun,
    Evaluations,
    Journal,
    Ledger,
    Vetting,
    Workers,
    another_model_error,
    meanwhile,
)

# So many stored evaluations are repeated, which four workers do in the time of one.
_REPEATED = 4
# An evaluation that takes this long is worth the starting of workers that the command has no other use for.
_SLOW_SECONDS = 1.0
# A freshly random model is called this many more times, to tell its noise from a change.
_CALLS_FOR_NOISE = 9
# It has changed if a stored moment lies this many standard deviations from those calls' mean. With ten calls that is a
# t ratio which chance gives to about one moment in a hundred thousand.
_MOST_NOISE = 9.0
# A result without a standard error may differ by this share of itself.
_SOLVERS_ERROR = 1e-3
# The journal's key for the moments at the start and at a point beside it.
_PROBES = "probes"


class ModelChanged(AnotherRun):
    """The model no longer gives a stored evaluation."""


def stored_moments(record: Record) -> np.ndarray:
    return np.array([row.without_error for row in record.moments.values()])


def refuse_another_model(
    problem: Problem, record: Record, stored: Evaluations, workers: Workers, vet: bool = True
) -> None:
    """The model must still give a run's moments at its estimates, and some of the evaluations that it has `stored`.

    Without `vet` the command has no work for any workers, so they need no check.
    """
    ledger = Ledger(problem, record.configuration.seed, workers)
    rows = ledger.rows([record.search.point])
    expected = stored_moments(record)[None]
    rows, expected = _with_distant_ones(problem, rows, expected, stored)
    _repeat(ledger, rows, expected, stored, vet, name_of_the_first="the run's estimates")


def refuse_stale_evaluations(problem: Problem, seed: int, stored: Evaluations, workers: Workers) -> bool:
    """Repeat some of them, and raise ModelChanged if one differs. Returns whether there were any to repeat."""
    usable = _repeatable(problem, stored)
    if not len(usable):
        return False
    moments = usable.columns(problem.targets.names)
    best = [problem.distance(moments).argmin()]
    rows, expected = _with_distant_ones(problem, usable.rows[best], moments[best], usable)
    _repeat(Ledger(problem, seed, workers), rows, expected, usable, vet=True, name_of_the_first="the best stored point")
    return True


def _repeatable(problem: Problem, stored: Evaluations) -> Evaluations:
    """A model that starts from its last solution gives other digits alone than it gave within a chunk."""
    return stored.select((stored.is_cold | (not problem.has_reset)) & ~stored.has_failed)


def _with_distant_ones(
    problem: Problem, rows: np.ndarray, expected: np.ndarray, stored: Evaluations
) -> tuple[np.ndarray, np.ndarray]:
    """Add stored rows and their moments, each time the one that is farthest from those taken."""
    usable = _repeatable(problem, stored)
    points = problem.space.points_of(usable.rows[:, PARAMETERS])
    distances = np.linalg.norm(points - problem.space.points_of(rows[0, PARAMETERS]), axis=1)
    chosen: list[int] = []
    while len(rows) + len(chosen) < _REPEATED and distances.max(initial=0) > 0:
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
    rows = np.vstack([rows, usable.rows[chosen]])
    rows[:, KIND] = MOMENTS
    return rows, np.vstack([expected, usable.columns(problem.targets.names)[chosen]])


def _repeat(
    ledger: Ledger, rows: np.ndarray, expected: np.ndarray, stored: Evaluations, vet: bool, name_of_the_first: str
) -> None:
    """This process evaluates the first row, and any that the workers leave in doubt."""
    workers = ledger.workers
    here = Ledger(ledger.problem, ledger.seed, workers.for_checks(), Journal())
    first = expected[:1].copy()

    def evaluate_the_first() -> None:
        first[:] = here.at_rows(rows[:1])

    vetting = Vetting(ledger, rows) if workers.are_elsewhere else None
    if vetting and vet and workers.timeout:
        # This process would be copied, which is not safe beside a busy thread. It is compared at the estimate later.
        vetting.rehearse()
    elif vetting and vet:
        meanwhile(vetting.rehearse, evaluate_the_first)
    else:
        began = time.perf_counter()
        evaluate_the_first()
        if vetting and time.perf_counter() - began > _SLOW_SECONDS:
            vetting.rehearse()
        else:
            vetting = None
    doubted = set(vetting.doubted_rows(expected) if vetting else range(1, len(rows)))
    if ledger.problem.targets.differing(expected[0], first[0]):
        doubted.add(0)

    for k in sorted(doubted):
        alone = Ledger(ledger.problem, ledger.seed, workers.for_checks())
        [moments] = alone.at_rows(rows[k : k + 1])
        place = f"At {name_of_the_first}," if k == 0 else ledger.evaluator.place(rows[k, PARAMETERS].tolist())
        if alone.timed_out and k > 0:
            continue  # that shows nothing either way
        if alone.failures:
            raise ModelChanged(f"{place} the model now fails. {alone.traceback or alone.rejection}")
        changed = _changed(alone, rows[k], expected[k], moments)
        if changed:
            raise _no_longer_gives(place, changed)
    if changed := _changed_further_results(here, rows[0], stored):
        raise _no_longer_gives(f"At {name_of_the_first},", changed)
    if vetting:
        vetting.judge(expected)


def _no_longer_gives(place: str, names: list[str]) -> ModelChanged:
    return ModelChanged(
        f"{place} the model no longer gives the stored {listed(names)}, so it or its data have changed."
    )


def _changed_further_results(here: Ledger, row: np.ndarray, stored: Evaluations) -> list[str]:
    """The other results that `here` has just given otherwise, and gives so again, as a clock would not."""
    now = here.latest_further
    at_row = stored.select((stored.rows[:, :KIND] == row[:KIND]).all(axis=1) & stored.is_cold)
    if not (now and len(at_row)):
        return []
    then = at_row.columns(list(now))[0]
    differs = ~np.isclose(list(now.values()), then, rtol=_SOLVERS_ERROR, atol=_SOLVERS_ERROR**2) & ~np.isnan(then)
    if not differs.any():
        return []
    here.at_rows(row[None])
    return [
        name for name, other in zip(now, differs, strict=True) if other and here.latest_further.get(name) == now[name]
    ]


def _changed(ledger: Ledger, row: np.ndarray, stored: np.ndarray, moments: np.ndarray) -> list[str]:
    """The moments that are no longer the stored ones. A freshly random model is allowed its own noise."""
    targets = ledger.problem.targets
    changed = targets.differing(stored, moments)
    if not changed or np.isnan(stored + moments).any():
        return changed
    [again] = ledger.at_rows(row[None])
    if not targets.differing(moments, again):
        return changed
    calls = np.vstack([moments, again, ledger.at_rows(np.tile(row, (_CALLS_FOR_NOISE - 1, 1)))])
    calls = calls[~np.isnan(calls[:, 0])]
    is_far = np.abs(stored - calls.mean(axis=0)) > _MOST_NOISE * calls.std(axis=0, ddof=1)
    return [name for name, far in zip(targets.names, is_far, strict=True) if far and name in changed]


def confirmed_moments(ledger: Ledger, point: np.ndarray) -> tuple[np.ndarray, bool]:
    """The moments at the estimate, evaluated afresh twice, and whether the two agree."""
    problem = ledger.problem
    workers = ledger.workers
    # A change to the model may show only near the estimate, so this process evaluates it there too.
    here = Ledger(problem, ledger.seed, workers.for_checks())
    ask_workers = functools.partial(ledger.moments, [point, point], repeat=[1, 2])
    # With a timeout this process is copied for the evaluation, which is not safe beside a busy thread.
    if workers.are_elsewhere and not workers.timeout:
        meanwhile(ask_workers, lambda: here.moments([point]))
    moments, again = ask_workers()
    if np.isnan(moments + again).any():
        remedy = "Raise the timeout." if ledger.timed_out else "Let it depend on nothing but them."
        raise ComputationError(f"The model fails at the estimates, where it succeeded before. {remedy}")
    if problem.targets.differing(moments, again):
        return moments, False
    if workers.are_elsewhere:
        changed = problem.targets.differing(here.moments([point])[0], moments)
        if changed and not here.timed_out:
            raise another_model_error("At the estimate, a worker", changed)
    return moments, True


def _with_neighbour(point: np.ndarray) -> np.ndarray:
    """A start is often special, such as 0, where different models agree."""
    return np.array([point, point + np.where(point < 0.5, 1, -1) * np.linspace(0.037, 0.061, len(point))])


def check_model(
    problem: Problem,
    seed: int,
    journal: Journal,
    workers: Workers,
    stored: Evaluations,
    at_start: np.ndarray | None = None,
) -> None:
    """The checks before a run begins or goes on. Raises ModelChanged, or InputError for a worker with another model."""
    if not refuse_stale_evaluations(problem, seed, stored, workers):
        # Nothing has worked yet, so the start itself may be what ended the last attempt.
        workers.beware_of_crashes(journal.may_crash)
        check_at_the_start(problem, seed, journal, workers, at_start=at_start)
    beware_of_crashes(journal, workers)


def beware_of_crashes(journal: Journal, workers: Workers) -> None:
    """With one job a crash ends the command, so the next must find its point without being ended too."""
    workers.beware_of_crashes(not workers.are_elsewhere and (journal.may_crash or journal.holds_a_crash))


def check_at_the_start(
    problem: Problem,
    seed: int,
    journal: Journal,
    workers: Workers,
    vet: bool = True,
    at_start: np.ndarray | None = None,
) -> None:
    """For a run with no evaluations to repeat, use the start and a point beside it.

    The moments there are compared with those that the journal began with, and with the workers'. `at_start` holds the
    first point's, if they are known. A point that times out shows nothing either way.
    """
    vet = vet and workers.are_elsewhere
    if not (journal.path or vet):
        return
    ledger = Ledger(problem, seed, workers)
    rows = ledger.rows(_with_neighbour(problem.space.start))
    probes = np.full((len(rows), len(problem.targets.names)), np.nan)
    answered: list[int] = []

    def evaluate_here() -> None:
        answered.clear()
        for k in range(len(rows)):
            if journal.entries.get(_slow(k), 0) >= (workers.timeout or np.inf):
                continue
            here = Ledger(problem, seed, workers.for_checks())
            probes[k] = at_start if k == 0 and at_start is not None else here.at_rows(rows[k : k + 1])[0]
            if here.timed_out:
                journal.record(_slow(k), workers.timeout)
            else:
                answered.append(k)

    vetting = None
    if vet and not (workers.timeout or workers.is_wary):
        vetting = Vetting(ledger, rows)
        # The workers take as long as this process does, and no longer.
        meanwhile(functools.partial(vetting.rehearse, turns=len(rows) - (at_start is not None)), evaluate_here)
        if vetting.doubted_rows(probes):
            evaluate_here()  # the workers may have overwritten this process's files
    else:
        if vet:
            workers.start()
        evaluate_here()
        if vet and answered:
            vetting = Vetting(ledger, rows[answered])
            vetting.rehearse()

    _compare_with_the_journal(ledger, journal, rows, probes, answered)
    if vetting:
        vetting.judge(probes[answered])


def _compare_with_the_journal(
    ledger: Ledger, journal: Journal, rows: np.ndarray, probes: np.ndarray, answered: list[int]
) -> None:
    if _PROBES not in journal.entries:
        journal.record(_PROBES, probes)
    here = Ledger(ledger.problem, ledger.seed, ledger.workers.for_checks())
    for k in answered:
        stored = np.array(journal.entries[_PROBES][k] or [None] * probes.shape[1], float)
        is_void = np.isnan(stored).all() and (_slow(k) in journal.entries or ledger.workers.retry_failed)
        if not is_void and _changed(here, rows[k], stored, probes[k]):
            cause = "The model's moments near the start are not those with which this folder's run began."
            outage = " It failed there then. If that was an outage, have stored failures tried again (--retry-failed)."
            raise ModelChanged(cause + outage * bool(np.isnan(stored).all()))


def _slow(probe: int) -> str:
    """The journal's key for the timeout that a probe outlasted."""
    return f"probe {probe} timed out"
