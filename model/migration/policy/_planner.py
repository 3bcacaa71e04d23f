"""The planner of `model.spatial` in the migration economy: its Pareto weights, and the figures that it reports.

Values are averaged under the Pareto weights first, and then converted to a gain. To save time, the economies of
bootstrap draws start from the estimate's solution.
"""

import copy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from model._errors import InfeasibleError
from model.migration._experiment import seasonal_chance
from model.migration._options import GOOD, PLACE, R0, VILLAGE
from model.migration._parameters import Parameters
from model.migration._published import planner_wages
from model.migration._solution import Solution
from model.migration.policy._decomposition import Factors, decompose, factors
from model.migration.policy._market import accounts, aggregates, gain, rural_labour, solve_market
from model.migration.policy._results import Outcome, Outcomes
from model.spatial._allocation import Allocation
from model.spatial._planner import Guide, MarketSums, Planner, Shared


def pareto_weights(market: Solution, alpha_z: float) -> np.ndarray:
    exponent = alpha_z / market.economy.talent
    return np.exp(exponent - exponent.max())


def negishi_weights(market: Solution) -> np.ndarray:
    """Inverse mean marginal utility in the market, which leaves no motive to redistribute between types."""
    economy, consumption = market.economy, market.plans.consumption
    marginal = np.where(consumption > 0, consumption, np.inf) ** -economy.risk_aversion
    return 1 / Allocation.of(market).by_type_and_season(economy.utility_scale[PLACE, None] * marginal).mean(axis=1)


@dataclass(frozen=True)
class _Market:
    """What planners need of the market, whatever their weights."""

    sums: MarketSums
    factors: Factors
    seasonal_by_type: list[list[float]]


@lru_cache(maxsize=2)
def _market(parameters: Parameters) -> _Market:
    market = solve_market(parameters)
    allocation = Allocation.of(market)
    return _Market(MarketSums.of(market), factors(allocation), seasonal_by_type(allocation))


def planner_of(
    parameters: Parameters, alpha_z: float, negishi: bool, landlords_paid: bool, guide: Guide | None = None
) -> "MigrationPlanner":
    market = solve_market(parameters)
    weights = negishi_weights(market) if negishi else pareto_weights(market, alpha_z)
    return MigrationPlanner(market, weights, landlords_paid, guide)


@lru_cache(maxsize=16)
def guide_from(parameters: Parameters, alpha_z: float, negishi: bool, landlords_paid: bool) -> Guide:
    return planner_of(parameters, alpha_z, negishi, landlords_paid).as_guide()


class MigrationPlanner(Planner):
    def __init__(
        self, market: Solution, weights: np.ndarray, landlords_paid: bool = False, guide: Guide | None = None
    ) -> None:
        if not weights.min() > 1e-30 * (market.economy.type_mass @ weights):
            raise InfeasibleError("The Pareto weights leave some types nothing. Bring alpha_z closer to 0.")
        self._own_economy, self._before = market.economy, _market(market.economy.parameters)
        super().__init__(self._before.sums, weights, landlords_paid, guide)

    def valued_wages(self, wages: np.ndarray) -> np.ndarray:
        economy, valued = self._own_economy, wages.copy()
        valued[:, VILLAGE] = planner_wages(economy.parameters, wages[:, VILLAGE], rural_labour(economy, self.baseline))
        return valued

    def outcomes(self) -> Outcomes:
        shared, welfare = self.full_insurance()
        # Pooling hides how choices vary with assets, so the taste shocks are taken from the market itself.
        parts = factors(shared.allocation)[0], self._before.factors[1]
        insured = self._outcome(shared, welfare, parts, copy.deepcopy(self._before.seasonal_by_type))
        best, welfare = self.efficient()
        return {
            "full_insurance": insured,
            "efficient": self._outcome(best, welfare, factors(best.allocation), seasonal_by_type(best.allocation)),
            "market_social_welfare": self.market_welfare,
            "weights": self.weights.tolist(),
        }

    def _outcome(self, planned: Shared, welfare: float, parts: Factors, by_type: list[list[float]]) -> Outcome:
        economy = self._own_economy
        return {
            "welfare_gain": float(gain(economy.parameters, welfare, self.market_welfare)),
            "welfare_gain_strict": self.strict_gain(welfare),
            "social_welfare": welfare,
            **aggregates(planned.allocation),
            "level": planned.level.tolist(),
            **accounts(economy, planned.allocation),
            "decomposition": decompose(self.baseline, self._before.factors, parts, self.weights),
            "seasonal_migration_by_type": by_type,
        }


def seasonal_by_type(allocation: Allocation) -> list[list[float]]:
    """The chance that an inexperienced farm worker makes a seasonal move in the good season, [type][shock]."""
    # The restart of dynasties keeps some of every type in this state.
    mass = np.maximum(allocation.mass[:, GOOD, :, R0], 1e-300)
    return np.average(seasonal_chance(allocation.plans[:, GOOD])[:, :, R0], axis=-1, weights=mass).tolist()
