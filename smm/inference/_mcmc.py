"""Chernozhukov and Hong's quasi-posterior, exp(-g' S^-1 g / 2) on a flat prior, sampled by emcee.

Independent ensembles run side by side in short legs. Each leg is a task, so a chain resumes and can be extended.
"""

import math
from typing import Any

import numpy as np

from smm._errors import ComputationError
from smm.inference._derivatives import differentiate
from smm.inference._estimate import Estimate, sample_intervals, warning
from smm.problem._weighting import inverse_root
from smm.running._evaluator import Evaluator
from smm.running._runner import Runner
from smm.search._objective import Objective

DEFAULT_STEPS, DEFAULT_CHAINS = 1500, 2
MAX_STEPS, MAX_CHAINS = 200_000, 256
_LEG, _THIN = 50, 5
_BURN_IN = 1 / 3
_ENOUGH_TIMES = 50
_SAMPLES_KEPT, _TRACE_POINTS, _TRACED_WALKERS = 2000, 200, 3


def _log_density(model: Evaluator, start: Any, root: Any) -> Any:
    objective = Objective(model, start, root=root)

    def log_density(point: np.ndarray) -> float:
        residuals = objective(point) if point.min() >= 0 and point.max() <= 1 else None
        return -math.inf if residuals is None else -float(residuals @ residuals) / 2

    return log_density


def _scatter(model: Evaluator, point: Any, spread: Any, root: Any, walkers: int, seed: list[int]) -> Any:
    """Walkers around the estimate, mirrored into the box so that they differ even if it is on a bound."""
    random, log_density = np.random.default_rng(seed), _log_density(model, point, root)
    found = []
    for _ in range(100 * walkers):
        walker = np.abs((point + np.array(spread) @ random.standard_normal(len(point)) + 1) % 2 - 1)
        if math.isfinite(value := log_density(walker)):
            found.append((walker, value))
        if len(found) == walkers:
            return {"walkers": [walker for walker, _ in found], "log_density": [value for _, value in found]}
    return None


def _leg(model: Evaluator, walkers: Any, log_density: Any, root: Any, seed: list[int]) -> dict[str, Any]:
    import emcee

    count, size = np.shape(walkers)
    # Differential evolution suits long valleys; its short version suits curved ones.
    short = emcee.moves.DEMove(gamma0=0.6 / math.sqrt(2 * size))
    moves = [(emcee.moves.DEMove(), 0.5), (short, 0.3), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(count, size, _log_density(model, walkers[0], root), moves=moves)
    # emcee silently ignores a generator, and needs the state tuple.
    random_state = np.random.RandomState(seed).get_state()
    state = emcee.State(np.array(walkers), log_prob=np.array(log_density), random_state=random_state)
    state = sampler.run_mcmc(state, _LEG, skip_initial_state_check=True)
    return {
        "walkers": state.coords,
        "log_density": state.log_prob,
        "path": sampler.get_chain(thin=_THIN),
        "accepted": sampler.acceptance_fraction.mean(),
    }


def _spread(runner: Runner, estimate: Estimate, root: np.ndarray) -> np.ndarray:
    """A root of roughly the posterior's covariance, shrunk so that no walker starts far up a curved valley's side."""
    size = len(estimate.point)
    derivatives = differentiate(runner, estimate.point, estimate.moments, np.sqrt(np.diag(estimate.covariance)))
    if derivatives is None:
        return 1e-3 * np.eye(size)
    weighted = root @ derivatives.best[estimate.problem.fitted]
    _, singular, directions = np.linalg.svd(np.vstack([weighted, 6 * np.eye(size)]), full_matrices=False)
    return 0.7 * directions.T / singular @ directions


def quasi_posterior(runner: Runner, estimate: Estimate, steps: int, chains: int, seed: int) -> dict[str, Any]:
    from emcee.autocorr import integrated_time

    problem, size = estimate.problem, len(estimate.point)
    root = inverse_root(problem.on_fitted(estimate.covariance))
    walkers, legs = max(12, 2 * size + 6), math.ceil(steps / _LEG)
    start = {"point": estimate.point, "spread": _spread(runner, estimate, root), "root": root, "walkers": walkers}
    states = runner.map(_scatter, [start | {"seed": [seed, 2, chain]} for chain in range(chains)])
    if None in states:
        raise ComputationError("The model fails almost everywhere around the estimate, so no chain can start.")

    pieces, accepted = [], []
    with runner.stage("Quasi-posterior", legs * chains):
        for leg in range(legs):
            arguments = [
                {"walkers": s["walkers"], "log_density": s["log_density"], "root": root, "seed": [seed, 3, k, leg]}
                for k, s in enumerate(states)
            ]
            states = runner.map(_leg, arguments)
            pieces.append(np.concatenate([state["path"] for state in states], axis=1))
            accepted += [state["accepted"] for state in states]

    path = problem.space.from_box(np.concatenate(pieces))  # [step, walker, parameter]
    burned = int(_BURN_IN * len(path))
    kept, names = path[burned:], problem.space.free
    with np.errstate(invalid="ignore", divide="ignore"):
        # A walker that never moved gives NaN, and then the whole chain is one observation.
        times = _THIN * np.clip(np.nan_to_num(integrated_time(kept, tol=0), nan=len(kept)), 1, None)
    sample = kept.reshape(-1, size)
    warnings = []
    if len(kept) * _THIN < _ENOUGH_TIMES * times.max():
        needed = math.ceil(_ENOUGH_TIMES * times.max() / (1 - _BURN_IN) / 100) * 100
        message = (
            f"The chain is too short to trust: {len(kept) * _THIN} steps are kept, and the autocorrelation time is "
            f"{times.max():.0f} or more. Run at least {needed} steps; those already made are reused."
        )
        warnings.append(warning("short_chain", message))
    shown = np.random.default_rng(0).permutation(len(sample))[:_SAMPLES_KEPT]
    stride = math.ceil(len(path) / _TRACE_POINTS)
    traced = np.linspace(0, path.shape[1] - 1, _TRACED_WALKERS).astype(int)
    return {
        "steps": legs * _LEG,
        "chains": chains,
        "walkers": walkers,
        "burn_in": burned * _THIN,
        "acceptance": np.mean(accepted),
        "intervals": sample_intervals(names, sample),
        "median": dict(zip(names, np.median(sample, axis=0), strict=True)),
        "autocorrelation_time": dict(zip(names, times, strict=True)),
        "effective_size": dict(zip(names, len(sample) * _THIN / times, strict=True)),
        "draws": dict(zip(names, sample[shown].T, strict=True)),
        "trace_steps": (np.arange(len(path))[::stride] + 1) * _THIN,
        "traces": dict(zip(names, path[::stride, traced].T, strict=True)),
        "warnings": warnings,
    }
