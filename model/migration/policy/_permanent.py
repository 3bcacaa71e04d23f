"""A permanent means-tested transfer: with choices fixed, paid for by a tax, and in general equilibrium."""

import copy
from dataclasses import replace

import numpy as np

from model._errors import NotConvergedError
from model.migration._household import Budget
from model.migration._options import GOOD, N_FARM_OPTIONS, N_OPTIONS, PLACE, SEASONAL, URBAN, VILLAGERS
from model.migration._solution import Solution, solve_with_budget
from model.migration.policy._allocation import Allocation, clearing_wages, farm_income, gain
from model.migration.policy._results import Group, Stage

PAID_IN = {"subsidy": SEASONAL, "cash": np.arange(N_OPTIONS) < N_FARM_OPTIONS}

_DAMPING = 0.7
# Savings jump across the means test, so the equations may have no exact root.
_AIM, _ACCEPTED = 1e-6, 1e-5
_MOST_STEPS, _PATIENCE = 80, 6


class PermanentTransfer:
    def __init__(self, market: Solution, kind: str, amount: float) -> None:
        self.market, self.economy, self.baseline = market, market.economy, Allocation.of(market)
        self.poor = market.poor >= 0.5
        self.grant = amount * np.outer(PAID_IN[kind], self.poor)

    def _balancing_tax(self, allocation: Allocation) -> float:
        return float(allocation.by_season(self.grant).sum() / allocation.earnings.sum())

    def with_choices_fixed(self, taxed: bool) -> Stage:
        tax, plans = self._balancing_tax(self.baseline) if taxed else 0.0, self.market.plans
        change = self.grant - tax * self.economy.income[:, :, :, PLACE, None]
        allocation = replace(self.baseline, plans=replace(plans, consumption=plans.consumption + change))
        return self._summary(allocation, allocation.value(), np.ones(2), tax)

    def in_equilibrium(self) -> Stage:
        economy, labour = self.economy, self.baseline.rural_labour
        prices, solution = np.array([1.0, 1.0, 0.0]), None
        best: tuple[float, np.ndarray, Allocation, np.ndarray] | None = None
        damping, stalled = _DAMPING, 0
        for _ in range(_MOST_STEPS):
            income = farm_income(economy, prices[:2])
            budget = Budget(income * (1 - prices[2]), self.market.budget.resources + self.grant)
            solution = solve_with_budget(economy, budget, solution)
            allocation = Allocation.of(solution, income)
            implied = [*clearing_wages(economy, allocation.rural_labour, labour), self._balancing_tax(allocation)]
            residual = float(np.abs(implied - prices).max())
            stalled = 0 if best is None or residual < 0.9 * best[0] else stalled + 1
            if best is None or residual < best[0]:
                # The next solution will overwrite these plans.
                best = (residual, prices, replace(allocation, plans=copy.deepcopy(solution.plans)), solution.value)
            if residual < _AIM or (stalled >= _PATIENCE and best[0] < _ACCEPTED):
                break
            damping *= 0.7 if stalled else 1.0
            prices = prices + damping * (implied - prices)
            if not prices[2] < 1:
                break
        assert best is not None
        residual, prices, allocation, value = best
        if not residual <= _ACCEPTED:
            raise NotConvergedError(
                f"No general equilibrium was found: wages and the budget are off by {residual:.1e} at best, and "
                f"{_ACCEPTED:g} is the most accepted. Savings may jump across the means test; try more asset points."
            )
        return {**self._summary(allocation, value, prices[:2], float(prices[2])), "residual": residual}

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
            **allocation.aggregates(),
            "eligible_share": float(villagers[..., self.poor].sum() / villagers.sum()),
            "migration_eligible": allocation.seasonal_rate(self.poor),
            "outlay": allocation.by_season(self.grant).tolist(),
            "welfare": self._mean_gains(gains, allocation.mass),
            "welfare_baseline_weights": self._mean_gains(gains, self.baseline.mass),
            "welfare_veil": float(gain(p, allocation.social_welfare(value), self.baseline.social_welfare(old))),
            "accounts": {**allocation.market_accounts(), "taxes": (tax * allocation.earnings).tolist()},
        }

    def _mean_gains(self, gains: np.ndarray, mass: np.ndarray) -> dict[Group, float]:
        groups: dict[Group, tuple[slice | int | np.ndarray, ...]] = {
            "all": (),
            "rural": np.s_[:, :, :, VILLAGERS],
            "urban": np.s_[:, :, :, URBAN],
            "eligible": np.s_[:, GOOD, :, VILLAGERS, self.poor],
        }
        return {name: float(np.average(gains[group], weights=mass[group])) for name, group in groups.items()}
