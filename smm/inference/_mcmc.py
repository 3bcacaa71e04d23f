"""Chernozhukov and Hong's quasi-posterior, exp(-g' S^-1 g / 2) on a flat prior, sampled by emcee."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smm._errors import ComputationError
from smm.fit import Intervals, by_name, cautions
from smm.inference._bootstrap import WITHIN_REACH
from smm.inference._estimate import DEFAULT_STEPS, Estimate, Request

MAX_STEPS, MAX_CHAINS = 200_000, 256
_THIN, _BURN_IN, _ENOUGH_TIMES = 5, 1 / 3, 50
_SAMPLES_KEPT, _TRACE_POINTS, _TRACED_WALKERS = 2000, 200, 3

LogDensity = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, kw_only=True)
class QuasiPosterior(Intervals, key="mcmc", title="Quasi-posterior"):
    steps: int
    chains: int
    walkers: int  # in each chain
    burn_in: int
    acceptance: float
    median: dict[str, float]
    autocorrelation_time: dict[str, float]
    effective_size: dict[str, float]
    draws: dict[str, list[float]]
    trace_steps: list[int]
    traces: dict[str, list[list[float]]]  # by parameter and walker


def _spread(estimate: Estimate) -> np.ndarray:
    """A root of roughly the posterior's covariance, shrunk so that no walker starts far up a curved valley's side."""
    size = len(estimate.point)
    if estimate.derivatives is None:
        return 1e-3 * np.eye(size)
    weighted = estimate.optimal_distance.root @ estimate.derivatives.best[estimate.problem.fitted]
    _, singular, directions = np.linalg.svd(np.vstack([weighted, 6 * np.eye(size)]), full_matrices=False)
    return 0.7 * directions.T / singular @ directions


def _scatter(estimate: Estimate, log_density: LogDensity, count: int, seed: int) -> np.ndarray:
    """Walkers around the estimate and its rivals, mirrored into the box so that they differ even on a bound."""
    random, spread = np.random.default_rng([seed, 2]), _spread(estimate)
    walkers = np.empty((0, len(spread)))
    centres = np.array([estimate.point, *(other.point for other in estimate.optima_within(WITHIN_REACH))])
    for _ in range(100):
        tried = centres[np.arange(len(walkers), count) % len(centres)]
        tried = tried + random.standard_normal(tried.shape) @ spread
        tried = np.abs((tried + 1) % 2 - 1)
        if len(walkers := np.vstack([walkers, tried[np.isfinite(log_density(tried))]])) == count:
            return walkers
    raise ComputationError("The model fails almost everywhere around the estimate, so no chain can start.")


def quasi_posterior(estimate: Estimate, request: Request) -> QuasiPosterior:
    import emcee

    def log_density(points: np.ndarray) -> np.ndarray:
        found, inside = np.full(len(points), -np.inf), ((points >= 0) & (points <= 1)).all(axis=1)
        found[inside] = -distance(estimate.ledger.moments(points[inside])) / 2
        return found

    space, size, distance = estimate.problem.space, len(estimate.point), estimate.optimal_distance
    walkers, steps = max(12, 2 * size + 6), math.ceil((request.steps or DEFAULT_STEPS) / 50) * 50
    # All chains' walkers form one ensemble, so that each half of it is one wide batch.
    start = _scatter(estimate, log_density, walkers * request.chains, request.seed)
    # Differential evolution suits long valleys; its short version suits curved ones.
    short = emcee.moves.DEMove(gamma0=0.6 / math.sqrt(2 * size))
    moves = [(emcee.moves.DEMove(), 0.5), (short, 0.3), (emcee.moves.StretchMove(), 0.2)]
    if estimate.optima_within(WITHIN_REACH):
        # The whole difference between walkers at two optima carries a third from one to the other.
        moves.append((emcee.moves.DEMove(gamma0=1.0), 0.6))
    sampler = emcee.EnsembleSampler(len(start), size, log_density, moves=moves, vectorize=True)
    # emcee silently ignores a generator, and needs the state tuple.
    state = emcee.State(start, random_state=np.random.RandomState([request.seed, 3]).get_state())
    sampler.run_mcmc(state, steps // _THIN, thin_by=_THIN, skip_initial_state_check=True)

    path = space.from_box(sampler.get_chain())  # [step, walker, parameter]
    burned = int(_BURN_IN * len(path))
    kept, names, warnings = path[burned:], space.free, []
    with np.errstate(invalid="ignore", divide="ignore"):
        # A walker that never moved gives NaN, and then the whole chain is one observation.
        times = _THIN * np.clip(np.nan_to_num(emcee.autocorr.integrated_time(kept, tol=0), nan=len(kept)), 1, None)
    if len(kept) * _THIN < _ENOUGH_TIMES * times.max():
        needed = math.ceil(_ENOUGH_TIMES * times.max() / (1 - _BURN_IN) / 100) * 100
        warnings.append(cautions.SHORT_CHAIN(kept=len(kept) * _THIN, time=times.max(), needed=needed))
    sample, stride = kept.reshape(-1, size), math.ceil(len(path) / _TRACE_POINTS)
    traced = np.linspace(0, path.shape[1] - 1, _TRACED_WALKERS).astype(int)
    return QuasiPosterior(
        steps=steps,
        chains=request.chains,
        walkers=walkers,
        burn_in=burned * _THIN,
        acceptance=float(sampler.acceptance_fraction.mean()),
        intervals=estimate.sample_intervals(sample),
        median=by_name(names, np.median(sample, axis=0)),
        autocorrelation_time=by_name(names, times),
        effective_size=by_name(names, len(sample) * _THIN / times),
        draws=by_name(names, np.random.default_rng(0).permutation(sample)[:_SAMPLES_KEPT].T),
        trace_steps=list(range(_THIN, steps + 1, _THIN * stride)),
        traces=by_name(names, path[::stride, traced].T),
        warnings=warnings,
    )
