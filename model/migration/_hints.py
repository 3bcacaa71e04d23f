"""What the solver may assume of this economy: types are in the order of talent, and close to one another."""

from dataclasses import dataclass

import numpy as np

from model.migration._options import GO_HOME, PERMANENT
from model.migration._parameters import Parameters
from model.spatial._hints import Hints, nearest_solution


@dataclass(frozen=True)
class MigrationHints(Hints):
    parameters: Parameters
    talent: np.ndarray
    shock_mass: np.ndarray

    def value(self, z: int, solved: np.ndarray, previous: np.ndarray | None, any_stranded: bool) -> np.ndarray:
        # Values near -1e10 do not vary smoothly with talent.
        guess = nearest_solution(z, solved, previous) if any_stranded else _extrapolated(z, solved, previous)
        if previous is None and z == len(solved) - 1:
            # The tail's type lives in the city, where utility scales with talent.
            guess *= (self.talent[z] / self.talent[z - 1]) ** min(1 - self.parameters.risk_aversion, 0)
        return guess

    def mass(self, z: int, solved: np.ndarray, previous: np.ndarray | None) -> np.ndarray:
        return _extrapolated(z, solved, previous)

    def mixing_rates(self, prob: np.ndarray) -> np.ndarray:
        p = self.parameters
        crossing = np.zeros(len(prob))
        for moves in (PERMANENT, GO_HOME):
            rates = np.einsum("s,zisoa->zoa", self.shock_mass, prob[:, :, :, moves])
            crossing += rates.min(axis=(1, 2))
        return np.minimum(crossing, min(1 - abs(p.rho), 1 - p.lam, 1 - p.pi, p.sigma_s))


def _extrapolated(z: int, solved: np.ndarray, previous: np.ndarray | None) -> np.ndarray:
    """A guess for `solved[z]`, given `solved[:z]`. It carries over the lower types' change since `previous`."""
    if z == 0:
        return nearest_solution(z, solved, previous)
    if previous is not None:
        return previous[z] + (solved[z - 1] - previous[z - 1])
    # A quadratic through three types, except for the last: that is the tail's mean, far from the others.
    if z in (1, len(solved) - 1):
        return solved[z - 1].copy()
    return 2 * solved[1] - solved[0] if z == 2 else 3 * (solved[z - 1] - solved[z - 2]) + solved[z - 3]
