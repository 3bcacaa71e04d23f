"""The two arguments of every inference method: the `Estimate`, and the `Request` with the user's options.

`_formulas.py` defines the notation g, G, S, W and L.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smm._errors import InputError
from smm._json import plain
from smm.emulator import Accuracy, Emulator, StoredEvaluations
from smm.fit import Inference, Interval, Notice, Standing, cautions
from smm.inference._derivatives import Derivatives, differentiate, from_the_search, of_the_surface
from smm.inference._estimated_covariance import limit_of_q
from smm.inference._formulas import Z, percentile_interval, residual_maker, sensitivity
from smm.inference._identification import FailureKind, IdentificationFailure, check_identification
from smm.inference._linearisation import Linearisation, on_edge
from smm.inference._noise.results import Calibration, SimulationNoise, WeightsNoise
from smm.inference._overprecision import count_overprecise
from smm.loading import Model
from smm.problem import Distance, Measurement, Problem, influence_on, inverse_root, is_diagonal
from smm.running import Ledger
from smm.search import Effort, OtherOptimum, SearchResult
from smm.smoothing import SHARE_IN_PLACE_OF_ERROR, SmoothedLedger, SmoothSurface, yardstick

# The length of the quasi-posterior's chain, unless the user gives one.
DEFAULT_STEPS = 1500
# The multiple of its least number of walkers that the quasi-posterior runs, unless the user gives one.
DEFAULT_CHAINS = 2
# The samples of the recovery check, unless the user gives a number. They measure a coverage to one point.
DEFAULT_SAMPLES = 500
# Draws and chains also start from any other local minimum whose g'S^-1 g is within this of the estimate's. One that is
# further has under exp(-12 / 2), or 0.25%, of the estimate's quasi-posterior density.
WITHIN_REACH = 12.0
# The emulator's training set grows with the parameters, and its cost with the cube of that. This is a rule of thumb.
_MOST_EMULATED_PARAMETERS = 60
# A local minimum gets an interval of its own if it has more of the draws than one tail of a 95% interval may leave out.
_RARE_SHARE_OF_DRAWS = 0.025
# It must also have more than this many, since two draws say next to nothing of a spread.
_TOO_FEW_DRAWS = 2


@dataclass(frozen=True)
class Request:
    """The user's options for all inference methods. Each method reads those that concern it.

    Attributes:
        seed: the run's seed, from which each use of random numbers takes its own stream.
        bootstrap: the number of bootstrap draws to estimate again. With 0 there is no bootstrap.
        draws: the user's resampled targets that the bootstrap estimates again, [draw, moment]. If it is None, the
            bootstrap makes normal draws.
        all_draws: all the user's resampled targets, even those beyond `bootstrap`. They show the targets' skewness.
        raw: the measured data that the targets come from, if they are at hand.
        simulation_ratio: the number of simulated observations for each real one, if the user gave it.
        steps: the length of the quasi-posterior's chain. If it is None, the method chooses.
        chains: the multiple of its least number of walkers that the quasi-posterior runs.
        samples: the number of samples in the recovery check.
        resized: the problem under the settings that make a simulated table as large as the data, if any are given.
        exact: whether to use the true model throughout, and never the emulator.
        asked: the name in `METHODS` that the user gave to `smm infer`. It is "estimate" during an estimation.
        outcomes: functions of the parameters, whose results are reported with intervals.
        adopts_better_fit: whether a method that meets a better fit raises `BetterFit`. Otherwise it warns.
    """

    seed: int
    bootstrap: int = 0
    draws: np.ndarray | None = None
    all_draws: np.ndarray | None = None
    raw: Measurement | None = None
    simulation_ratio: float | None = None
    steps: int | None = None
    chains: int = DEFAULT_CHAINS
    samples: int = DEFAULT_SAMPLES
    resized: Problem | None = None
    exact: bool = False
    asked: str | None = None
    outcomes: Sequence[Model] = ()
    adopts_better_fit: bool = False

    def influence(self, problem: Problem) -> np.ndarray | None:
        """Each cluster's influence on the targets, or None without raw data that have independent clusters."""
        if self.raw is not None:
            with contextlib.suppress(InputError):
                return influence_on(problem.targets.names, self.raw)
        return None


class Estimate:
    """A solved problem, with all that inference methods share. What is costly is computed once, on first use.

    Methods work on the *coordinates* of the unit box, one for each free parameter. The user is shown the *estimates*:
    the free parameters in their own units, then the last share of each vector of shares, then the variances of any
    measurement errors. The *fitted* moments are the targets that are in the objective. Measurement errors meet the
    other targets.

    A method that needs derivatives starts from `linear`. One that needs many evaluations uses `ledger` or `emulator`.
    For a rough model, `ledger` and `moments` are those of its smooth surface, so a method need not know the difference.

    Attributes:
        ledger: gives the moments at points of the unit box.
        true_ledger: evaluates the model itself. It is `ledger`, unless there is a surface.
        surface: the smooth surface of a rough model, or None.
        problem: the model, parameters, targets and weights.
        search: what the search found, with its other local minima.
        inference: the results of the methods that have run so far.
        effort: which work may be saved.
        has_errors: whether the targets have standard errors. Without them there is no `covariance`.
        point: the coordinates of the estimate.
        on_edge: for each coordinate, whether it is 0 or 1.
        moments: the model's moments at the estimate, for all targets, without measurement error.
        true_moments: the same from the model itself, under the run's seed.
        gap: g, the model's moments less the targets, for the fitted moments.
        names: the name of each estimate.
        values: the value of each estimate.
        lower: the lower bound of each estimate.
        upper: the upper bound of each estimate.
        at_bound: for each estimate, whether a bound or a constraint on it is active.
        slopes: the derivatives of the reported parameters, [parameter, coordinate].
        standings: the value of each of those, and whether it is on a bound.
    """

    def __init__(
        self,
        ledger: Ledger,
        search: SearchResult,
        moments: np.ndarray,
        inference: Inference,
        effort: Effort,
        learnt: StoredEvaluations | None = None,
    ) -> None:
        """`learnt` is the emulator's training set from an earlier command, if there is one."""
        self.true_ledger = ledger
        self.true_moments = moments
        self.surface: SmoothSurface | None = None
        if search.smoothing is not None:
            ledger = SmoothedLedger.stored(ledger, search.smoothing)
            self.surface = ledger.surface
            [moments] = ledger.surface.extrapolated(search.point[None])
        problem = ledger.problem
        space = problem.space
        self.ledger = ledger
        self.problem = problem
        self.search = search
        self.inference = inference
        self.effort = effort
        self.has_errors = problem.targets.covariance is not None

        self.point = search.point
        self.on_edge = on_edge(self.point)
        self.moments = moments
        self.gap = (moments - problem.targets.values)[problem.fitted]

        _, variances = problem.with_measurement_error(moments, problem.targets.values)
        at_lower, at_upper = space.binding(self.point)
        self.names = [*space.reported, *problem.measurement_error]
        self.values = np.concatenate([space.report(self.point), variances])
        self.lower = np.concatenate([space.lower, np.zeros(len(variances))])
        self.upper = np.concatenate([space.upper, np.full(len(variances), np.inf)])
        self.at_bound = np.concatenate([at_lower | at_upper, variances <= 0])
        self.slopes = space.slopes(self.point)

        self.standings = {
            name: Standing(float(self.values[k]), bool(self.at_bound[k])) for k, name in enumerate(space.reported)
        }

        self._earlier_training_set = learnt
        self._emulator: Emulator | None = None

    # The covariance of the moments. It is fixed on first use, so the methods in `NOISES` must have run by then.

    @cached_property
    def covariance(self) -> np.ndarray:
        """S, for all targets. It sums the errors of the data, the simulation and the calibrated parameters."""
        calibration = self.inference.of(Calibration)
        if calibration is None:
            return self.noise
        return self.noise + calibration.covariance

    @property
    def noise(self) -> np.ndarray:
        """S without the calibrated parameters' part."""
        sampling = self.problem.targets.covariance
        if sampling is None:
            raise InputError("Inference needs the targets' standard errors or covariance. Estimate again with them.")
        simulation = self.inference.of(SimulationNoise)
        if simulation is None:
            return sampling
        return sampling + simulation.covariance

    @property
    def covariance_under_misfit(self) -> np.ndarray:
        """S, with the noise in estimated weights if the model is rejected and that noise is known."""
        weights = self.inference.of(WeightsNoise)
        return self.covariance if weights is None else weights.added_to(self.covariance)

    @property
    def weighted_gap(self) -> np.ndarray:
        """Wg, with zeros for the targets that are not fitted."""
        problem = self.problem
        weighted_gap = np.zeros(len(self.moments))
        weighted_gap[problem.fitted] = problem.root.T @ (problem.root @ self.gap)
        return weighted_gap

    @cached_property
    def scale(self) -> np.ndarray:
        """The yardstick of each moment: its standard error, or else a share of its size."""
        if self.has_errors:
            return np.sqrt(np.diag(self.covariance))
        # The model's moment may be zero but for rounding, as an excess demand is, and then has no size of its own.
        return np.maximum(yardstick(self.problem), SHARE_IN_PLACE_OF_ERROR * np.abs(self.moments))

    @cached_property
    def optimal_distance(self) -> Distance:
        """The function g'S^-1 g of the moments, whatever the weights of the estimate."""
        problem = self.problem
        simulation = self.inference.of(SimulationNoise)
        if simulation is None and not problem.calibrated and problem.optimal_distance:
            return problem.optimal_distance
        root = inverse_root(problem.to_invert(problem.on_fitted(self.covariance)), problem.redundant)
        if simulation and simulation.seeds:
            root = root / np.sqrt(_bias_of_inverse(root, problem.on_fitted(simulation.covariance), simulation.seeds))
        return Distance(root, problem.targets, problem.fitted)

    def optima_within(self, excess: float) -> list[OtherOptimum]:
        """The search's other local minima whose g'S^-1 g is at most `excess` above the estimate's."""
        if not self.has_errors:
            return []
        distance = self.optimal_distance
        limit = distance(self.moments) + excess
        return [other for other in self.search.other_optima if distance(other.moments) <= limit]

    @cached_property
    def overprecise(self) -> int:
        """How many combinations of the moments seem to have no error, although the model can move them."""
        problem = self.problem
        sampling = problem.targets.covariance
        if sampling is None or is_diagonal(sampling) or self.full_rank is None:
            return 0
        jacobian = self.full_rank.best[problem.fitted]
        covariance = problem.on_fitted(sampling)
        if not problem.redundant:
            covariance = problem.to_invert(covariance)
        root = self.optimal_distance.root
        least_q = float(np.sum((root @ residual_maker(jacobian, root) @ self.gap) ** 2))
        return count_overprecise(jacobian, covariance, problem.redundant, least_q / limit_of_q(problem))

    # The derivatives, at three levels of trust: `derivatives`, `full_rank` and `linear`.

    @cached_property
    def derivatives(self) -> Derivatives | None:
        """The derivatives, whether or not they can be trusted. None if the model fails on both sides of the point."""
        if isinstance(self.ledger, SmoothedLedger):
            return of_the_surface(self.ledger, self.search, self.scale)
        if self.effort.shortcuts and self.has_errors:
            reused = from_the_search(self.ledger, self.search, self.scale)
            if reused is not None and self._can_reuse(reused):
                return reused
        return differentiate(self.ledger, self.point, self.moments, self.scale)

    def _can_reuse(self, derivatives: Derivatives) -> bool:
        """Whether the search's derivatives may stand in for those of `differentiate`.

        The search's steps are tiny, so they miss any change of slope within a standard error, which the checks are
        meant to see. Passing the checks is therefore not enough: the slopes must also hold across the intervals.
        """
        linear = self.linearisation(derivatives)
        return check_identification(linear) is None and linear.slopes_hold_across_intervals()

    @cached_property
    def full_rank(self) -> Derivatives | None:
        """The derivatives if G has full rank and the model works around the estimate, even if a later check fails."""
        if not isinstance(self.linear, IdentificationFailure):
            return self.linear
        if self.linear.kind in (FailureKind.WEAKLY_IDENTIFIED, FailureKind.CURVED, FailureKind.ROUGH_MOMENTS):
            return self.derivatives
        return None

    @property
    def nearly_linear(self) -> Derivatives | None:
        """The derivatives if they pass every check, or all but that of curvature. They serve to compare errors."""
        if isinstance(self.linear, IdentificationFailure) and self.linear.kind is not FailureKind.CURVED:
            return None
        return self.derivatives

    @cached_property
    def linear(self) -> Derivatives | IdentificationFailure:
        """The derivatives if they pass every check, so that standard errors may rest on them, or else the failure."""
        size = len(self.point)
        if not self.has_errors:
            return IdentificationFailure(
                FailureKind.NO_STANDARD_ERRORS, "the targets have no standard errors", np.zeros(size, bool)
            )
        if self.derivatives is None:
            return IdentificationFailure(
                FailureKind.FEASIBLE_BOUNDARY, "the model fails on both sides of the estimate", np.ones(size, bool)
            )
        failure = check_identification(self.linearisation(self.derivatives))
        return self.derivatives if failure is None else failure

    def linearisation(self, derivatives: Derivatives) -> Linearisation:
        """The linear approximation to the moments that these derivatives give."""
        return Linearisation(self.ledger, self.point, self.moments, self.covariance, derivatives, self.surface)

    def influence_in_box(self, derivatives: Derivatives, loadings: np.ndarray | None = None) -> np.ndarray:
        """The derivatives of the coordinates with respect to the targets, [coordinate, target].

        They are -L for the fitted moments, and zero for the others. If `loadings` is given, it takes the place of L.
        """
        problem = self.problem
        if loadings is None:
            loadings = sensitivity(derivatives.best[problem.fitted], problem.root)
        influence = np.zeros((len(self.point), len(self.moments)))
        influence[:, problem.fitted] = -loadings
        return influence

    def influence(self, derivatives: Derivatives, loadings: np.ndarray | None = None) -> np.ndarray:
        """The same for the estimates in their own units, [estimate, target]."""
        absorbed = self.problem.absorbed
        of_coordinates = self.influence_in_box(derivatives, loadings)
        # The variance of a measurement error is its target less the model's moment, and both of those move.
        of_measurement_errors = np.eye(len(self.moments))[absorbed] - derivatives.best[absorbed] @ of_coordinates
        return np.vstack([self.slopes @ of_coordinates, of_measurement_errors])

    def names_moved_by(self, coordinates: np.ndarray) -> list[str]:
        """The parameters that the marked coordinates move. Under a constraint, one coordinate moves several."""
        is_moved = self.slopes[:, coordinates].any(axis=1)
        return np.array(self.problem.space.reported)[is_moved].tolist()

    # The emulator.

    @property
    def can_emulate(self) -> bool:
        """Whether `emulator` may be used. Its first training points are those of the derivatives, so it needs them."""
        if self.surface is not None:
            return False  # the surface costs nothing as it is
        return len(self.point) <= _MOST_EMULATED_PARAMETERS and self.derivatives is not None

    @property
    def emulator(self) -> Emulator:
        """One emulator serves all the methods of a command, so that each gains from what the others have paid for."""
        if self._emulator is None:
            self._evaluate_around_other_minima()
            self._emulator = Emulator(self.ledger, self.moments, self.scale, self._earlier_training_set)
        return self._emulator

    def _evaluate_around_other_minima(self) -> None:
        """A later command lacks the search's evaluations, so its emulator would know nothing of these minima."""
        if self.derivatives is None:
            raise RuntimeError("The emulator needs derivatives. Ask `can_emulate` first.")
        steps = np.diag(self.derivatives.steps)
        moves = np.vstack([np.zeros(len(steps)), steps, -steps])
        for other in self.optima_within(WITHIN_REACH):
            self.ledger.moments(np.clip(other.point + moves, 0, 1))

    @property
    def training_set(self) -> StoredEvaluations | None:
        """The emulator's training set, which is stored for later commands."""
        if self._emulator is None:
            return self._earlier_training_set
        return self._emulator.training_set.stored()

    # Intervals, in the form that results store.

    def normal_intervals(self, se: np.ndarray) -> dict[str, Interval]:
        """Each estimate plus and minus 1.96 of these standard errors, cut off at its bounds."""
        # On a bound the estimator is not normal, and a symmetric interval would mislead.
        se = np.where(self.at_bound, np.nan, se)
        return self._intervals(se, low=self.values - Z * se, high=self.values + Z * se)

    def sample_intervals(self, sample: np.ndarray, optimum: np.ndarray) -> dict[str, Interval]:
        """The standard deviations and percentile intervals of a `sample` of estimates, [draw, estimate].

        `optimum` gives the index of the local minimum at which each draw lies. Any of them may be the true one, so the
        interval holds 95% of the draws at each minimum that is not rare, as well as 95% of all the draws.
        """
        too_few = max(_RARE_SHARE_OF_DRAWS * len(sample), _TOO_FEW_DRAWS)
        common = np.flatnonzero(np.bincount(optimum) > too_few)
        groups = [sample] + [sample[optimum == k] for k in common]
        ends = np.array([percentile_interval(group) for group in groups])  # [group, low or high, estimate]
        return self._intervals(sample.std(axis=0, ddof=1), low=ends[:, 0].min(axis=0), high=ends[:, 1].max(axis=0))

    def _intervals(self, se: np.ndarray, low: np.ndarray, high: np.ndarray) -> dict[str, Interval]:
        low, high = np.clip((low, high), self.lower, self.upper)
        rows = plain(np.column_stack([se, low, high]))
        return {name: Interval(*row) for name, row in zip(self.names, rows, strict=True)}


def _bias_of_inverse(root: np.ndarray, simulated: np.ndarray, seeds: int) -> float:
    """The factor by which g'S^-1 g is too large on average, when the `simulated` part of S is measured over seeds.

    Let A be that part in the coordinates in which S is the identity. For m moments and normal noise, a second-order
    expansion of the inverse gives 1 + (trace(A^2) + trace(A)^2) / (m seeds).
    """
    share = root @ simulated @ root.T
    return 1 + (np.vdot(share, share) + np.trace(share) ** 2) / (len(root) * seeds)


def inaccuracy(accuracy: Accuracy | None, what: str) -> list[Notice]:
    """The warning, if one is due, that the figures called `what` come from an emulator that stayed inaccurate."""
    if accuracy is None or accuracy.is_enough or accuracy.abandoned:
        return []
    return [cautions.EMULATOR_INACCURATE(what=what, how=accuracy)]
