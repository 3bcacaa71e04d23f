"""An economy solved at given prices: values, plans, and who is where."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from model._errors import InfeasibleError
from model.spatial._distribution import stationary_distribution
from model.spatial._household import Budget, solve_households, stranded_states
from model.spatial._plans import Plans
from model.spatial._primitives import Primitives

# If a larger share of households can afford no option, the economy is infeasible. A smaller one is left out.
MOST_STRANDED = 1e-5

# Once glibc has seen a block this large freed, it keeps smaller ones for reuse instead of returning them to the
# system. Faulting the same pages in again would cost a quarter of every solution.
np.empty(31 << 20, np.uint8)


@dataclass(frozen=True)
class SteadyState:
    """State arrays are [type, season, shock, place, asset]."""

    economy: Primitives
    budget: Budget
    value: np.ndarray
    plans: Plans
    shares: np.ndarray  # sums to one for each type and season
    stranded: np.ndarray | None

    @cached_property
    def mass(self) -> np.ndarray:
        """The population, less the few who are stranded. It sums to one in each season."""
        mass = self.shares * self.economy.type_mass[:, None, None, None, None]
        if self.stranded is not None:
            mass[self.stranded] = 0.0
            mass /= mass.sum(axis=(0, 2, 3, 4), keepdims=True)
        return mass

    @property
    def share_at_asset_ceiling(self) -> float:
        """The share of households at the top of the asset grid, over all seasons."""
        return float(self.mass[..., -1].sum() / self.economy.n_seasons)


def share_in(states: np.ndarray, economy: Primitives, shares: np.ndarray) -> float:
    """The share of all households that are in these states, over all seasons."""
    return float((economy.type_mass @ (shares * states).sum(axis=(2, 3, 4))).mean())


def steady_state(economy: Primitives, budget: Budget, previous: SteadyState | None, tight: bool) -> SteadyState:
    """Solve the economy, to rounding error if `tight`.

    A `previous` solution with the same options only saves time. Its plans are overwritten, so it is of no other use
    afterwards.
    """
    if previous and previous.value.shape != (*economy.income.shape, len(economy.assets)):
        previous = None
    stranded = stranded_states(economy, budget)
    # Values that hold -1e10 in other states are a worse start than none.
    if previous and (stranded is None) != (previous.stranded is None):
        previous = None
    # Reusing the memory keeps it in the processor's cache, and its savings are good hints.
    plans = previous.plans if previous else Plans.blank(economy, len(economy.assets))
    value = solve_households(economy, budget, plans, previous.value if previous else None, tight)
    shares = stationary_distribution(economy, plans, previous.shares if previous else None, tight)
    if stranded is not None:
        share = share_in(stranded, economy, shares)
        if share > MOST_STRANDED:
            raise InfeasibleError(
                f"{share:.3%} of households cannot afford subsistence = {economy.subsistence:g} whatever they choose. "
                "Lower subsistence or the size of the shocks, or allow a cheaper move."
            )
    return SteadyState(economy, budget, value, plans, shares, stranded)
