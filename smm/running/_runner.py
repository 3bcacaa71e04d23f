"""Runs the tasks of an estimation: each once, on any worker, with the same result wherever it runs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from smm.problem._problem import Problem
from smm.running._evaluator import Evaluator
from smm.running._files import plain
from smm.running._journal import Journal, digest
from smm.running._progress import progress_bar
from smm.running._workers import Calls, Workers

# Takes an Evaluator and plain data by keyword, and returns plain data.
Task = Callable[..., Any]


def run_journalled(calls: Calls, journal: Journal, workers: Workers, advance: Callable[[], None]) -> None:
    """Make the calls whose keys the journal lacks, and record each result as it comes."""
    waiting = {key: call for key, call in calls.items() if key not in journal.entries}
    for _ in range(len(calls) - len(waiting)):
        advance()
    if waiting:
        with closing(workers.run(waiting)) as results:
            for key, result in results:
                journal.record(key, plain(result))
                advance()


def _perform(task: Task, problem: Problem, seed: int, arguments: Mapping[str, Any]) -> dict[str, Any]:
    model = Evaluator(problem, seed)
    value = task(model, **arguments)
    return {
        "value": plain(value),
        "evaluations": model.evaluations,
        "failures": model.failures,
        "rejection": model.rejection,
        "traceback": model.traceback,
    }


class Runner:
    """A task is known by its name and arguments, so a resumed run finds its finished work in the journal."""

    def __init__(self, problem: Problem, seed: int, journal: Journal, workers: Workers, progress: bool) -> None:
        self.problem, self.seed = problem, seed
        self._journal, self._workers, self._progress = journal, workers, progress
        self._advance: Callable[[], None] = lambda: None
        self._counted: set[str] = set()
        self.evaluations = 0
        self.failures = 0
        self.rejection: str | None = None
        self.traceback: str | None = None

    @contextmanager
    def stage(self, label: str, tasks: int) -> Iterator[None]:
        with progress_bar(label, tasks, self._progress) as self._advance:
            yield
        self._advance = lambda: None

    def map(self, task: Task, argument_sets: Sequence[Mapping[str, Any]], label: str | None = None) -> list[Any]:
        if label:
            with self.stage(label, len(argument_sets)):
                return self.map(task, argument_sets)
        argument_sets = plain(argument_sets)
        keys = [f"{task.__name__.lstrip('_')}-{digest(arguments)}" for arguments in argument_sets]
        calls = {
            key: partial(_perform, task, self.problem, self.seed, arguments)
            for key, arguments in zip(keys, argument_sets, strict=True)
        }
        run_journalled(calls, self._journal, self._workers, self._advance)
        for key in keys:
            if key not in self._counted:
                self._counted.add(key)
                result = self._journal.entries[key]
                self.evaluations += result["evaluations"]
                self.failures += result["failures"]
                self.rejection = self.rejection or result["rejection"]
                self.traceback = self.traceback or result["traceback"]
        return [self._journal.entries[key]["value"] for key in keys]

    def one(self, task: Task, **arguments: Any) -> Any:
        return self.map(task, [arguments])[0]

    def moments_at(self, points: Sequence[Any], label: str | None = None, batch: int = 8) -> list[Any]:
        """The moments at each point, or None. Batches are fixed, whatever the number of workers."""
        batches = [{"points": points[first : first + batch]} for first in range(0, len(points), batch)]
        return [moments for found in self.map(_evaluate, batches, label) for moments in found]


def _evaluate(model: Evaluator, points: list[list[float]]) -> list[Any]:
    return [model(point) for point in points]
