"""The three search methods, as sequences of tasks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from smm._errors import ComputationError
from smm.running._evaluator import Evaluator
from smm.running._runner import Runner
from smm.search._least_squares import STEP, least_squares, sharpen
from smm.search._nelder_mead import nelder_mead
from smm.search._objective import Objective

# Each is the relative gain at which a search stops.
_ROUGH_TOLERANCE = 1e-3
_FINAL_TOLERANCE = 1e-5
_RESTART_TOLERANCE = 1e-3
_MOST_RESTARTS = 6
_SAME_OPTIMUM = 0.02


@dataclass(frozen=True)
class SearchOptions:
    method: str = "global"
    points: int | None = None
    local_searches: int = 6


def _local_search(model: Evaluator, start: list[float], tolerance: float, step: float = STEP) -> dict[str, Any]:
    return least_squares(Objective(model, start), tolerance, step=step)


def _sharpen(model: Evaluator, start: list[float]) -> dict[str, Any]:
    return sharpen(Objective(model, start))


def _simplex(model: Evaluator, start: list[float], size: float, budget: int) -> dict[str, Any]:
    return nelder_mead(Objective(model, start), size, budget)


class _Search:
    """Remembers the best outcome, and the path to it in the order that one worker would have taken."""

    def __init__(self, runner: Runner, options: SearchOptions) -> None:
        self.runner, self.options = runner, options
        self.size = len(runner.problem.space.free)
        self.best: dict[str, Any] = {"objective": math.inf}
        self.converged = False
        self.step = STEP
        self.jacobian = None
        self.trace: list[tuple[int, float]] = []
        self.local_searches: list[dict[str, Any]] = []
        self.start_failed = False
        self._evaluations = 0

    def note(self, outcome: dict[str, Any]) -> None:
        for count, value in outcome["trace"]:
            if not self.trace or value < self.trace[-1][1]:
                self.trace.append((self._evaluations + count, value))
        self._evaluations += outcome["evaluations"]
        if outcome["objective"] is not None and outcome["objective"] <= self.best["objective"]:
            self.best = outcome
            self.step, self.jacobian = outcome.get("step", self.step), outcome.get("jacobian", self.jacobian)

    def screen(self, points: list[Any], label: str | None) -> list[Any]:
        """The points that could be evaluated, best first."""
        problem, scored = self.runner.problem, []
        for point, moments in zip(points, self.runner.moments_at(points, label), strict=True):
            value = math.inf
            if moments is not None:
                with np.errstate(over="ignore"):
                    value = problem.objective(moments)
            usable = math.isfinite(value)
            scored += [(value, point)] if usable else []
            self.note(
                {
                    "point": point,
                    "objective": value if usable else None,
                    "evaluations": 1,
                    "trace": [(1, value)] if usable else [],
                }
            )
        return [point for _, point in sorted(scored, key=lambda pair: pair[0])]

    def begin(self, everywhere: bool) -> list[Any]:
        """Screen the start, and Sobol points too if asked or if the start is a bad draw."""
        from scipy.stats import qmc

        runner = self.runner
        # Alone and first, so that a misnamed moment stops the run at once.
        ranked = self.screen([runner.problem.space.start], None)
        self.start_failed, start_value = not ranked, self.best["objective"]
        if everywhere or self.start_failed:
            count = self.options.points or max(32, 2 ** math.ceil(math.log2(6 * self.size)))
            sobol = qmc.Sobol(self.size, rng=np.random.default_rng([runner.seed, 0]))
            others = self.screen(list(sobol.random_base2(math.ceil(math.log2(count)))[:count]), "Screening")
            ranked = ranked + others if start_value == self.best["objective"] else others[:1] + ranked + others[1:]
        if not ranked:
            raise ComputationError(
                "The model failed at the start and at every screened point. "
                + (runner.traceback or runner.rejection or "The objective overflows.")
            )
        return ranked

    def polish(self) -> None:
        outcome = self.runner.one(_local_search, start=self.best["point"], tolerance=_FINAL_TOLERANCE, step=self.step)
        self.note(outcome)
        self.converged = outcome["converged"]
        if self.step == STEP:
            self.note(self.runner.one(_sharpen, start=self.best["point"]))

    def simplex(self, size: float, budget: int) -> float:
        """Run Nelder-Mead from the best point. Returns its relative gain."""
        before = self.best["objective"]
        self.note(self.runner.one(_simplex, start=self.best["point"], size=size, budget=budget))
        return 1 - self.best["objective"] / before if before > 0 else 0.0

    def finish(self) -> None:
        """Nelder-Mead needs no derivatives, so it can still gain where the moments move in jumps."""
        smooth = self.step <= STEP
        gain = self.simplex(0.01 if smooth else 0.1, (20 + 4 * self.size) if smooth else 60 * self.size)
        if gain > _RESTART_TOLERANCE:
            self.polish()


def _by_least_squares(search: _Search) -> None:
    search.begin(everywhere=False)
    with search.runner.stage("Least squares", 2):
        search.polish()


def _by_nelder_mead(search: _Search) -> None:
    search.begin(everywhere=False)
    with search.runner.stage("Nelder-Mead, with restarts", _MOST_RESTARTS):
        for restart in range(_MOST_RESTARTS):
            gain = search.simplex(0.3 * 0.6**restart, 150 * search.size)
            # Once the fit is perfect, what rounding gains is no progress.
            perfect = search.best["objective"] <= 1e-16 * search.trace[0][1]
            if restart and (gain < _RESTART_TOLERANCE or perfect):
                search.converged = True
                return


def _by_tiktak(search: _Search) -> None:
    """Arnoud, Guvenen and Kleineberg's method, in waves whose size does not depend on the number of workers."""
    ranked = search.begin(everywhere=True)[: search.options.local_searches]
    wave = max(2, len(ranked) // 4)
    with search.runner.stage("Local searches", len(ranked)):
        for first in range(0, len(ranked), wave):
            pull = math.sqrt(first / len(ranked)) * 0.8
            best = np.array(search.best["point"])
            starts = [(1 - pull) * np.array(point) + pull * best for point in ranked[first : first + wave]]
            arguments = [{"start": start, "tolerance": _ROUGH_TOLERANCE} for start in starts]
            for outcome in search.runner.map(_local_search, arguments):
                search.note(outcome)
                search.local_searches.append({"pull": pull} | outcome)
    with search.runner.stage("Polishing", 3):
        search.polish()
        search.finish()


METHODS: dict[str, Callable[[_Search], None]] = {
    "global": _by_tiktak,
    "least-squares": _by_least_squares,
    "nelder-mead": _by_nelder_mead,
}


def run_search(runner: Runner, options: SearchOptions) -> dict[str, Any]:
    """The best point, and an account of how it was found."""
    search = _Search(runner, options)
    METHODS[options.method](search)
    space, lowest = runner.problem.space, search.best["objective"]
    # Beside a perfect fit, nearness is judged against the misfit that the search began with.
    limit = lowest * (1 + _SAME_OPTIMUM) + 1e-10 * search.trace[0][1]
    local = [
        {
            "objective": outcome["objective"],
            "evaluations": outcome["evaluations"],
            "pull": outcome["pull"],
            "reached_optimum": outcome["objective"] is not None and outcome["objective"] <= limit,
            "parameters": dict(zip(space.free, space.from_box(outcome["point"]), strict=True)),
        }
        for outcome in search.local_searches
    ]
    return {
        "method": options.method,
        "point": search.best["point"],
        "converged": search.converged,
        "start_failed": search.start_failed,
        "step": search.step,
        "jacobian": search.jacobian,
        "evaluations": runner.evaluations,
        "trace": search.trace,
        "local_searches": local,
    }
