"""Evaluations and time to reach the goal on the migration problem, for several searches calling the same model."""

import contextlib
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize

import data_moments
import smm
from benchmarks.estimation import BOUNDS, GOAL
from benchmarks.measuring import Bench
from model import migration
from results._migration.function import MigrationModel

BUDGET = 1500
LOWER, UPPER = np.array(list(BOUNDS.values())).T
DATA = data_moments.bangladesh_targets()[0]["value"].filter(regex="^(?!var)")


class Finished(BaseException):
    """Not an Exception, which a search would take for a bad draw."""


class Counted(MigrationModel):
    """Stops whichever search is calling, once the goal or the budget is reached."""

    def __init__(self) -> None:
        super().__init__({})
        self.calls, self.best = 0, np.inf

    def __call__(self, parameters: Mapping[str, float]) -> dict[str, float]:
        self.calls += 1
        moments = super().__call__(parameters)
        self.best = min(self.best, sum((moments[name] - value) ** 2 for name, value in DATA.items()))
        if self.best <= GOAL or self.calls >= BUDGET:
            raise Finished
        return moments

    def residuals(self, x: np.ndarray) -> np.ndarray:
        try:
            moments = self(dict(zip(BOUNDS, x.tolist(), strict=True)))
        except smm.InfeasibleError:
            return np.full(len(DATA), 10.0)
        return np.array([moments[name] - value for name, value in DATA.items()])

    def objective(self, x: np.ndarray) -> float:
        return float(np.sum(self.residuals(x) ** 2))


def _ours(model: Counted, start: np.ndarray, seed: int) -> None:
    parameters = dict(zip(BOUNDS, zip(start, LOWER, UPPER, strict=True), strict=True))
    smm.estimate(model, DATA, parameters, "identity", seed, bootstrap=0, progress=False)


def _multistart(model: Counted, start: np.ndarray, seed: int) -> None:
    import optimagic as om

    function = om.mark.least_squares(lambda x: model.residuals(x))
    # Its default step, about 1e-8, is as small as the solver's own error. This one is like ours.
    steps = om.NumdiffOptions(method="forward", scaling_factor=3000)
    om.minimize(
        function,
        start,
        "scipy_ls_trf",
        bounds=om.Bounds(LOWER, UPPER),
        numdiff_options=steps,
        multistart=om.MultistartOptions(seed=seed),
    )


def _nelder_mead(model: Counted, start: np.ndarray, _: int) -> None:
    optimize.minimize(
        model.objective, start, method="Nelder-Mead", bounds=list(BOUNDS.values()), options={"maxfev": BUDGET}
    )


def _evolution(model: Counted, start: np.ndarray, seed: int) -> None:
    optimize.differential_evolution(model.objective, list(BOUNDS.values()), x0=start, rng=seed)


def against_peers(bench: Bench) -> None:
    import optimagic  # noqa: F401  (so that its import is not timed)

    searches: dict[str, Callable[[Counted, np.ndarray, int], Any]] = {
        "spatial-smm, global": _ours,
        "estimagic multistart": _multistart,
        "scipy Nelder-Mead": _nelder_mead,
        "scipy differential evolution": _evolution,
    }
    starts = {
        "published": np.array([getattr(migration.Parameters(), name) for name in BOUNDS]),
        "middle": (LOWER + UPPER) / 2,
    }
    for where, start in starts.items():
        needed = {}
        for name, search in searches.items():
            model, began = Counted(), time.perf_counter()
            with warnings.catch_warnings(action="ignore"), contextlib.suppress(Finished):
                search(model, start, 0)
            needed[name] = model.calls if model.best <= GOAL else np.inf
            print(
                f"  from the {where} start, {name}: {model.best:.5f} after {model.calls} "
                f"evaluations, {time.perf_counter() - began:.1f} s"
            )
        ours = needed.pop("spatial-smm, global")
        bench.record(f"Our evaluations, from the {where} start", ours, most=min(*needed.values(), BUDGET))
