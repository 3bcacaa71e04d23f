"""A permanent means-tested transfer: with choices fixed, paid for by a tax, and in general equilibrium.

The tax is a flat one on labour, and balances each year's budget. In general equilibrium, rural wages are the marginal
products of A N^phi. Only steady states are compared.

The equilibrium is solved to a residual of 1e-6, and fails if that stays above 1e-5. To save time, the economies of
bootstrap draws start from the estimate's solution, and stop at 3e-5.
"""

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from model._errors import InfeasibleError, NotConvergedError
from model._fixed_point import Broyden, newton_response
from model.migration._options import GOOD, LOCATIONS, OPTIONS, PLACE, SEASONAL, URBAN, VILLAGE, VILLAGERS
from model.migration._parameters import Parameters
from model.migration._solution import Solution
from model.migration.policy._market import aggregates, gain, market_accounts, seasonal_rate, solve_market
from model.migration.policy._results import Group, Stage, StageName
from model.spatial._allocation import Allocation
from model.spatial._distribution import stationary_distribution
from model.spatial._household import Budget, bellman_step, solve_values, stranded_states
from model.spatial._steady_state import SteadyState, steady_state
from model.spatial._wages import relative_wages
from model.spatial._welfare import present_value, social_welfare, utility

PAID_IN = {"subsidy": SEASONAL, "cash": OPTIONS.origin == VILLAGE}

_DAMPING = 0.7
# Savings jump across the means test, so the equations may have no exact root.
_AIM, _ACCEPTED = 1e-6, 1e-5
_ROUGH_AIM, _ROUGH_VALUE_TOLERANCE, _NUDGE = 3e-5, 1e-4, 2e-3
_MOST_STEPS, _PATIENCE = 80, 6
_NEGLIGIBLE_CHANCE = 1e-14


@dataclass(frozen=True)
class Guide:
    """One economy's equilibrium, as a start for those of similar economies."""

    prices: np.ndarray  # the two wages and the tax
    response: np.ndarray
    value_gain: np.ndarray  # over the market's
    value_slopes: np.ndarray  # [..., price]


@lru_cache(maxsize=len(PAID_IN))
def guide_from(parameters: Parameters, kind: str) -> Guide:
    return PermanentTransfer(solve_market(parameters), kind, parameters.m_seasonal).as_guide()


class PermanentTransfer:
    def __init__(self, market: Solution, kind: str, amount: float, guide: Guide | None = None) -> None:
        self.market, self.economy, self.baseline = market, market.economy, Allocation.of(market)
        self.poor, self._guide = market.poor >= 0.5, guide
        self.grant = amount * np.outer(PAID_IN[kind], self.poor)

    def stages(self) -> dict[StageName, Stage]:
        return {
            "fixed": self.with_choices_fixed(taxed=False),
            "taxed": self.with_choices_fixed(taxed=True),
            "equilibrium": self.in_equilibrium(),
        }

    def _balancing_tax(self, allocation: Allocation) -> float:
        return float(allocation.by_season(self.grant).sum() / allocation.earnings.sum())

    def with_choices_fixed(self, taxed: bool) -> Stage:
        tax, plans = self._balancing_tax(self.baseline) if taxed else 0.0, self.market.plans
        change = self.grant - tax * self.economy.income[:, :, :, PLACE, None]
        allocation = replace(self.baseline, plans=replace(plans, consumption=plans.consumption + change))
        if (plans.prob[allocation.plans.consumption <= 0] > _NEGLIGIBLE_CHANCE).any():
            raise InfeasibleError("With choices fixed, the tax leaves some households nothing to consume.")
        # The same choices bring the same taste shocks, so only the change in utility needs valuing.
        reward = plans.average(utility(self.economy, allocation.plans)) - self._market_utility
        value = self.market.value + present_value(self.economy, plans, reward, rough=self._guide is not None)
        return self._summary(allocation, value, np.ones(2), tax)

    @cached_property
    def _market_utility(self) -> np.ndarray:
        return self.market.plans.average(utility(self.economy, self.market.plans))

    def _income_at(self, farm_wages: np.ndarray) -> np.ndarray:
        wages = np.ones((len(farm_wages), len(LOCATIONS)))
        wages[:, VILLAGE] = farm_wages
        return self.economy.income_at(wages)

    def _at(self, prices: np.ndarray, start: SteadyState) -> tuple[SteadyState, np.ndarray]:
        """What households do at these prices, and how far off the prices are. Overwrites the plans of `start`."""
        economy, income = self.economy, self._income_at(prices[:2])
        budget = Budget(income * (1 - prices[2]), self.market.budget.resources + self.grant)
        if self._guide and start.stranded is None and stranded_states(economy, budget) is None:
            step = partial(bellman_step, economy, budget)
            value = solve_values(economy, step, start.plans, _ROUGH_VALUE_TOLERANCE, start.value)
            shares = stationary_distribution(economy, start.plans, start.shares, tight=False)
            solution = SteadyState(economy, budget, value, start.plans, shares, None)
        else:
            solution = steady_state(economy, budget, start, tight=False)
        allocation = Allocation.of(solution, income)
        wages = relative_wages(allocation, self.baseline)[:, VILLAGE]
        return solution, np.array([*wages, self._balancing_tax(allocation)]) - prices

    def _equilibrium(self) -> tuple[np.ndarray, SteadyState, np.ndarray]:
        """The prices, the solution there, and the gap that is left."""
        guide = self._guide
        solution: SteadyState = replace(self.market, plans=copy.deepcopy(self.market.plans))
        prices, aim = (guide.prices, _ROUGH_AIM) if guide else (np.array([1.0, 1.0, 0.0]), _AIM)
        if guide:
            solution = replace(solution, value=solution.value + guide.value_gain)
        propose: Broyden | None = Broyden(guide.response if guide else _DAMPING * np.eye(3), longest=0.05)
        best, least, accepted = None, math.inf, max(aim, _ACCEPTED)
        damping, stalled = _DAMPING, 0
        for _ in range(_MOST_STEPS):
            solution, gap = self._at(prices, solution)
            residual = float(np.abs(gap).max())
            if residual < aim:
                return prices, solution, gap
            stalled = 0 if residual < 0.9 * least else stalled + 1
            if residual < least:
                least = residual
                if residual <= accepted:
                    # The next solution will overwrite these plans.
                    best = prices, replace(solution, plans=copy.deepcopy(solution.plans)), gap
            if stalled >= _PATIENCE and best:
                break
            if stalled:
                # This suggests a jump, across which extrapolation misleads.
                propose, damping = None, 0.7 * damping
            before, prices = prices, propose(prices, gap) if propose else prices + damping * gap
            if not prices[2] < 1:
                break
            if guide:
                solution = replace(solution, value=solution.value + guide.value_slopes @ (prices - before))
        if best is None:
            raise NotConvergedError(
                f"No general equilibrium was found: wages and the budget are off by {least:.1e} at best, and "
                f"{accepted:g} is the most accepted. Savings may jump across the means test; try more asset points."
            )
        return best

    def in_equilibrium(self) -> Stage:
        prices, solution, gap = self._equilibrium()
        allocation = Allocation.of(solution, self._income_at(prices[:2]))
        summary = self._summary(allocation, solution.value, prices[:2], float(prices[2]))
        return {**summary, "residual": float(np.abs(gap).max())}

    def as_guide(self) -> Guide:
        prices, solution, gap = self._equilibrium()
        nudged = [self._at(prices + step, solution) for step in _NUDGE * np.eye(3)]
        slopes = np.stack([each.value - solution.value for each, _ in nudged], axis=-1) / _NUDGE
        response = newton_response(gap, [each for _, each in nudged], _NUDGE)
        return Guide(prices, response, solution.value - self.market.value, slopes)

    def _summary(self, allocation: Allocation, value: np.ndarray, wages: np.ndarray, tax: float) -> Stage:
        p, old = self.economy.parameters, self.market.value
        lived = (allocation.mass > 0) | (self.baseline.mass > 0)
        gains = np.zeros_like(value)
        gains[lived] = gain(p, value[lived], old[lived])
        villagers = allocation.mass[:, GOOD, :, VILLAGERS]
        return {
            "wage_good": float(wages[0]),
            "wage_lean": float(wages[1]),
            "tax": tax,
            **aggregates(allocation),
            "eligible_share": float(villagers[..., self.poor].sum() / villagers.sum()),
            "migration_eligible": seasonal_rate(allocation, self.poor),
            "outlay": allocation.by_season(self.grant).tolist(),
            "welfare": self._mean_gains(gains, allocation.mass),
            "welfare_baseline_weights": self._mean_gains(gains, self.baseline.mass),
            "welfare_veil": float(gain(p, social_welfare(allocation, value), social_welfare(self.baseline, old))),
            "accounts": {**market_accounts(self.economy, allocation), "taxes": (tax * allocation.earnings).tolist()},
        }

    def _mean_gains(self, gains: np.ndarray, mass: np.ndarray) -> dict[Group, float]:
        groups: dict[Group, tuple[slice | int | np.ndarray, ...]] = {
            "all": (),
            "rural": np.s_[:, :, :, VILLAGERS],
            "urban": np.s_[:, :, :, URBAN],
            "eligible": np.s_[:, GOOD, :, VILLAGERS, self.poor],
        }
        return {name: float(np.average(gains[group], weights=mass[group])) for name, group in groups.items()}
