"""Re-estimation on draws of the data moments."""

from typing import Any

import numpy as np

from smm._errors import InputError, listed
from smm.inference._estimate import Estimate, sample_intervals, warning
from smm.problem._problem import Problem
from smm.problem._targets import labelled_values
from smm.running._evaluator import Evaluator
from smm.running._runner import Runner
from smm.search._least_squares import least_squares
from smm.search._objective import Objective

DEFAULT_DRAWS = 100
MAX_DRAWS = 100_000
_TOLERANCE = 1e-3
# A draw starts from the best-fitting solution of earlier waves. Waves keep that the same for any number of workers.
_WAVE_ENDS = (6, 16, 36, 66)


def given_draws(problem: Problem, draws: Any, count: int | None) -> np.ndarray:
    """The first `count` rows of a table of draws, or all of them, in the targets' order."""
    values = labelled_values(draws, "The draws", problem.targets.names)
    if count is not None and count > len(values):
        raise InputError(f"{count} bootstrap draws are asked for, but only {len(values)} are given. Ask for fewer.")
    values = values[:count]
    if not 2 <= len(values) <= MAX_DRAWS:
        raise InputError(f"There are {len(values):,} draws. Give between 2 and {MAX_DRAWS:,}.")
    return values


def _normal(covariance: np.ndarray, count: int, seed: list[int]) -> np.ndarray:
    size = np.sqrt(np.diag(covariance))
    unit = np.where(size > 0, size, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    # The symmetric root is unique, so the draws do not depend on the linear-algebra library.
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return np.random.default_rng(seed).standard_normal((count, len(size))) @ root * size


def _redo(model: Evaluator, data: list[float], start: list[float], jacobian: Any, step: float) -> dict[str, Any]:
    outcome = least_squares(Objective(model, start, data), _TOLERANCE, np.array(jacobian) if jacobian else None, step)
    del outcome["trace"]
    return outcome


def _solve_draws(runner: Runner, estimate: Estimate, draws: np.ndarray) -> list[dict[str, Any]]:
    problem = estimate.problem
    solved: list[dict[str, Any]] = [
        {"point": estimate.point, "moments": estimate.moments, "jacobian": estimate.jacobian}
    ]
    with runner.stage("Bootstrap", len(draws)):
        for wave in np.split(draws, _WAVE_ENDS):
            starts = [outcome for outcome in solved if outcome["moments"] is not None]
            reached = np.array([start["moments"] for start in starts])[:, problem.fitted] @ problem.root.T
            arguments = []
            for data in wave:
                start = starts[np.argmin(np.sum((reached - problem.root @ data[problem.fitted]) ** 2, axis=1))]
                arguments.append(
                    {"data": data, "start": start["point"], "jacobian": start["jacobian"], "step": estimate.step}
                )
            solved += runner.map(_redo, arguments)
    return solved[1:]


def bootstrap(runner: Runner, estimate: Estimate, count: int, given: np.ndarray | None, seed: int) -> dict[str, Any]:
    problem, warnings = estimate.problem, []
    if given is None:
        draws = problem.targets.values + _normal(estimate.covariance, count, [seed, 1])
    else:
        warnings += _off_centre(problem, given)
        noise = estimate.simulation_covariance
        draws = given if noise is None else given + _normal(noise, len(given), [seed, 1])

    outcomes = _solve_draws(runner, estimate, draws)
    kept = [k for k, outcome in enumerate(outcomes) if outcome["moments"] is not None]
    failed, unfinished = len(draws) - len(kept), sum(not outcomes[k]["converged"] for k in kept)
    block: dict[str, Any] = {"count": len(draws), "source": "normal" if given is None else "given", "failures": failed}
    if failed or unfinished:
        message = (
            f"Of {len(draws)} bootstrap draws, {failed} failed and are left out, and {unfinished} stopped short of "
            "convergence and are kept. If these are many, do not rely on the intervals."
        )
        warnings.append(warning("not_converged", message))
    if len(kept) < 2:
        return block | {"withheld": "fewer than two draws could be re-estimated", "warnings": warnings}
    if len(kept) < 50:
        message = f"{len(kept)} bootstrap draws give rough errors and intervals that are too narrow. Use 100 or more."
        warnings.append(warning("few_draws", message))

    warnings += _better_fit(estimate, np.array([outcomes[k]["moments"] for k in kept]))
    moments, variances = problem.with_measurement_error([outcomes[k]["moments"] for k in kept], draws[kept])
    values = np.hstack([problem.space.from_box([outcomes[k]["point"] for k in kept]), variances])
    on_lower, on_upper = (values <= estimate.lower).mean(axis=0), (values >= estimate.upper).mean(axis=0)
    names = estimate.names
    confined = [name for name, share in zip(problem.space.free, on_lower + on_upper, strict=False) if share > 0.1]
    if confined:
        message = (
            f"Over a tenth of the bootstrap draws put {listed(confined)} on a bound, so the bounds and not only the "
            "data limit those errors. Say so when you report them, or widen the bounds."
        )
        warnings.append(warning("draws_at_bound", message))
    return block | {
        "intervals": sample_intervals(names, values),
        "share_on_lower": dict(zip(names, on_lower, strict=True)),
        "share_on_upper": dict(zip(names, on_upper, strict=True)),
        "moment_sd": dict(zip(problem.targets.names, moments.std(axis=0, ddof=1), strict=True)),
        "draws": dict(zip(names, values.T, strict=True)),
        "objectives": [outcomes[k]["objective"] for k in kept],
        "warnings": warnings,
    }


def _better_fit(estimate: Estimate, moments: np.ndarray) -> list[dict[str, str]]:
    """The draws have explored the neighbourhood, so they test the search for nothing."""
    problem = estimate.problem
    objectives = np.array([problem.objective(each) for each in moments])
    moved = (np.abs(moments - estimate.moments) / np.sqrt(np.diag(estimate.covariance)))[:, problem.fitted].max(axis=1)
    better = (objectives < 0.9 * problem.objective(estimate.moments)) & (moved > 0.5)
    if not better.any():
        return []
    message = (
        f"A bootstrap draw's parameters fit the data better than the estimate does (objective "
        f"{objectives[better].min():.4g}), so the search missed the optimum. Use the global method, with more points."
    )
    return [warning("not_converged", message)]


def _off_centre(problem: Problem, draws: np.ndarray) -> list[dict[str, str]]:
    distance = np.abs(draws.mean(axis=0) - problem.targets.values)
    far = distance > draws.std(axis=0, ddof=1) * (1 + 4 / np.sqrt(len(draws)))
    if not far.any():
        return []
    message = (
        f"The draws of {listed(np.array(problem.targets.names)[far])} are not centred on the targets, so the "
        "intervals describe another estimate. Check that draws and targets come from the same data, in the same units."
    )
    return [warning("draws_off_centre", message)]
