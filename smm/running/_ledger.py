"""The ledger: the one way in which any method has the model evaluated.

A batch of points is answered in these steps.

1. Each point becomes a row (see `_rows.py`). Rows that the ledger has answered before are taken from memory, and
   so are those that another run has lent (see `_lent.py`).
2. The budget grants the new rows, or as many of them as it can.
3. The chunks that the journal holds are replayed. Every method is deterministic, so a resumed run asks for the same
   batches again, and finds them answered up to where it stopped.
4. The other chunks go to the workers. Their answers are saved in the journal as they come.
5. Moments that are a solver's sign of failure become failed evaluations (see `_sentinels.py`). The journal keeps them
   as the model gave them.
6. Evaluations and failures are counted. Replayed ones count too, so a resumed run reports what an unbroken one would.
"""

import math
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from smm._json import digest
from smm.loading import takes_seed
from smm.running import _batching
from smm.running._absent import AbsentMoments
from smm.running._evaluations import Evaluations, function_digest
from smm.running._evaluator import Evaluator
from smm.running._forecast import Cost
from smm.running._journal import Journal
from smm.running._ledger_progress import LedgerProgress
from smm.running._lent import Lent
from smm.running._limits import BudgetSpent
from smm.running._progress import announce
from smm.running._replay import Place, Replay
from smm.running._rows import JACOBIAN, KIND, MOMENTS, SEED, Answers, Request, keys_of, make_rows, row_length
from smm.running._sentinels import Sentinels, distant_from, sentinel_in_words
from smm.running._workers import Workers

if TYPE_CHECKING:
    from smm.problem import Problem  # which loads pandas, and a worker does without that

# A model's `jacobian` takes no seed, so its rows all hold this one.
_SEED_OF_JACOBIANS = 0


class Ledger:
    """Gives the model's moments at batches of points of the unit box, and evaluates no point twice.

    A ledger serves one thread. Several ledgers may share their workers, with the budget, and their journal.

    Attributes:
        problem: the model, its parameters and its targets.
        seed: the seed at which a simulator is evaluated, unless another is asked for.
        workers: where the model is evaluated.
        evaluator: what the workers are sent.
        has_jacobian: whether the model gives its own derivatives.
        of_a_variant: whether it serves the estimation of a variant, whose chunks are longer.
        lent: the evaluations that were taken over from another run, if any.
        evaluations: the number of evaluations so far. Jacobians and lent ones are not counted.
        failures: how many of those failed.
        time_outs: how many of the failures were time-outs.
        sentinel_failures: how many of them were sentinels.
        infeasible: the message of the first evaluation that raised InfeasibleError, gave NaN or lacked a target.
        traceback: the message of the first that crashed, or raised any other error.
        timed_out: the message of the first that timed out.
        others: the names of the model's further results, which are known once a point has been repeated.
        latest_further: those results at the latest evaluation, if the ledger has a journal.
        generator: the name of a global random generator that a model without `seed` used when a point was repeated.
    """

    def __init__(
        self, problem: "Problem", seed: int, workers: Workers, journal: Journal | None = None, silent: bool = False
    ) -> None:
        space = problem.space
        moment_names = problem.targets.names
        self.problem = problem
        self.seed = seed
        self.workers = workers
        self.evaluator = Evaluator(
            model=problem.model,
            all_parameters=space.named(space.start),
            varying=space.free,
            moments=moment_names,
            takes_seed=takes_seed(problem.model),
            vectors=space.vectors,
            supplied=problem.supplied,
            keeps_further=journal is not None,
        )
        # A model's own derivatives know nothing of a tie between its parameters.
        self.has_jacobian = callable(getattr(problem.model, "jacobian", None)) and not problem.supplied.ties
        self.of_a_variant = False
        self.lent: Lent | None = None
        self.latest_further: dict[str, float] = {}

        self.evaluations = 0
        self.failures = 0
        self.time_outs = 0
        self.sentinel_failures = 0
        self.infeasible: str | None = None
        self.traceback: str | None = None
        self.timed_out: str | None = None

        self._function = function_digest(problem.identity, space.fixed, space.free, moment_names)
        self._journal = journal or Journal()
        self._replay = Replay(
            self._journal, self._function, row_length(len(space.free)), workers.timeout, workers.retry_failed
        )
        self.others = self._replay.others
        self.generator = self._replay.generator

        self._answers: dict[bytes, np.ndarray] = {}  # by the bytes of the row
        self._causes = dict(self._replay.causes)  # why evaluations failed, by the same keys
        self._answered = 0  # this ledger's own evaluations, whichever ledger counts them
        self._absent = AbsentMoments()
        self._announced_suspicion: str | None = None
        self._sentinels: Sentinels | None = None
        # What `known` returns, as a pair of points and moments for each batch.
        self._history = [(np.empty((0, len(space.free))), np.empty((0, len(moment_names))))]
        self._seconds_each = math.inf  # the time of an evaluation in the latest request
        self._progress = LedgerProgress(workers, silent)
        self._is_charged = True  # to the budget
        self._counted_by: Ledger | None = None  # the ledger whose `beside` made this one, if it counts for it

    def beside(self, problem: "Problem", lenient: bool = True, counted: bool = False) -> "Ledger":
        """A ledger for further results at the same parameters, such as outcomes.

        If it calls this ledger's model, or is to be `counted` as if it did, its evaluations are counted here and
        charged to the budget. Calls of any other function are free. With `lenient`, a result that is not a number is
        NaN, and does not spoil the others.
        """
        other = Ledger(problem, self.seed, self.workers, self._journal, silent=True)
        other.evaluator = replace(other.evaluator, lenient=lenient, keeps_further=False)
        other.has_jacobian = False
        other.of_a_variant = self.of_a_variant
        other._is_charged = counted or problem.model is self.problem.model
        other._counted_by = self if other._is_charged else None
        if self._sentinels and problem.targets.names == self.problem.targets.names:
            other._sentinels = self._sentinels.for_another_ledger()
        other._progress.count_towards(self._progress)
        if self.lent and problem.identity == self.problem.identity:
            other.take_over(self.lent.source)
        return other

    def take_over(self, evaluations: Evaluations) -> None:
        """Know these evaluations of the same model, as if they had been made here before anything else."""
        lent = Lent(evaluations, self.problem.space, self.problem.targets.names)
        if self._sentinels:
            self._sentinels.learn(lent.points, lent.seeds, lent.moments, earlier=lambda: self.known()[1])
            is_sound = ~self._sentinels.among(evaluations.columns(self.problem.targets.names))
            lent = Lent(evaluations.select(is_sound), self.problem.space, self.problem.targets.names)
        if len(lent.points):
            self.lent = lent
            self._answers |= lent.answers()
            self._history.append(lent.under(self.seed))

    def watch_for_sentinels(self, found: Iterable[Sequence[float]] = (), sound: np.ndarray | None = None) -> None:
        """Take sentinels for failed evaluations. Earlier work has `found` some, and knows the `sound` moments for true.

        A ledger that compares one process with another does not watch, since it needs the model's own numbers.
        """
        self._sentinels = Sentinels(self.problem.targets.values, self.problem.targets.se, found, sound)

    @property
    def sentinels(self) -> list[list[float]]:
        """The moments that the model is known to return when it fails."""
        return list(self._sentinels.found) if self._sentinels else []

    def may_be_sentinel(self, point: np.ndarray) -> bool:
        """Whether a known point has one extreme number for all its moments, and a distant point has it too.

        The second point is evaluated only if the first is suspect.
        """
        [moments] = self.moments([point])
        if self._sentinels is None or not self._sentinels.is_suspect(moments):
            return False
        there, here = self.moments([distant_from(point), point])
        return np.array_equal(there, here, equal_nan=True)

    def refuse_misspelt_names(self) -> None:
        """Raise InputError if the model has given some target at no point. Call it when no more will be tried."""
        if self.failures == self._answered:
            self._absent.refuse(self.traceback)

    def announce_absent_names(self) -> None:
        """Say that a name may be misspelt, so that the user of a slow model need not wait for the proof."""
        suspicion = self._absent.suspicion()
        if suspicion and self.failures == self._answered and suspicion != self._announced_suspicion:
            self._announced_suspicion = suspicion
            announce(f"{suspicion} Other points are tried, in case it is missing only here.", self.workers.progress)

    @property
    def rejection(self) -> str | None:
        """Why an evaluation failed, other than by an error in the model's code."""
        if self.sentinel_failures and not (self.infeasible or self.timed_out):
            return f"The model returned {sentinel_in_words(self.sentinels[0])}, which is taken for a sign of failure."
        return self.infeasible or self.timed_out

    @property
    def remaining(self) -> float:
        """The evaluations that the command's budget still allows; infinite without one."""
        return self.workers.budget.remaining

    @property
    def seconds_each(self) -> float | None:
        """The mean time of an evaluation, or None while the model is untimed. See `decided` before you act on it."""
        return self._progress.forecast.seconds_each

    def expect(self, cost: Cost, why: str | None = None) -> None:
        """Let this be the forecast from here to the command's end. With a sentence `why`, it is always announced."""
        self._progress.forecast.expect(cost)
        if why:
            announce(why, self._progress.is_shown, lasting=False)
        self._progress.review(is_news=bool(why))

    def expect_in_stage(self, cost: Cost) -> None:
        """Revise the forecast aloud: this work is the rest of the present stage. Later stages stay as they are."""
        self._progress.forecast.change_stage(cost)
        self._progress.review(is_news=True)

    def stage(self, label: str, cost: Cost | None = None) -> AbstractContextManager[None]:
        """Show the evaluations of a `with` block under this label. `cost` is its part of the forecast."""
        return self._progress.stage(label, cost or Cost())

    def decided(self, question: str, facts: object, decide: Callable[[], bool]) -> bool:
        """The answer to a question that depends on the clock. It is decided once, and then read from the journal.

        `facts` tell this occasion from others on which the same is asked of the same model.
        """
        key = f"{question} {digest([self._function, self.seed, facts])}"
        if key not in self._journal.entries:
            self._journal.record(key, decide())
        return bool(self._journal.entries[key])

    def known(self) -> tuple[np.ndarray, np.ndarray]:
        """The points that were evaluated under the run's seed, in order, and their moments. Both are read-only.

        Repeats are left out. A failed evaluation has a row of NaN.
        """
        if len(self._history) > 1:
            points = np.concatenate([points for points, _ in self._history])
            moments = np.concatenate([moments for _, moments in self._history])
            points.flags.writeable = False
            moments.flags.writeable = False
            self._history = [(points, moments)]
        return self._history[0]

    def moments(self, points: ArrayLike, seeds: ArrayLike | None = None, repeat: ArrayLike = MOMENTS) -> np.ndarray:
        """The moments at each point, as [point, moment], with a row of NaN for a failed evaluation.

        `seeds` replaces the run's seed. To have a known point evaluated afresh, number the repeat: 1, 2 and so on.
        Each of these is one number, or one for each point.

        Raises BudgetSpent, after evaluating as many of the points as the budget allows.
        """
        n_moments = len(self.problem.targets.names)
        rows = self.rows(points, seeds, repeat)
        keys = keys_of(rows)
        new = self._new_positions(keys)
        if len(new):
            # The chunks are those of the whole batch even if the budget cuts it, so a higher budget can replay them.
            chunk_length = self._chunk_length(len(new))
            granted = new[: self._grant(len(new), chunk_length)]
            granted_rows = rows[granted]
            values = self._evaluate(granted_rows, n_moments, chunk_length)
            self._count(len(granted), self._failed_keys(granted_rows, values))
            granted_points = np.asarray(points).reshape(len(rows), -1)[granted]
            self._fail_sentinels(granted_points, granted_rows, values)
            self._add_to_history(granted_points, granted_rows, values)
            if len(granted) < len(new):
                raise BudgetSpent(f"The budget of {self.workers.budget.most:,.0f} evaluations is spent.")
            if len(new) == len(rows):
                return values.copy()  # which is much quicker than collecting the rows one by one
        return np.array([self._answers[key] for key in keys]).reshape(-1, n_moments)

    def at_rows(self, rows: np.ndarray) -> np.ndarray:
        """For a check, the moments at these very rows. Each is evaluated afresh, alone and outside the budget."""
        values = self._evaluate(rows, len(self.problem.targets.names), chunk_length=1)
        self._count(len(rows), self._failed_keys(rows, values))
        return values

    def jacobians(self, points: np.ndarray) -> np.ndarray:
        """The model's own derivatives with respect to the unit box, as [point, moment, parameter].

        They are not counted as evaluations, and take nothing from the budget.
        """
        n_moments = len(self.problem.targets.names)
        n_free = len(self.problem.space.free)
        rows = self.rows(points, seeds=_SEED_OF_JACOBIANS, kinds=JACOBIAN)
        keys = keys_of(rows)
        new = self._new_positions(keys)
        if len(new):
            values = self._evaluate(rows[new], n_moments * n_free, self._chunk_length(len(new)))
            for key in self._failed_keys(rows[new], values):
                failure = self._causes.get(key)
                if failure and failure.timeout:
                    self.timed_out = self.timed_out or failure.cause
        by_parameter = np.array([self._answers[key] for key in keys]).reshape(-1, n_moments, n_free)
        # The chain rule leads from the parameters to the coordinates of the box.
        slopes = [self.problem.space.slopes(point)[:n_free] for point in points]
        return by_parameter @ np.reshape(slopes, (-1, n_free, n_free))

    def rows(self, points: ArrayLike, seeds: ArrayLike | None = None, kinds: ArrayLike = MOMENTS) -> np.ndarray:
        """The rows that ask the evaluator for these points."""
        return make_rows(self.problem.space.from_box(points), self.seed if seeds is None else seeds, kinds)

    def _new_positions(self, keys: list[bytes]) -> np.ndarray:
        """One position in the batch for each distinct row that has no answer yet."""
        positions = {key: position for position, key in enumerate(keys) if key not in self._answers}
        return np.fromiter(positions.values(), int, len(positions))

    def _chunk_length(self, batch_size: int) -> int:
        return _batching.chunk_length(batch_size, self.problem.has_reset, self.of_a_variant)

    def _grant(self, wanted: int, chunk_length: int) -> int:
        """How many of the wanted evaluations may be made. The budget limits only calls of the estimated model."""
        if not self._is_charged:
            return wanted
        return self.workers.budget.take(wanted, chunk_length)

    def _evaluate(self, rows: np.ndarray, answer_length: int, chunk_length: int) -> np.ndarray:
        """Answer new rows from the journal or else from the workers, and remember the answers."""
        values = np.empty((len(rows), answer_length))
        unanswered = self._replay.fill(values, rows, chunk_length)
        self._progress.forecast.done += len(rows) - int(np.count_nonzero(unanswered))
        self._show_best(rows[~unanswered], values[~unanswered])
        batch = zlib.crc32(rows.tobytes())
        is_new_work = bool(unanswered.any())
        with self._progress.forecast.waiting():
            # A slow request comes back with only its first chunks answered, so the rest may need another round.
            while unanswered.any():
                parts = self._split(np.flatnonzero(unanswered), chunk_length)
                requests = [Request(rows[part], chunk_length) for part in parts]
                for number, answers in self.workers.evaluate(self.evaluator, requests):
                    answered = parts[number][: len(answers.values)]
                    values[answered] = answers.values
                    unanswered[answered] = False
                    place = Place(batch, int(answered[0]), self._progress.stage_label)
                    self._receive(rows[answered], answers, chunk_length, place)
        if is_new_work and self._journal.may_crash:
            self._review_danger_of_crashes()
        self._answers.update(zip(keys_of(rows), values, strict=True))
        return values

    def _review_danger_of_crashes(self) -> None:
        """If the model ended the last attempt, it did so in the first batch that the journal lacked."""
        if not self._journal.holds_a_crash:
            self.workers.beware_of_crashes(False)
        self._journal.may_crash = False

    def _show_best(self, rows: np.ndarray, values: np.ndarray) -> None:
        if self._progress.is_shown and len(rows) and rows[0, KIND] != JACOBIAN:
            objectives = self.problem.distance(values[rows[:, SEED] == self.seed])
            self._progress.best = min(self._progress.best, float(objectives.min(initial=math.inf)))

    def _split(self, positions: np.ndarray, chunk_length: int) -> list[np.ndarray]:
        """The positions of each request's rows. With a timeout, the workers take only one chunk in a request."""
        if self.workers.timeout:
            chunks = 1
        else:
            chunks = _batching.chunks_in_a_request(len(positions), chunk_length, self._seconds_each, self.workers.width)
        length = chunks * chunk_length
        return [positions[first : first + length] for first in range(0, len(positions), length)]

    def _receive(self, rows: np.ndarray, answers: Answers, chunk_length: int, place: Place) -> None:
        """Note what a request's answers tell besides their values, save them, and show the progress."""
        self._seconds_each = answers.seconds / len(rows)
        for failure in answers.failures:
            self._causes[rows[failure.row].tobytes()] = failure
        self.others = answers.others or self.others
        self.generator = self.generator or answers.generator
        self.latest_further = answers.further[-1] if answers.further else {}
        self._replay.save(rows, answers, chunk_length, place)
        self._show_best(rows, answers.values)
        self._progress.show(answers)

    @staticmethod
    def _failed_keys(rows: np.ndarray, values: np.ndarray) -> list[bytes]:
        """A failed evaluation is NaN throughout, so the first column shows it."""
        return keys_of(rows[np.isnan(values[:, 0])])

    def _count(self, evaluations: int, failed: list[bytes]) -> None:
        """Count a batch, and keep the first cause of each kind, by the batch's order and not by the time of arrival."""
        (self._counted_by or self).evaluations += evaluations
        self._answered += evaluations
        self.failures += len(failed)
        for key in failed:
            failure = self._causes.get(key)
            if failure is None:
                continue  # its request told only of an earlier failure of the same kind
            self._absent.note(failure)
            if failure.timeout:
                self.time_outs += 1
                self.timed_out = self.timed_out or failure.cause
            elif failure.is_traceback or failure.crashed:
                self.traceback = self.traceback or failure.cause
            else:
                self.infeasible = self.infeasible or failure.cause

    def _fail_sentinels(self, points: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
        """Overwrite a batch's sentinels with NaN and count them, and do so for any earlier sightings of a new one."""
        sentinels = self._sentinels
        if sentinels is None:
            return
        is_new = sentinels.learn(points, rows[:, SEED], values, earlier=lambda: self.known()[1])
        if not sentinels.found:
            return
        keys = keys_of(rows)
        if is_new:
            keys = [key for key in self._answers if np.frombuffer(key)[KIND] != JACOBIAN]
            known_points, known_moments = self.known()
            mended = np.where(sentinels.among(known_moments)[:, None], np.nan, known_moments)
            mended.flags.writeable = False
            self._history = [(known_points, mended)]
        answers = np.array([self._answers[key] for key in keys]).reshape(-1, values.shape[1])
        failed = np.flatnonzero(sentinels.among(answers))
        for position in failed:
            self._answers[keys[position]] = np.full(values.shape[1], np.nan)
        values[sentinels.among(values)] = np.nan
        self.failures += len(failed)
        self.sentinel_failures += len(failed)

    def _add_to_history(self, points: np.ndarray, rows: np.ndarray, values: np.ndarray) -> None:
        is_ordinary = (rows[:, SEED] == self.seed) & (rows[:, KIND] == MOMENTS)
        self._history.append((points[is_ordinary], values[is_ordinary]))
