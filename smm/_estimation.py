"""`estimate` and `infer`: from a problem to a fit, and from a fit to more inference."""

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
from smm._evaluator import takes_seed
from smm._files import plain
from smm._fit import RESULT, Fit, fit_from, latest, load, store, version
from smm._journal import FORMAT, open_journal
from smm._model_identity import differing, identify, refuse_another_model, refuse_another_models_journal
from smm._parameters import finite_number
from smm._problem import Model, Problem
from smm._runner import Runner
from smm._summary import all_warnings, moment_rows, parameter_rows
from smm._workers import Workers
from smm.inference import _bootstrap, _mcmc
from smm.inference._asymptotic import asymptotic_inference
from smm.inference._estimate import Estimate
from smm.inference._profile import profiles
from smm.inference._simulation_noise import measured_noise
from smm.search._methods import METHODS, SearchOptions, run_search

# The misfit-robust errors need about twice the square of this many evaluations; beyond it, only on request.
_MOST_PARAMETERS_FOR_ROBUST = 12
_DERIVATIVE_METHODS = ("sandwich", "robust", "worst-case", "j-test", "sensitivity", "elasticities")
_INFERENCE_METHODS = ("bootstrap", "mcmc", "profile", *_DERIVATIVE_METHODS)


def estimate(
    moments: Model,
    targets: Any,
    parameters: Mapping[str, Any],
    weights: Any = "diagonal",
    seed: int = 0,
    *,
    covariance: Any = None,
    method: str = "global",
    points: int | None = None,
    local_searches: int = SearchOptions.local_searches,
    bootstrap: int | None = None,
    draws: Any = None,
    simulation_ratio: float | None = None,
    measurement_error: Mapping[str, str] | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: bool = True,
) -> Fit:
    """Estimate a model by the method of moments.

    Args:
        moments: takes a mapping of parameter names to floats, and returns one of moment names to floats. If it has
            an argument `seed`, it is a simulator: the search holds that fixed, and its noise enters the errors.
        targets: a DataFrame with the columns moment, value and se, or {name: (value, se)}.
        parameters: {name: {"start": ..., "lower": ..., "upper": ...}}, or a `Parameter`; a bare number is fixed.
        weights: "identity", "diagonal", "optimal", or a DataFrame labelled by moment.
        seed: for the search, the bootstrap and a simulator.
        covariance: of the data moments, labelled by moment. It replaces the se column.
        method: "global", "least-squares" or "nelder-mead".
        points: how many Sobol points a global search screens; by default six or more for each parameter.
        local_searches: how many of them it descends from.
        bootstrap: the number of re-estimations, or 0 for none. By default 100, or every row of `draws`.
        draws: bootstrap draws of the moments, one column each. Without them, draws are normal.
        simulation_ratio: simulated observations for each one in the data, for a simulator without `seed`.
        measurement_error: {name: target}. That target, a variance, is met by measurement error and not fitted.
        jobs: processes to use; None for all cores. The result does not depend on it.
        scheduler: the address of a dask scheduler, to use its workers instead.
        out: a folder for the journal and result.json. The same call on the same folder resumes.
        progress: whether to show progress on standard error.
    """
    problem = Problem(moments, targets, parameters, weights, covariance, measurement_error, draws)
    plan = Plan(problem, seed, SearchOptions(method, points, local_searches), bootstrap, draws, simulation_ratio)
    return plan.run(Workers(jobs, scheduler), out, progress)


def _whole_number(value: Any, name: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {value!r}. Give a whole number from {least} to {most:,}.")
    return int(value)


def _bootstrap_request(problem: Problem, count: int | None, draws: Any) -> tuple[int, np.ndarray | None]:
    if count is not None and _whole_number(count, "bootstrap", 0, _bootstrap.MAX_DRAWS) == 1:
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
        _whole_number(search.local_searches, "local_searches", 1, 10_000)
        if search.points is not None:
            _whole_number(search.points, "points", 1, 1_000_000)
        if simulation_ratio is not None and finite_number(simulation_ratio, "simulation_ratio") <= 0:
            raise InputError(f"simulation_ratio is {simulation_ratio}. Give a positive number.")
        self.problem, self.search, self.notices, self.origin = problem, search, notices, origin or {}
        self.seed, self.simulation_ratio = _whole_number(seed, "seed", 0, 2**31), simulation_ratio
        self.count, self.draws = _bootstrap_request(problem, bootstrap, draws)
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
                    refuse_another_model(self.problem, load(out).to_dict())
                    return load(out)
            runner = Runner(self.problem, self.seed, journal, workers, progress)
            record = self._search(runner)
            found = Estimate.from_record(self.problem, record)
            robust = len(found.point) <= _MOST_PARAMETERS_FOR_ROBUST
            record["inference"] |= asymptotic_inference(runner, found, robust)
            if self.count:
                record["inference"]["bootstrap"] = _bootstrap.bootstrap(
                    runner, found, self.count, self.draws, self.seed
                )
            return _conclude(record, runner, found, out)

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
            "objective": np.sum((problem.root @ (moments - problem.targets.values)[problem.fitted]) ** 2),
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


def infer(
    fit: Fit,
    moments: Model,
    method: str,
    *,
    bootstrap: int | None = None,
    draws: Any = None,
    steps: int = _mcmc.DEFAULT_STEPS,
    chains: int = _mcmc.DEFAULT_CHAINS,
    seed: int | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: bool = True,
) -> Fit:
    """The fit with one more kind of inference, which replaces an earlier one of its kind.

    Args:
        fit: from `estimate` or `load`.
        moments: the model that was estimated.
        method: "bootstrap", "mcmc" or "profile"; or "sandwich", "robust", "worst-case", "j-test", "sensitivity" or
            "elasticities", which all come from one set of derivatives.
        steps: the length of each MCMC chain.
        chains: the number of independent MCMC ensembles, which run in parallel.
        seed: for bootstrap draws and chains; by default the fit's. A simulator keeps the fit's seed.
        out: the run's folder, to resume from its journal and update its result.json.

    The other arguments are those of `estimate`.
    """
    if method not in _INFERENCE_METHODS:
        raise InputError(f"There is no inference method {method!r}. {suggestion(method, _INFERENCE_METHODS)}")
    configuration = fit.to_dict()["configuration"]
    problem = Problem.rebuild(moments, configuration)
    if method != "bootstrap" and (bootstrap is not None or draws is not None):
        raise InputError(f"bootstrap and draws have no effect on {method!r}. Leave them out, or use 'bootstrap'.")
    count, given = _bootstrap_request(problem, bootstrap, draws)
    if method == "bootstrap" and bootstrap == 0:
        raise InputError("bootstrap is 0, so there is nothing to do. Ask for 2 or more draws.")
    _whole_number(steps, "steps", 50, _mcmc.MAX_STEPS)
    _whole_number(chains, "chains", 1, _mcmc.MAX_CHAINS)
    seed = _whole_number(configuration["seed"] if seed is None else seed, "seed", 0, 2**31)

    with Workers(jobs, scheduler) as workers, open_journal(out, configuration) as journal:
        record = latest(fit, out).to_dict()
        refuse_another_model(problem, record)
        record["ancestors"].append(version(record))
        found = Estimate.from_record(problem, record)
        runner = Runner(problem, configuration["seed"], journal, workers, progress)
        if method == "bootstrap":
            record["inference"]["bootstrap"] = _bootstrap.bootstrap(runner, found, count, given, seed)
        elif method == "mcmc":
            record["inference"]["mcmc"] = _mcmc.quasi_posterior(runner, found, steps, chains, seed)
        elif method == "profile":
            record["inference"]["profile"] = profiles(runner, found)
        else:
            record["inference"] |= asymptotic_inference(runner, found, method == "robust", method == "worst-case")
        return _conclude(record, runner, found, out, method)


def _conclude(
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
