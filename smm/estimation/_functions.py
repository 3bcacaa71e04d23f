"""`estimate` and `infer`: from a problem to a fit, and from a fit to more inference."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from smm._errors import InputError, suggestion
from smm.estimation._plan import Plan, bootstrap_request, conclude, whole_number
from smm.estimation._same_model import refuse_another_model
from smm.fit._fit import Fit, latest, version
from smm.inference import _bootstrap, _mcmc
from smm.inference._asymptotic import asymptotic_inference
from smm.inference._estimate import Estimate
from smm.inference._profile import profiles
from smm.problem._problem import Model, Problem
from smm.running._journal import open_journal
from smm.running._runner import Runner
from smm.running._workers import Workers
from smm.search._methods import SearchOptions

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
    count, given = bootstrap_request(problem, bootstrap, draws)
    if method == "bootstrap" and bootstrap == 0:
        raise InputError("bootstrap is 0, so there is nothing to do. Ask for 2 or more draws.")
    whole_number(steps, "steps", 50, _mcmc.MAX_STEPS)
    whole_number(chains, "chains", 1, _mcmc.MAX_CHAINS)
    seed = whole_number(configuration["seed"] if seed is None else seed, "seed", 0, 2**31)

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
        return conclude(record, runner, found, out, method)
