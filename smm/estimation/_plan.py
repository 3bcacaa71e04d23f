"""An estimation from its checked options to its stored record."""

import contextlib
import functools
import numbers
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from smm._errors import ComputationError, InputError, suggestion
from smm.estimation._same_model import differing, identify, refuse_another_model, refuse_another_models_journal
from smm.fit._fit import RESULT, Fit, fit_from, load, store
from smm.fit._summary import all_warnings, moment_rows, parameter_rows
from smm.inference import _bootstrap
from smm.inference._asymptotic import asymptotic_inference
from smm.inference._estimate import Estimate
from smm.inference._simulation_noise import measured_noise
from smm.problem._parameters import finite_number
from smm.problem._problem import Problem
from smm.running._evaluator import takes_seed
from smm.running._files import plain
from smm.running._journal import FORMAT, open_journal
from smm.running._runner import Runner
from smm.running._workers import Workers
from smm.search._methods import METHODS, SearchOptions, run_search

# The misfit-robust errors need about twice the square of this many evaluations; beyond it, only on request.
_MOST_PARAMETERS_FOR_ROBUST = 12


def whole_number(value: Any, name: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {value!r}. Give a whole number from {least} to {most:,}.")
    return int(value)


def bootstrap_request(problem: Problem, count: int | None, draws: Any) -> tuple[int, np.ndarray | None]:
    if count is not None and whole_number(count, "bootstrap", 0, _bootstrap.MAX_DRAWS) == 1:
        raise InputError("One bootstrap draw gives no standard error. Ask for 2 or more, or 0 for none.")
    if count == 0:
        return 0, None
    if problem.targets.covariance is None:
        if count or draws is not None:
            raise InputError("The bootstrap needs the targets' standard errors. Estimate with them, or with draws.")
        return 0, None
    if draws is not None:
        given = _bootstrap.given_draws(problem, draws, count)
        return len(given), given
    return count or _bootstrap.DEFAULT_DRAWS, None


class Plan:
    """An estimation, checked and ready to run.

    `notices` are warnings about its input, and `origin` says where its model lies. Both are kept with the result.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int,
        search: SearchOptions,
        bootstrap: int | None,
        draws: Any = None,
        simulation_ratio: float | None = None,
        notices: Sequence[Mapping[str, str]] = (),
        origin: Mapping[str, str] | None = None,
    ) -> None:
        if not problem.space.free:
            raise InputError("No parameter is free, so there is nothing to estimate. Give one a lower and upper bound.")
        if search.method not in METHODS:
            raise InputError(f"There is no search method {search.method!r}. {suggestion(search.method, METHODS)}")
        whole_number(search.local_searches, "local_searches", 1, 10_000)
        if search.points is not None:
            whole_number(search.points, "points", 1, 1_000_000)
        if simulation_ratio is not None and finite_number(simulation_ratio, "simulation_ratio") <= 0:
            raise InputError(f"simulation_ratio is {simulation_ratio}. Give a positive number.")
        self.problem, self.search, self.notices, self.origin = problem, search, notices, origin or {}
        self.seed, self.simulation_ratio = whole_number(seed, "seed", 0, 2**31), simulation_ratio
        self.count, self.draws = bootstrap_request(problem, bootstrap, draws)
        self.configuration = plain(
            {
                "model": identify(problem.model),
                **problem.describe(),
                "seed": self.seed,
                "search": vars(search),
                "inference": {"bootstrap": self.count, "draws": self.draws, "simulation_ratio": simulation_ratio},
            }
        )

    def run(self, workers: Workers, out: str | Path | None, progress: bool) -> Fit:
        with workers, open_journal(out, self.configuration) as journal:
            if out is not None:
                refuse_another_models_journal(self.problem, self.seed, journal)
                if (Path(out) / RESULT).exists():
                    stored = load(out)
                    refuse_another_model(self.problem, stored.to_dict())
                    return stored
            runner = Runner(self.problem, self.seed, journal, workers, progress)
            record = self._search(runner)
            found = Estimate.from_record(self.problem, record)
            robust = len(found.point) <= _MOST_PARAMETERS_FOR_ROBUST
            record["inference"] |= asymptotic_inference(runner, found, robust)
            if self.count:
                record["inference"]["bootstrap"] = _bootstrap.bootstrap(
                    runner, found, self.count, self.draws, self.seed
                )
            return conclude(record, runner, found, out)

    def _search(self, runner: Runner) -> dict[str, Any]:
        problem = self.problem
        search = run_search(runner, self.search)
        moments, again = runner.moments_at([search["point"]] * 2)
        if moments is None or again is None:
            raise ComputationError(
                "The model fails at the estimate, where it succeeded before. Make it a function of "
                "its parameters alone."
            )
        notices = list(self.notices)
        if differing(problem, moments, again):
            message = (
                "The model gives different moments at the same parameters, so neither the estimates nor their errors "
                "can be trusted. Give it an argument `seed`, and draw all its random numbers from that."
            )
            notices.append({"code": "not_reproducible", "message": message})
        inference = {}
        if self.simulation_ratio is not None and problem.targets.covariance is not None:
            ratio = self.simulation_ratio
            inference["simulation"] = {"covariance": problem.targets.covariance / ratio, "ratio": ratio}
        elif takes_seed(problem.model):
            inference["simulation"] = measured_noise(runner, search["point"])
        record = {
            "format": FORMAT,
            "objective": problem.objective(moments),
            "evaluations": 0,
            "parameters": {},
            "moments": moment_rows(moments, problem),
            "warnings": [],
            "notices": notices,
            "failures": {"count": 0, "rejection": None, "traceback": None},
            "configuration": self.configuration,
            "ancestors": [],
            "origin": self.origin,
            "versions": _versions(),
            "search": search,
            "inference": inference,
        }
        return plain(record)


def conclude(
    record: dict[str, Any], runner: Runner, found: Estimate, out: str | Path | None, stage: str = "estimate"
) -> Fit:
    # By stage, so that repeating an inference does not count its evaluations twice.
    work = record.setdefault("work", {})
    work[stage] = {"evaluations": runner.evaluations, "failures": runner.failures}
    record["evaluations"] = sum(part["evaluations"] for part in work.values())
    record["failures"] = {
        "count": sum(part["failures"] for part in work.values()),
        "rejection": record["failures"]["rejection"] or runner.rejection,
        "traceback": record["failures"]["traceback"] or runner.traceback,
    }
    record["inference"] = plain(record["inference"])
    record["parameters"] = parameter_rows(found, record["inference"])
    record["warnings"] = all_warnings(record)
    fit = fit_from(record)
    if out is not None:
        store(fit, out)
    return fit


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in ("spatial-smm", "numpy", "scipy", "numba", "pandas", "statsmodels", "emcee"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
