"""The solved migration economy, its means test, and the experiment's sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from model._errors import InfeasibleError
from model.migration._options import FARM, GOOD, VILLAGERS
from model.migration._parameters import Parameters
from model.migration._primitives import Economy, build_economy
from model.spatial._household import Budget
from model.spatial._steady_state import SteadyState, steady_state


@dataclass(frozen=True)
class Solution(SteadyState):
    economy: Economy

    @cached_property
    def poor(self) -> np.ndarray:
        """The means test: the share of households at each asset point who count as poor."""
        held = self.mass[:, GOOD, :, VILLAGERS].sum(axis=(0, 1, 2))
        if not held.sum() > 0:
            raise InfeasibleError("Nobody lives in the village at these parameters.")
        held /= held.sum()
        cumulative = np.cumsum(held)
        assets = self.economy.assets
        if self.economy.smooth:
            return np.clip((0.5 - (cumulative - held)) / np.maximum(held, 1e-300), 0.0, 1.0)
        threshold = assets[np.searchsorted(cumulative, [0.45, 0.55])].mean()
        # The mean of two grid points is often a third, and rounding must not exclude it.
        return (assets <= threshold + 1e-12).astype(float)

    @cached_property
    def sample(self) -> np.ndarray:
        """The poor farm workers of the good season, [type, shock, R0 or R1, asset up to the means test]."""
        points = max(np.flatnonzero(self.poor)[-1] + 1, 2)
        sample = self.mass[:, GOOD, :, FARM, :points] * self.poor[:points]
        total = sample.sum()
        if not total > 0:
            raise InfeasibleError("No poor household works in the village at these parameters.")
        sample /= total
        return sample


def solve(parameters: Parameters, previous: Solution | None = None, tight: bool = False) -> Solution:
    """Solve the economy, to rounding error if `tight`.

    A `previous` solution nearby only saves time. Its plans are overwritten, so it is of no other use afterwards.
    """
    economy = build_economy(parameters)
    found = steady_state(economy, Budget.of(economy), previous, tight)
    return Solution(economy, found.budget, found.value, found.plans, found.shares, found.stranded)
