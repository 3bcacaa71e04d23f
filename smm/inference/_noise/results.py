"""The results that add to the covariance S of the moments. `Estimate` and the draws read them, so they stand apart."""

from dataclasses import dataclass

import numpy as np

from smm._json import Array
from smm.fit import Labelled, Result


@dataclass(frozen=True, kw_only=True)
class SimulationNoise(Result, key="simulation", title="Simulation noise"):
    """The noise that a simulator's own random numbers add to its moments.

    Attributes:
        covariance: the covariance of that noise, for all targets.
        ratio: the number of simulated observations for each real one, if the covariance was computed from it.
        seeds: the number of seeds, if the covariance was measured over seeds instead.
    """

    covariance: Array
    ratio: float | None = None
    seeds: int | None = None


@dataclass(frozen=True, kw_only=True)
class Calibration(Result, key="calibration", title="Calibrated parameters"):
    """The effect of the errors in parameters that were calibrated elsewhere.

    Attributes:
        effects: how far one standard error of each such parameter moves the moments, [moment, calibrated parameter].
        sensitivity: the derivative of each estimate with respect to each calibrated parameter. It is None if the
            derivatives cannot be trusted, or a bound is active.
    """

    effects: Array
    sensitivity: Labelled | None = None

    @property
    def covariance(self) -> np.ndarray:
        """What those errors add to the moments' covariance, if they are independent of each other and of the data."""
        return self.effects @ self.effects.T


@dataclass(frozen=True, kw_only=True)
class WeightsNoise(Result, key="weights_noise", title="Noise in the weights"):
    """The noise in estimated weights, as the error w in the targets that would move the estimates as much.

    Attributes:
        covariance: the covariance of w, for all targets.
        with_targets: its covariance with the targets' own errors, [w, target].
        is_whole: whether the data's own sampling noise is in it, and not only that of the draws.
    """

    covariance: Array
    with_targets: Array
    is_whole: bool

    def added_to(self, covariance: np.ndarray) -> np.ndarray:
        return covariance + self.with_targets + self.with_targets.T + self.covariance
