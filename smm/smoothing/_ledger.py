"""Puts a rough model's smooth surface in the model's place, so that every method of inference runs on it unchanged."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from smm._numbers import TINY
from smm._streams import Stream, generator
from smm.loading import takes_seed
from smm.problem import CALIBRATED_REACH, Problem
from smm.running import Ledger
from smm.smoothing._regression import fitted_lengths
from smm.smoothing._roughness import yardstick
from smm.smoothing._surface import Replicates, Sample, Smoothing, SmoothSurface

# The surface of further results is trained on this many points for each input, and on at least so many in all. It
# needs fewer than the moments' surface, since the place is known and no estimate rests on it. Both are rules of thumb.
_POINTS_PER_INPUT = 10
_FEWEST_POINTS = 48
# Noise below this share of a result's spread is that of a solver's tolerance, and not of a simulation.
_LEAST_NOISE = 1e-3


class SmoothedLedger(Ledger):
    """Answers from a surface. Only `with_points` and `beside` have anything evaluated.

    Attributes:
        surface: gives the answers. It has no seed, so those arguments make no difference.
    """

    def __init__(self, of_model: Ledger, surface: SmoothSurface) -> None:
        super().__init__(of_model.problem.with_roughness(surface.error), of_model.seed, of_model.workers, silent=True)
        self._of_model = of_model
        self.surface = surface
        self.has_jacobian = True
        self.failures = int(surface.sample.has_failed.sum())

    @classmethod
    def stored(cls, of_model: Ledger, smoothing: Smoothing) -> "SmoothedLedger":
        """With the very surface that a search ended on."""
        problem = of_model.problem
        sample = Sample.unpacked(smoothing.sample, len(problem.space.free), len(problem.targets.names))
        return cls(of_model, SmoothSurface(sample, smoothing.replicates, yardstick(problem), smoothing.lengths))

    def moments(self, points: ArrayLike, seeds: ArrayLike | None = None, repeat: ArrayLike = 0) -> np.ndarray:
        return self.surface.moments(np.asarray(points, float))

    def jacobians(self, points: np.ndarray) -> np.ndarray:
        return self.surface.jacobians(points)

    def with_points(self, points: np.ndarray) -> "SmoothedLedger":
        """A ledger whose surface is also fitted at these points, which are evaluated in one batch.

        A failure among them is ignored, so that the feasible region stays as it was.
        """
        old = self.surface
        new = Sample.evaluated(self._of_model, old.replicates, points, first=len(old.sample.points))
        sample = old.sample.joined(new.select(~new.has_failed))
        surface = SmoothSurface(sample, old.replicates, yardstick(self._of_model.problem), old.regression.lengths)
        surface.feasible = old.feasible
        return SmoothedLedger(self._of_model, surface)

    @property
    def is_noisy(self) -> np.ndarray:
        """For each result, whether it differs between replicates."""
        return np.sqrt(np.diag(self.surface.noise)) > _LEAST_NOISE * self.surface.scale

    def part(self, problem: Problem, columns: np.ndarray) -> "SmoothedLedger":
        """The ledger of these columns alone, which are the results of `problem`. It takes no evaluations."""
        whole = self.surface
        sample = replace(
            whole.sample, means=whole.sample.means[:, columns], half_gaps=whole.sample.half_gaps[:, columns]
        )
        surface = SmoothSurface(sample, whole.replicates, whole.scale[columns], whole.regression.lengths)
        return SmoothedLedger(self._of_model.beside(problem), surface)

    def beside(self, problem: Problem, lenient: bool = True, counted: bool = False) -> Ledger:
        """A ledger of further results. If they are the model's or are simulated, they get a surface too, in one batch.

        Results that are undefined at some points get none, since a surface would hide that.
        """
        plain = self._of_model.beside(problem, lenient, counted)
        replicates = self.surface.replicates
        if problem.model is not self.problem.model:
            if not takes_seed(problem.model):
                return plain
            replicates = Replicates.SEEDS
        points = self._typical_points(inputs=len(problem.space.free))
        sample = Sample.evaluated(plain, replicates, points)
        working = sample.select(~sample.has_failed)
        is_partly_undefined = (sample.has_failed & ~np.isnan(sample.means).all(axis=1)).any()
        if is_partly_undefined or len(working.points) < len(points) / 2:
            return plain
        scale = np.maximum(working.means.std(axis=0), np.abs(working.means).max(axis=0) * np.finfo(float).eps + TINY)
        lengths = fitted_lengths(working.points, working.means / scale, working.counts, working.points.std(axis=0))
        # The model's own failures are left out, since they are the business of the moments' surface.
        return SmoothedLedger(plain, SmoothSurface(working, replicates, scale, lengths))

    def _typical_points(self, inputs: int) -> np.ndarray:
        """The latest of the surface's own points, followed by draws of any calibrated parameters."""
        sample = self.surface.sample
        points = sample.points[sample.is_typical & ~sample.has_failed]
        points = points[-max(_FEWEST_POINTS, _POINTS_PER_INPUT * inputs) :]
        errors = generator(self.seed, Stream.SMOOTHING).standard_normal((len(points), inputs - points.shape[1]))
        return np.hstack([points, np.clip(0.5 + errors / (2 * CALIBRATED_REACH), 0, 1)])
