"""The ledger: the one way in which any method has the model evaluated."""

import base64
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from smm._json import digest
from smm.problem import Problem
from smm.running._evaluator import JACOBIAN, MOMENTS, Evaluator, Failure
from smm.running._journal import Journal
from smm.running._progress import progress_bar
from smm.running._workers import Workers

# A model that starts from its last solution gets chunks of up to this many points, but a batch stays this wide.
_LONGEST_CHUNK, _LEAST_WIDTH = 8, 8
# A worker is sent enough to outweigh the sending, and little enough that all finish together.
_SECONDS_A_CALL = (0.005, 0.25)


class Ledger:
    """Answers batches of points of the unit box: from memory, from the journal, or by sending them to workers.

    Methods are deterministic, so a resumed run asks for the same batches again and replays the journal's answers.
    """

    def __init__(self, problem: Problem, seed: int, workers: Workers, journal: Journal | None = None) -> None:
        self.problem, self.seed, self.workers, self._journal = problem, seed, workers, journal or Journal()
        space = problem.space
        self.evaluator = Evaluator(problem.model, space.named(space.start), space.free, problem.targets.names)
        self.has_jacobian = callable(getattr(problem.model, "jacobian", None))
        self.evaluations = self.failures = 0
        self.rejection: str | None = None
        self.traceback: str | None = None
        self._known: dict[bytes, np.ndarray] = {}
        self._replay: dict[bytes, np.ndarray] = {}  # by chunk, since a warm start shows in the last digits
        self._causes: dict[bytes, Failure] = {}
        self._seconds_each = math.inf
        self._advance: Callable[[int], None] = lambda _: None
        self._function = digest([problem.identity, space.fixed, space.free, problem.targets.names])
        for line in self._journal.evaluations.get(self._function, []):
            rows = _unpacked(line["rows"]).reshape(-1, len(space.free) + 2)
            values, chunk = _unpacked(line["values"]).reshape(len(rows), -1), line["chunk"]
            self._replay |= {rows[k : k + chunk].tobytes(): values[k : k + chunk] for k in range(0, len(rows), chunk)}
            self._causes |= {rows[each["row"]].tobytes(): Failure(**each) for each in line["failures"]}

    @contextmanager
    def stage(self, label: str) -> Iterator[None]:
        """Show the evaluations made meanwhile under this label."""
        outer = self._advance
        try:
            with progress_bar(label, None, self.workers.progress) as self._advance:
                yield
        finally:
            self._advance = outer

    def moments(self, points: ArrayLike, seeds: ArrayLike | None = None, repeat: ArrayLike = MOMENTS) -> np.ndarray:
        """[point, moment], with a row of NaN for a bad draw. Another `repeat` has a known point evaluated again."""
        return self._answers(self.rows(points, seeds, repeat), len(self.problem.targets.names))

    def jacobians(self, points: np.ndarray) -> np.ndarray:
        """The model's own derivatives with respect to the unit box, [point, moment, parameter]."""
        shape = (len(self.problem.targets.names), len(self.problem.space.free))
        found = self._answers(self.rows(points, 0, JACOBIAN), math.prod(shape))
        return found.reshape(-1, *shape) * self.problem.space.width

    def rows(self, points: ArrayLike, seeds: ArrayLike | None = None, kinds: ArrayLike = MOMENTS) -> np.ndarray:
        """In the form that the evaluator takes."""
        values = self.problem.space.from_box(points)
        rows = np.empty((len(values), values.shape[1] + 2))
        rows[:, :-2], rows[:, -2], rows[:, -1] = values, self.seed if seeds is None else seeds, kinds
        return rows

    def _answers(self, rows: np.ndarray, width: int) -> np.ndarray:
        keys: list[bytes] = rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel().tolist()
        new = {key: k for k, key in enumerate(keys) if key not in self._known}
        if new:
            found = self._evaluate(rows[list(new.values())], width)
            self._known.update(zip(new, found, strict=True))
            if rows[0, -1] != JACOBIAN:
                self._count([key for key, failed in zip(new, np.isnan(found[:, 0]), strict=True) if failed], len(new))
            if len(new) == len(keys):
                return found.copy()
        return np.array([self._known[key] for key in keys]).reshape(-1, width)

    def _count(self, failed: list[bytes], evaluations: int) -> None:
        self.evaluations += evaluations
        self.failures += len(failed)
        for failure in filter(None, map(self._causes.get, failed)):
            if failure.is_traceback:
                self.traceback = self.traceback or failure.cause
            else:
                self.rejection = self.rejection or failure.cause

    def _evaluate(self, rows: np.ndarray, width: int) -> np.ndarray:
        warm = callable(getattr(self.problem.model, "reset", None))
        chunk = min(math.ceil(len(rows) / _LEAST_WIDTH), _LONGEST_CHUNK) if warm else 1
        found, waiting = np.empty((len(rows), width)), np.ones(len(rows), bool)
        for first in range(0, len(rows) if self._replay else 0, chunk):
            if (stored := self._replay.get(rows[first : first + chunk].tobytes())) is not None:
                found[first : first + chunk], waiting[first : first + chunk] = stored, False
        while len(left := np.flatnonzero(waiting)):
            seconds = np.clip(self._seconds_each * len(left) / (4 * self.workers.width), *_SECONDS_A_CALL)
            size = chunk * max(1, int(seconds / self._seconds_each / chunk))
            parts = [left[first : first + size] for first in range(0, len(left), size)]
            for k, answers in self.workers.map(self.evaluator, [(rows[part], chunk) for part in parts]):
                done = parts[k][: len(answers.values)]
                found[done], waiting[done] = answers.values, False
                self._seconds_each = max(answers.seconds / len(done), 1e-7)
                self._causes |= {rows[done[each.row]].tobytes(): each for each in answers.failures}
                if self._journal.path:
                    line = {"rows": _packed(rows[done]), "values": _packed(answers.values), "chunk": chunk}
                    self._journal.append({"function": self._function, **line, "failures": answers.failures})
                self._advance(len(done))
        return found


def _packed(numbers: np.ndarray) -> str:
    return base64.b64encode(numbers.astype("<f8").tobytes()).decode()


def _unpacked(text: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), "<f8")
