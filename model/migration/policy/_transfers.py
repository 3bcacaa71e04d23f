"""One-time surprise transfers to poor farm workers, at fixed prices.

There are four offers: the fare for those who move; the same with choices held fixed; unconditional cash; and workfare,
which is a payment for staying. The last two cost as much as the first. Each household's gain is computed first, and
then averaged by income quintile.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from model._errors import InfeasibleError
from model.migration._experiment import control_plans, seasonal_chance, surprise_offer
from model.migration._options import CHOICE, FARM, GOOD, N_FARM_OPTIONS, SEASONAL, VILLAGERS
from model.migration._solution import Solution
from model.migration.policy._market import gain, seasonal_rate
from model.migration.policy._results import Offer, OfferName
from model.spatial._allocation import Allocation
from model.spatial._offer import mean_strict_gain, present_value_of_scale
from model.spatial._plans import Plans
from model.spatial._welfare import utility

_STAY = CHOICE == "stay"


class Offers:
    """Arrays are [type, shock, R0 or R1, asset up to the means test], in the good season."""

    def __init__(self, market: Solution) -> None:
        self.market, self.parameters = market, market.economy.parameters
        self.sample = market.sample
        self._states = np.s_[:, GOOD, :, FARM, : self.sample.shape[-1]]
        self.baseline = market.value[self._states]

    def conditional(self) -> Offer:
        fare = self.parameters.m_seasonal
        return self._summary(fare, *surprise_offer(self.market, fare * SEASONAL))

    def cash(self, amount: float) -> Offer:
        return self._summary(amount, *surprise_offer(self.market, np.full(len(CHOICE), amount)))

    def conditional_gain(self) -> float:
        value, offered = surprise_offer(self.market, self.parameters.m_seasonal * SEASONAL)[0], self.sample > 0
        return float(self.sample[offered] @ gain(self.parameters, value[offered], self.baseline[offered]))

    def fare_consumed(self) -> tuple[np.ndarray, Plans]:
        """Values when the fare is refunded but no choice changes, so that it is consumed at once."""
        economy, plans = self.market.economy, control_plans(self.market)
        refund = self.parameters.m_seasonal * SEASONAL[:N_FARM_OPTIONS, None] * (plans.consumption > 0)
        richer = replace(plans, consumption=plans.consumption + refund)
        return self.baseline + plans.average(utility(economy, richer) - utility(economy, plans)), plans

    def workfare_wage(self, cost: float) -> float:
        """The payment for staying in the village that costs as much as `cost` for everyone."""
        if cost == 0:
            return 0.0
        for doublings in range(1, 30):
            if _overspend(cost * 2**doublings, self.market, cost) > 0:
                # scipy keeps its function in a reference cycle, so a closure would keep the whole economy in memory.
                return brentq(_overspend, cost / 2, cost * 2**doublings, (self.market, cost), xtol=1e-13)
        raise InfeasibleError("Nobody stays in the village for any payment, so workfare cannot match the cost.")

    def all(self) -> dict[OfferName, Offer]:
        fare, conditional = self.parameters.m_seasonal, self.conditional()
        cost = fare * conditional["migration"]
        wage = self.workfare_wage(cost)
        return {
            "conditional": conditional,
            "migration_fixed": self._summary(fare, *self.fare_consumed()),
            "unconditional": self.cash(cost),
            "workfare": self._summary(wage, *surprise_offer(self.market, wage * _STAY)),
        }

    @cached_property
    def _value_of_scale(self) -> np.ndarray:
        return present_value_of_scale(self.market)

    def _summary(self, amount: float, value: np.ndarray, plans: Plans) -> Offer:
        market, p, sample = self.market, self.parameters, self.sample
        # Values are only compared where somebody is offered the transfer.
        offered = sample > 0
        welfare = np.zeros_like(sample)
        welfare[offered] = gain(p, value[offered], self.baseline[offered])
        moves = seasonal_chance(plans)

        good = market.mass[:, GOOD]
        covered = (good[:, :, FARM] * market.poor).sum() / good[:, :, VILLAGERS].sum()
        induced = np.vdot(sample, moves - seasonal_chance(control_plans(market)))
        quintiles = _quintile_weights(sample.sum(axis=(0, 2, 3)))
        return {
            "amount": amount,
            "welfare_by_quintile": (quintiles @ (sample * welfare).sum(axis=(0, 2, 3))).tolist(),
            "migration_by_quintile": (quintiles @ (sample * moves).sum(axis=(0, 2, 3))).tolist(),
            "welfare": float(np.vdot(sample, welfare)),
            "migration": float(np.vdot(sample, moves)),
            "welfare_strict": mean_strict_gain(market, GOOD, sample, value, self._value_of_scale),
            "welfare_all_rural": float(covered * np.vdot(sample, welfare)),
            "migration_all_rural": float(seasonal_rate(Allocation.of(market)) + covered * induced),
        }


def _overspend(wage: float, market: Solution, cost: float) -> float:
    """By how much workfare at this wage costs more than `cost`."""
    plans = surprise_offer(market, wage * _STAY)[1]
    return wage * float(np.vdot(market.sample, plans.prob[:, :, _STAY[:N_FARM_OPTIONS]])) - cost


def _quintile_weights(share_by_shock: np.ndarray) -> np.ndarray:
    """[quintile, shock]. Farm income depends on the shock alone, so ties are split in proportion."""
    upper = np.cumsum(share_by_shock)
    edges = np.linspace(0, 1, 6)[:, None]
    overlap = np.minimum(upper, edges[1:]) - np.maximum(upper - share_by_shock, edges[:-1])
    return 5 * np.maximum(overlap, 0) / np.maximum(share_by_shock, 1e-300)
