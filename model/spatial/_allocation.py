"""An allocation, and the sums over it that every policy reports."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from model.spatial._plans import Plans
from model.spatial._primitives import Primitives
from model.spatial._steady_state import SteadyState


@dataclass(frozen=True)
class Allocation:
    """Who is where, what they earn before tax, and what they choose and consume. Totals are by season."""

    economy: Primitives
    mass: np.ndarray  # [type, season, shock, place, asset]
    income: np.ndarray  # [type, season, shock, place]
    plans: Plans

    @classmethod
    def of(cls, solution: SteadyState, income: np.ndarray | None = None) -> "Allocation":
        return cls(
            solution.economy, solution.mass, solution.economy.income if income is None else income, solution.plans
        )

    @cached_property
    def flow(self) -> np.ndarray:
        """The mass that takes each option."""
        return self.mass[:, :, :, self.plans.place] * self.plans.prob

    @cached_property
    def people(self) -> np.ndarray:
        """[type, season, shock, place]"""
        return self.mass.sum(axis=-1)

    def by_season(self, by_option: np.ndarray) -> np.ndarray:
        return self._sum_by_type_and_season(by_option).sum(axis=0)

    def by_type_and_season(self, by_option: np.ndarray) -> np.ndarray:
        """Means, not sums."""
        return self._sum_by_type_and_season(by_option) / self.economy.type_mass[:, None]

    def _sum_by_type_and_season(self, by_option: np.ndarray) -> np.ndarray:
        return np.einsum("zisoa,zisoa->zi", self.flow, np.broadcast_to(by_option, self.flow.shape))

    def pooled(self) -> "Allocation":
        """The same people and moves on one asset point, for sums over what does not depend on assets."""
        mass, flow = self.people[..., None], self.flow.sum(axis=-1, keepdims=True)
        prob = flow / np.maximum(mass[:, :, :, self.plans.place], 1e-300)
        nothing = np.zeros_like(prob)
        plans = Plans(self.plans.options, prob, nothing, nothing.astype(np.uint16), nothing)
        return Allocation(self.economy, mass, self.income, plans)

    @property
    def earnings(self) -> np.ndarray:
        return (self.people * self.income).sum(axis=(0, 2, 3))

    def by_location(self, by_place: np.ndarray | float) -> np.ndarray:
        """The total of something [type, season, shock, place] over each location's people, [season, location]."""
        return self.economy.by_location((self.people * by_place).sum(axis=(0, 2)))

    @property
    def labour(self) -> np.ndarray:
        """[season, location], in units of what earns 1 at the economy's own incomes."""
        return self.by_location(self.economy.income)

    @property
    def rents(self) -> np.ndarray:
        """Labour's share of a location's output is phi, and the rest goes to landlords outside the model."""
        return self.by_location(self.income) @ (1 / self.economy.phi - 1)

    @property
    def output(self) -> np.ndarray:
        return self.earnings + self.rents

    @property
    def moving_costs(self) -> np.ndarray:
        return self.flow.sum(axis=(0, 2, 4)) @ self.economy.moving_cost

    @property
    def consumption(self) -> np.ndarray:
        return self.by_season(self.plans.consumption)

    @property
    def assets_held(self) -> np.ndarray:
        return self.mass.sum(axis=(0, 2, 3)) @ self.economy.assets

    @property
    def savings(self) -> np.ndarray:
        return self.by_season(self.plans.savings(self.economy.assets))
