"""A solved economy and a planned one, as their users see them: by location, and not by place and option."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from model._errors import ModelInputError
from model.spatial._allocation import Allocation
from model.spatial._economy import Economy, location_index
from model.spatial._steady_state import SteadyState


class _Totals:
    """What the market and the planner both report."""

    _allocation: Allocation

    @cached_property
    def population(self) -> np.ndarray:
        return self._allocation.by_location(1.0)

    @cached_property
    def flows(self) -> np.ndarray:
        allocation = self._allocation
        return by_move(allocation, allocation.flow.sum(axis=(0, 2, 4)))

    @cached_property
    def mean_income(self) -> np.ndarray:
        allocation = self._allocation
        with np.errstate(invalid="ignore"):
            return allocation.by_location(allocation.income) / self.population

    @cached_property
    def accounts(self) -> dict[str, np.ndarray]:
        allocation = self._allocation
        return {
            "output": allocation.output,
            "rents": allocation.rents,
            "consumption": allocation.consumption,
            "moving_costs": allocation.moving_costs,
        }


def by_move(allocation: Allocation, by_option: np.ndarray) -> np.ndarray:
    """Sums [..., option] over experience, to [..., from, to]."""
    options, n_locations = allocation.plans.options, len(allocation.economy.phi)
    move = (options.origin * n_locations + options.to)[: by_option.shape[-1]]
    totals = np.apply_along_axis(lambda row: np.bincount(move, row, n_locations**2), -1, by_option)
    return totals.reshape(*by_option.shape[:-1], n_locations, n_locations)


@dataclass(frozen=True, eq=False, repr=False)
class Solution(_Totals):
    """An economy in its long run, as `solve` returns it. People and assets are counted at the start of a season.

    Attributes:
        economy: the economy that was solved.
        population: the share of households, [season, location].
        flows: the share of all households that choose each move, [season, from, to].
        mean_income: [season, location].
        mean_assets: [season].
        wages: [season, location]. They are 1 in an economy without `productivity`.
        wage_residual: the largest gap between a log wage and the log of its marginal product, at most 0.0001.
        accounts: `output`, `rents`, `consumption`, `moving_costs`, `assets` and `savings`, each by season. Output
            plus R times assets equals the sum of the other four.
        mass: the share of households in each state, [type, season, shock, location, experience, asset].
        value: each state's value, on the same axes.
        share_at_asset_ceiling: the share of households at the top of the asset grid. If it is large, the grid limits
            their saving.
    """

    economy: Economy
    wages: np.ndarray
    wage_residual: float
    _state: SteadyState

    @cached_property
    def _allocation(self) -> Allocation:  # type: ignore[override]
        return Allocation.of(self._state)

    @cached_property
    def mean_assets(self) -> np.ndarray:
        return self._allocation.assets_held

    @cached_property
    def accounts(self) -> dict[str, np.ndarray]:
        return super().accounts | {"assets": self.mean_assets, "savings": self._allocation.savings}

    def _by_state(self, by_place: np.ndarray) -> np.ndarray:
        """A read-only view, since offers and planners use the same array."""
        view = by_place.reshape(*by_place.shape[:3], -1, self._state.economy.levels, by_place.shape[-1])
        view.flags.writeable = False
        return view

    @property
    def mass(self) -> np.ndarray:
        return self._by_state(self._state.mass)

    @property
    def value(self) -> np.ndarray:
        return self._by_state(self._state.value * self._state.economy.utility_unit)

    @property
    def share_at_asset_ceiling(self) -> float:
        return self._state.share_at_asset_ceiling

    def move_chance(self, origin: int | str, to: int | str) -> np.ndarray:
        """The chance of a move between two locations, [type, season, shock, experience, asset]."""
        plans = self._state.plans
        ends = location_index(self.economy, origin), location_index(self.economy, to)
        chosen = (plans.options.origin == ends[0]) & (plans.options.to == ends[1])
        if not chosen.any():
            raise ModelInputError(f"The move from {origin!r} to {to!r} is forbidden. Give one with a finite cost.")
        return plans.prob[:, :, :, chosen]

    def __repr__(self) -> str:
        return f"Solution(population={np.round(self.population, 4).tolist()})"


def steady_state_of(solution: Solution) -> SteadyState:
    if not isinstance(solution, Solution):
        raise ModelInputError(f"This needs a solved economy, and got {type(solution).__name__}. Give solve(economy).")
    return solution._state


@dataclass(frozen=True, eq=False, repr=False)
class Planned(_Totals):
    """The planner's allocation, as `planner` returns it.

    Attributes:
        welfare_gain: the proportional rise in the market's consumption that is worth as much.
        insurance_gain: the same if the planner only shares out consumption, and households move as in the market.
        population: the share of households, [season, location].
        flows: the share of all households that make each move, [season, from, to].
        mean_income: workers' mean marginal product, [season, location].
        accounts: `output`, `rents`, `consumption` and `moving_costs`, each by season.
    """

    welfare_gain: float
    insurance_gain: float
    _allocation: Allocation

    def __repr__(self) -> str:
        return f"Planned(welfare_gain={self.welfare_gain:.4g}, population={np.round(self.population, 4).tolist()})"
