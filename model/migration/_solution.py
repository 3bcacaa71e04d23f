"""A solved economy: values, plans, and who is where."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from model._errors import InfeasibleError
from model.migration._distribution import stationary_distribution
from model.migration._household import Budget, solve_households, stranded_states
from model.migration._options import FARM, GOOD, VILLAGERS
from model.migration._parameters import Parameters
from model.migration._plans import Plans
from model.migration._primitives import Economy, build_economy

MOST_STRANDED = 1e-5

# Once glibc has seen a block this large freed, it keeps smaller ones for reuse instead of returning them to the
# system. Faulting the same pages in again would cost a quarter of every solution.
np.empty(31 << 20, np.uint8)


@dataclass(frozen=True)
class Solution:
    """State arrays are [type, season, shock, place, asset]."""

    economy: Economy
    budget: Budget
    value: np.ndarray
    plans: Plans
    shares: np.ndarray  # sums to one for each type and season
    stranded: np.ndarray | None

    @cached_property
    def mass(self) -> np.ndarray:
        """The population, less the few who cannot afford subsistence. It sums to one in each season."""
        mass = self.shares * self.economy.type_mass[:, None, None, None, None]
        if self.stranded is not None:
            mass[self.stranded] = 0.0
            mass /= mass.sum(axis=(0, 2, 3, 4), keepdims=True)
        return mass

    @cached_property
    def poor(self) -> np.ndarray:
        """The means test: the share of households at each asset point who count as poor."""
        held = self.mass[:, GOOD, :, VILLAGERS].sum(axis=(0, 1, 2))
        if not held.sum() > 0:
            raise InfeasibleError("Nobody lives in the village at these parameters.")
        held /= held.sum()
        cumulative = np.cumsum(held)
        assets = self.economy.assets
        if self.economy.parameters.smooth:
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
    return solve_with_budget(economy, Budget.of(economy), previous, tight)


def solve_with_budget(economy: Economy, budget: Budget, previous: Solution | None, tight: bool = False) -> Solution:
    p = economy.parameters
    if previous and previous.plans.prob.shape[::2] != (p.n_types, p.n_shocks, p.n_assets):
        previous = None
    stranded = stranded_states(economy, budget)
    # Values that hold -1e10 in other states are a worse start than none.
    if previous and (stranded is None) != (previous.stranded is None):
        previous = None
    # Reusing the memory keeps it in the processor's cache, and its savings are good hints.
    plans = previous.plans if previous else Plans.blank((p.n_types, 2, p.n_shocks), p.n_assets)
    value = solve_households(economy, budget, plans, previous.value if previous else None, tight)
    shares = stationary_distribution(economy, plans, previous.shares if previous else None, tight)
    if stranded is not None:
        share = (economy.type_mass @ (shares * stranded).sum(axis=(2, 3, 4))).mean()
        if share > MOST_STRANDED:
            raise InfeasibleError(
                f"{share:.3%} of households cannot afford subsistence = {p.subsistence:g} whatever they choose. "
                "Lower subsistence or the size of the shocks."
            )
    return Solution(economy, budget, value, plans, shares, stranded)
