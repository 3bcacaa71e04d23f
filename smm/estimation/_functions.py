"""`estimate` and `infer`: from a problem to a fit, and from a fit to more inference."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from smm._errors import InputError, suggestion
from smm.estimation._inferring import add_inference
from smm.estimation._plan import Plan, checked_exact
from smm.estimation._setup import Setup
from smm.fit import Fit, record_of, stored_outcomes
from smm.inference import DEFAULT_CHAINS, MAX_CHAINS, MAX_STEPS, METHODS, Request, checked_draws
from smm.problem import Description, Model, describe, split_targets, whole_number
from smm.running import Workers, begun_by_release
from smm.search import SearchOptions


def estimate(
    moments: Model | Description,
    targets: Any = None,
    parameters: Mapping[str, Any] | None = None,
    weights: Any = None,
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
    outcomes: Model | Mapping[str, str] | None = None,
    untargeted: Sequence[str] | None = None,
    exact: bool = False,
    timeout: float | None = None,
    budget: int | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: bool = True,
) -> Fit:
    """Estimate a model by the method of moments.

    Args:
        moments: takes a mapping of parameter names to floats, and returns one of moment names to floats. If it has
            an argument `seed`, it is a simulator: the search holds that fixed, and its noise enters the errors.
            A `Description` in its place brings defaults for the next three arguments.
        targets: a DataFrame with the columns moment, value and se, or {name: (value, se)}.
        parameters: {name: {"start": ..., "lower": ..., "upper": ...}}, or a `Parameter`; a bare number is fixed.
            A bound may be left out. A list as the start makes a vector, which may have a "constraint": "shares" or
            "increasing". {"value": ..., "se": ...} is fixed, and its error enters all the others.
        weights: "identity", "diagonal" (the default), "optimal", "percent", or a DataFrame labelled by moment.
        seed: for the search, the bootstrap and a simulator.
        covariance: of the data moments, labelled by moment. It replaces the se column.
        method: "global", "least-squares" or "nelder-mead".
        points: how many Sobol points a global search screens; by default six or more for each parameter.
        local_searches: how many of them it descends from.
        bootstrap: the number of re-estimations, or 0 for none. By default 1,000, or every row of `draws`.
        draws: bootstrap draws of the moments, one column each. Without them, draws are normal.
        simulation_ratio: simulated observations for each one in the data, for a simulator without `seed`.
        measurement_error: {name: target}. That target, a variance, is met by measurement error and not fitted.
        outcomes: a function from the parameters to named numbers, or {name: formula}. They are given errors, as is
            whatever the model returns beyond its targets.
        untargeted: the names of targets that are tested and not fitted.
        exact: whether inference uses only the model itself, and no emulator.
        timeout: the seconds after which one evaluation is ended, and counted as a bad draw.
        budget: the most evaluations to make. When they are spent, the fit so far has the warning `budget_spent`.
        jobs: processes to use; None for all cores. The result does not depend on it.
        scheduler: the address of a dask scheduler, to use its workers instead.
        out: a folder for the journal and result.json. The same call on the same folder resumes.
        progress: whether to show progress on standard error.
    """
    description = describe(moments)
    if targets is None and description.targets:
        targets, known = description.targets()
        covariance = known if covariance is None else covariance
    data, others = split_targets(targets, untargeted, covariance, draws)
    for name, moment in (measurement_error or {}).items():
        if moment not in data.names:
            hint = suggestion(moment, data.names)
            raise InputError(f"The measurement error {name!r} has no target {moment!r}. {hint}")
    description = replace(description, measurement_error=measurement_error or description.measurement_error)
    setup = replace(
        Setup.of(description, {} if parameters is None else parameters),
        targets=data,
        weights=description.weights if weights is None else weights,
        seed=seed,
        search=SearchOptions(method, points, local_searches),
        bootstrap=bootstrap,
        draws=draws,
        simulation_ratio=simulation_ratio,
        exact=exact,
        untargeted=others,
    ).with_outcomes(outcomes)
    plan = Plan(setup)
    if out is not None and begun_by_release(folder := Path(out)):
        plan = plan.or_as_released(lambda _: folder)
    return plan.run(Workers(jobs, scheduler, progress, timeout, budget), out)


def infer(
    fit: Fit,
    moments: Model | Description,
    method: str,
    *,
    bootstrap: int | None = None,
    draws: Any = None,
    steps: int | None = None,
    chains: int = DEFAULT_CHAINS,
    seed: int | None = None,
    outcomes: Model | Mapping[str, str] | None = None,
    exact: bool = False,
    timeout: float | None = None,
    budget: int | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: bool = True,
) -> Fit:
    """The fit with one more kind of inference, which replaces an earlier one of its kind.

    Args:
        fit: from `estimate` or `load`.
        moments: the model that was estimated.
        method: "bootstrap", "mcmc", "profile" or "outcomes"; or "sandwich", "robust", "worst-case", "j-test",
            "sensitivity" or "elasticities".
        steps: the length of each MCMC chain.
        chains: multiplies the number of MCMC walkers, half of whom are evaluated at a time.
        seed: for bootstrap draws and chains; by default the fit's. A simulator keeps the fit's seed.
        outcomes: as in `estimate`. By default those of the fit, unless they were a function and it has been stored.
        exact: as in `estimate`. A fit that was estimated with it stays exact.
        budget: the most evaluations to add to those that the fit has already taken.
        out: the run's folder, to resume from its journal and update its result.json.

    The other arguments are those of `estimate`.
    """
    if method not in (known := [name for name, each in METHODS.items() if not each.is_check]):
        raise InputError(f"There is no inference method {method!r}. {suggestion(method, known)}")
    if method != "bootstrap" and (bootstrap is not None or draws is not None):
        raise InputError(f"bootstrap and draws have no effect on {method!r}. Leave them out, or use 'bootstrap'.")
    if method == "bootstrap" and bootstrap == 0:
        raise InputError("bootstrap is 0, so there is nothing to do. Ask for 2 or more draws.")
    setup = Setup.repeating(describe(moments), record_of(fit).configuration)
    if isinstance(outcomes, Mapping):
        outcomes = {**(record_of(fit).formulas or {}), **outcomes}
    setup = setup.with_outcomes(stored_outcomes(fit) if outcomes is None else outcomes)
    request = Request(
        whole_number(setup.seed if seed is None else seed, "seed", 0, 2**31),
        *checked_draws(setup.targets, bootstrap if method == "bootstrap" else 0, draws),
        steps=None if steps is None else whole_number(steps, "steps", 50, MAX_STEPS),
        chains=whole_number(chains, "chains", 1, MAX_CHAINS),
        exact=checked_exact(exact) or setup.exact,
    )
    return add_inference(fit, setup, method, request, Workers(jobs, scheduler, progress, timeout, budget), out)
