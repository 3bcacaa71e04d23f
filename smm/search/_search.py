"""A search in progress, the steps that every method shares, and its account when it is done."""

import math
from dataclasses import dataclass, field

import numpy as np

from smm._errors import ComputationError
from smm._json import ALWAYS, Array, plain
from smm.running import Ledger
from smm.search._descent import STEP, Descent
from smm.search._objectives import Objectives

_FINAL_TOLERANCE, _SAME_OPTIMUM = 1e-5, 0.02


@dataclass(frozen=True)
class SearchOptions:
    method: str = "global"
    points: int | None = field(default=None, metadata=ALWAYS)
    local_searches: int = 6


@dataclass(frozen=True)
class LocalSearch:
    objective: float | None
    evaluations: int
    pull: float  # toward the best point that was known when it began
    reached_optimum: bool
    parameters: dict[str, float]


@dataclass(frozen=True)
class SearchResult:
    method: str
    point: Array  # in the unit box
    converged: bool
    start_failed: bool
    step: float  # the difference step that served
    jacobian: Array | None  # of the residuals, near the point
    evaluations: int
    trace: list[tuple[int, float]]  # each new best objective, after so many evaluations
    local_searches: list[LocalSearch]


class Search:
    """Stands between a method and the ledger, and remembers the best point and the path to it."""

    def __init__(self, ledger: Ledger, options: SearchOptions) -> None:
        self.ledger, self.options, self.distance = ledger, options, ledger.problem.distance
        self.has_jacobian, self.jacobians = ledger.has_jacobian, ledger.jacobians
        self.point, self.objective = ledger.problem.space.start, math.inf
        self.size, self.step = len(self.point), STEP
        self.jacobian: np.ndarray | None = None
        self.converged = self.start_failed = False
        self.trace: list[tuple[int, float]] = []
        self.local_searches: list[tuple[float, Objectives]] = []  # each wave, with its pull

    def moments(self, points: np.ndarray) -> np.ndarray:
        before = self.ledger.evaluations
        moments = self.ledger.moments(points)
        values = self.distance(moments)
        for k in np.flatnonzero(values < self.objective).tolist():
            if values[k] < self.objective:
                self.point, self.objective = points[k], float(values[k])
                self.trace.append((min(before + k + 1, self.ledger.evaluations), self.objective))
        return moments

    def begin(self, everywhere: bool) -> np.ndarray:
        """Evaluate the start, and Sobol points too if asked or if it is a bad draw. Returns the usable, best first."""
        # Alone and first, so that a misnamed moment stops the run at once.
        points = self.point[None]
        self.start_failed = not np.isfinite(self.distance(self.moments(points))[0])
        if everywhere or self.start_failed:
            from scipy.stats import qmc

            count = self.options.points or max(32, 2 ** math.ceil(math.log2(6 * self.size)))
            sobol = qmc.Sobol(self.size, rng=np.random.default_rng([self.ledger.seed, 0]))
            points = np.vstack([points, sobol.random_base2(math.ceil(math.log2(count)))[:count]])
        values = self.distance(self.moments(points))
        if self.objective == math.inf:
            cause = self.ledger.traceback or self.ledger.rejection or "The objective overflows."
            raise ComputationError(f"The model failed at the start and at every screened point. {cause}")
        # The user's start is among the first two, whatever its fit.
        order = np.argsort(np.where((np.arange(len(values)) == 0) & np.isfinite(values), -1, values), kind="stable")
        return points[order[: np.isfinite(values).sum()]]

    def descend(self, starts: np.ndarray, tolerance: float, step: float = STEP) -> Descent:
        descent = Descent(Objectives(self, self.distance, starts), tolerance, step).run()
        if self.adopt(descent.objectives):
            best = descent.objectives.values.argmin()
            self.step, self.jacobian = float(descent.steps[best]), descent.jacobians[best]
        return descent

    def adopt(self, objectives: Objectives) -> bool:
        """Take the best of these points if it ties with the best so far, since it may have settled on a bound."""
        best = objectives.values.argmin()
        if tied := objectives.values[best] <= self.objective * (1 + 1e-8):
            self.point, self.objective = objectives.points[best], float(objectives.values[best])
        return bool(tied)

    def polish(self) -> None:
        descent = self.descend(self.point, _FINAL_TOLERANCE, self.step)
        self.converged = bool(descent.converged[0])
        if self.step == STEP:
            descent.sharpen()
            self.adopt(descent.objectives)

    def result(self) -> SearchResult:
        space = self.ledger.problem.space
        # Beside a perfect fit, nearness is judged against the misfit that the search began with.
        limit = self.objective * (1 + _SAME_OPTIMUM) + 1e-10 * self.trace[0][1]
        local = [
            LocalSearch(plain(value), int(count), pull, bool(value <= limit), space.named_free(point))
            for pull, wave in self.local_searches
            for point, value, count in zip(wave.points, wave.values, wave.evaluations, strict=True)
        ]
        how = (self.converged, self.start_failed, self.step, self.jacobian, self.ledger.evaluations)
        return SearchResult(self.options.method, self.point, *how, self.trace, local)
