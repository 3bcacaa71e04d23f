"""How often global searches find the optimum of rugged objectives, and whether ours says so when it does not."""

import functools
import itertools
import statistics
import time
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

import smm
from benchmarks.measuring import CORES, Bench
from benchmarks.rugged_problems import FAMILIES, STANDARD_ERROR, Problem

SIZES, SEEDS, TOLERANCE, EVOLUTION_CAP = (2, 10, 30), 10, 0.01, 30_000
CASES = {f"{family}_{size}": (family, size) for family, size in itertools.product(FAMILIES, SIZES)}
ADMISSIONS = {"misfit", "not_converged", "optimum_unconfirmed", "multiple_optima", "weak_identification"}


@dataclass(frozen=True)
class Search:
    objective: float
    evaluations: int
    admits_doubt: bool = False

    @property
    def succeeded(self) -> bool:
        return self.objective <= TOLERANCE


def _ours(problem: Problem, seed: int) -> Search:
    box = smm.Parameter(0.0, -problem.half_width, problem.half_width)
    parameters = {f"x{index}": box for index in range(len(problem.optimum))}
    targets = {f"r{index}": (0.0, STANDARD_ERROR) for index in range(len(problem.moments(problem.optimum)))}

    def model(values: Mapping[str, float]) -> dict[str, float]:
        moments = problem.moments(np.array([values[name] for name in parameters]))
        return dict(zip(targets, moments.tolist(), strict=True))

    fit = smm.estimate(model, targets, parameters, seed=seed, bootstrap=0, progress=False)
    admits_doubt = any(warning["code"] in ADMISSIONS for warning in fit.warnings)
    return Search(fit.objective, fit.to_dict()["search"]["evaluations"], admits_doubt)


def _multistart(problem: Problem, seed: int) -> Search:
    import optimagic as om

    upper = np.full_like(problem.optimum, problem.half_width)
    with warnings.catch_warnings(action="ignore"):
        result = om.minimize(
            om.mark.least_squares(lambda x: problem.residuals(x)),
            np.zeros_like(upper),
            "scipy_ls_trf",
            bounds=om.Bounds(-upper, upper),
            multistart=om.MultistartOptions(seed=seed),
        )
    evaluations = problem.calls
    return Search(problem.objective(result.params), evaluations)


def _evolution(problem: Problem, seed: int) -> Search:
    size, members_per_parameter = len(problem.optimum), 15
    result = optimize.differential_evolution(
        problem.objective,
        [(-problem.half_width, problem.half_width)] * size,
        maxiter=EVOLUTION_CAP // (members_per_parameter * size) - 1,
        popsize=members_per_parameter,
        x0=np.zeros(size),
        rng=seed,
    )
    return Search(float(result.fun), problem.calls)


PEERS = {"estimagic multistart": _multistart, "differential evolution": _evolution}


def _run(search: Callable[[Problem, int], Search], case: str, seed: int) -> Search:
    return search(Problem.shifted(*CASES[case], seed), seed)


def _cell(runs: list[Search]) -> str:
    success = statistics.fmean(run.succeeded for run in runs)
    return f"{success:>16.0%}{statistics.median(run.evaluations for run in runs):>9.0f}"


def global_searches(bench: Bench) -> None:
    options, began, silent_misses = bench.options, time.perf_counter(), 0
    seeds = range(options.replications or SEEDS)
    searches = {"spatial-smm": _ours} | (PEERS if options.peers else {})
    print(f"Success (Q at most {TOLERANCE}) and median evaluations, over {len(seeds)} seeds.")
    print(f"Differential evolution stops at {EVOLUTION_CAP:,} evaluations, and then polishes its best point.")
    print(f"{'problem':<22}" + "".join(f"{name:>25}" for name in searches) + f"{'our silent misses':>20}")
    with ProcessPoolExecutor(CORES, initializer=threadpool_limits, initargs=(1,)) as pool:
        for case in options.chosen(CASES):
            columns = [list(pool.map(functools.partial(_run, search, case), seeds)) for search in searches.values()]
            silent = sum(not run.succeeded and not run.admits_doubt for run in columns[0])
            silent_misses += silent
            print(f"{case:<22}{''.join(map(_cell, columns))}{silent:>20}", flush=True)
    bench.record("Silent misses of our global search", silent_misses, most=0)
    bench.record("Seconds in all", time.perf_counter() - began)
