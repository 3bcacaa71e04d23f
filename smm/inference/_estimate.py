"""What every inference method starts from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smm._errors import InputError
from smm._json import Array, plain
from smm.fit import Inference, Interval, Result
from smm.inference._derivatives import Derivatives, differentiate
from smm.inference._formulas import sensitivity
from smm.inference._identification import Doubt, find_doubt
from smm.problem import Distance, inverse_root
from smm.running import Ledger
from smm.search import SearchResult

LEVEL, Z, PERCENTILES = 0.95, 1.959963984540054, (2.5, 97.5)
DEFAULT_STEPS, DEFAULT_CHAINS = 1500, 2


@dataclass(frozen=True)
class Request:
    """The options of all inference methods."""

    seed: int
    bootstrap: int = 0
    draws: np.ndarray | None = None
    simulation_ratio: float | None = None
    steps: int = DEFAULT_STEPS
    chains: int = DEFAULT_CHAINS


@dataclass(frozen=True, kw_only=True)
class SimulationNoise(Result, key="simulation", title="Simulation noise"):
    """The covariance that a simulator's own random numbers add to model less data."""

    covariance: Array
    ratio: float | None = None
    seeds: int | None = None


class Estimate:
    """A solved problem. `names`, `values` and the bounds cover the free parameters, then the measurement errors."""

    def __init__(self, ledger: Ledger, search: SearchResult, moments: np.ndarray, inference: Inference) -> None:
        self.ledger, self.search, self.inference = ledger, search, inference
        self.problem, self.point = problem, point = ledger.problem, search.point
        self.moments = moments  # without measurement error
        self.gap = (moments - problem.targets.values)[problem.fitted]
        variances = problem.with_measurement_error(moments, problem.targets.values)[1]
        self.names = [*problem.space.free, *problem.measurement_error]
        self.values = np.concatenate([problem.space.from_box(point), variances])
        self.lower = np.concatenate([problem.space.lower, np.zeros(len(variances))])
        self.upper = np.concatenate([problem.space.upper, np.full(len(variances), np.inf)])
        self.at_bound = (self.values <= self.lower) | (self.values >= self.upper)
        self.has_errors = problem.targets.covariance is not None

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of model less data: the data's sampling error, plus the simulation's."""
        if (sampling := self.problem.targets.covariance) is None:
            raise InputError("Inference needs the targets' standard errors or covariance. Estimate again with them.")
        noise = self.inference.of(SimulationNoise)
        return sampling if noise is None else sampling + noise.covariance

    @cached_property
    def scale(self) -> np.ndarray:
        """Each moment's standard error, or else one per cent of its size."""
        if self.has_errors:
            return np.sqrt(np.diag(self.covariance))
        return 0.01 * np.where(self.moments == 0, np.inf, np.abs(self.moments))

    @cached_property
    def optimal_distance(self) -> Distance:
        """g'S^-1 g, whatever the weights of the estimate."""
        root = inverse_root(self.problem.on_fitted(self.covariance))
        return Distance(root, self.problem.targets, self.problem.fitted)

    @cached_property
    def derivatives(self) -> Derivatives | None:
        return differentiate(self.ledger, self.point, self.moments, self.scale)

    @cached_property
    def linear(self) -> Derivatives | Doubt:
        """The derivatives if standard errors may be built on them, or else the reason why not."""
        everything = np.ones(len(self.point), bool)
        if not self.has_errors:
            return Doubt("the targets have no standard errors", ~everything)
        if self.derivatives is None:
            return Doubt("the model fails on both sides of the estimate", everything)
        return find_doubt(self, self.derivatives) or self.derivatives

    def influence(self, derivatives: Derivatives, loadings: np.ndarray | None = None) -> np.ndarray:
        """d estimate / d data, for the free parameters and the measurement errors, over all targets."""
        problem, in_box = self.problem, np.zeros(derivatives.best.T.shape)
        if loadings is None:
            loadings = sensitivity(derivatives.best[problem.fitted], problem.root)
        in_box[:, problem.fitted] = -loadings
        errors = np.eye(len(self.moments))[problem.absorbed] - derivatives.best[problem.absorbed] @ in_box
        return np.vstack([in_box * problem.space.width[:, None], errors])

    def normal_intervals(self, se: np.ndarray) -> dict[str, Interval]:
        # On a bound the estimator is not normal, and a symmetric interval would mislead.
        se = np.where(self.at_bound, np.nan, se)
        return _intervals(self.names, se, *np.clip(self.values + np.outer((-Z, Z), se), self.lower, self.upper))


def _intervals(names: Sequence[str], *columns: np.ndarray) -> dict[str, Interval]:
    return {name: Interval(*row) for name, row in zip(names, plain(np.column_stack(columns)), strict=True)}


def sample_intervals(names: Sequence[str], sample: np.ndarray) -> dict[str, Interval]:
    """Standard deviations and percentile intervals of draws in rows."""
    return _intervals(names, sample.std(axis=0, ddof=1), *np.percentile(sample, PERCENTILES, axis=0))
