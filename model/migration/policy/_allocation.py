"""An allocation, and the sums over it that every policy reports."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import xlogy

from model._errors import InfeasibleError, ModelInputError, NotConvergedError
from model.migration._experiment import seasonal_chance
from model.migration._moments import population_moments
from model.migration._options import FARM, GOOD, LEAN, PLACE, VILLAGERS
from model.migration._parameters import Parameters
from model.migration._plans import Plans, YearSolver, backward, forward
from model.migration._primitives import Economy
from model.migration._solution import Solution, solve
from model.migration.policy._results import Accounts, Aggregates, MarketAccounts

_VALUE_TOLERANCE, _ROUGH_VALUE_TOLERANCE = 1e-12, 1e-6
_NEGLIGIBLE_CHANCE = 1e-14


def check_supported(parameters: Parameters) -> None:
    if parameters.subsistence != 0 or parameters.additive:
        setting = "additive = true" if parameters.additive else f"subsistence = {parameters.subsistence:g}"
        raise ModelInputError(
            f"Policy analysis does not support {setting}: its welfare gains need utility that scales with "
            "consumption. Use subsistence = 0 and additive = false."
        )


# Several policies are usually asked of one economy in a row, with another as their guide.
@lru_cache(maxsize=2)
def solve_market(parameters: Parameters) -> Solution:
    check_supported(parameters)
    return solve(parameters, tight=True)


@lru_cache(maxsize=1)
def value_without_taste_shocks(parameters: Parameters) -> np.ndarray:
    """The market's, against which strict gains are measured."""
    return Allocation.of(solve_market(parameters)).value(taste_shocks=False)


@dataclass(frozen=True)
class Allocation:
    """Who is where, what they earn before tax, and what they choose and consume."""

    economy: Economy
    mass: np.ndarray  # [type, season, shock, place, asset]
    income: np.ndarray  # [type, season, shock, place]
    plans: Plans

    @classmethod
    def of(cls, solution: Solution, income: np.ndarray | None = None) -> "Allocation":
        return cls(
            solution.economy, solution.mass, solution.economy.income if income is None else income, solution.plans
        )

    @cached_property
    def flow(self) -> np.ndarray:
        """The mass that takes each option."""
        return self.mass[:, :, :, PLACE] * self.plans.prob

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
        prob = flow / np.maximum(mass[:, :, :, PLACE], 1e-300)
        nothing = np.zeros_like(prob)
        return Allocation(self.economy, mass, self.income, Plans(prob, nothing, nothing.astype(np.uint16), nothing))

    @property
    def earnings(self) -> np.ndarray:
        return (self.people * self.income).sum(axis=(0, 2, 3))

    @property
    def rural_labour(self) -> np.ndarray:
        return self.people[..., FARM].sum(axis=(0, 3)) @ self.economy.efficiency

    @property
    def rents(self) -> np.ndarray:
        return (1 / self.economy.parameters.phi - 1) * (self.people * self.income)[..., FARM].sum(axis=(0, 2, 3))

    @property
    def output(self) -> np.ndarray:
        return self.earnings + self.rents

    @property
    def moving_costs(self) -> np.ndarray:
        return self.flow.sum(axis=(0, 2, 4)) @ self.economy.moving_cost

    def seasonal_rate(self, among: np.ndarray | float = 1.0) -> float:
        """The share of good-season villagers, weighted by `among[asset]`, who choose a seasonal move."""
        mass = self.mass[:, GOOD] * among
        return float(np.vdot(mass[:, :, FARM], seasonal_chance(self.plans[:, GOOD])) / mass[:, :, VILLAGERS].sum())

    def aggregates(self) -> Aggregates:
        found = population_moments(self.mass, self.income)
        return {
            "rural_share": float(found["rural_share"]),
            "seasonal_migration": self.seasonal_rate(),
            "wage_gap": float(found["wage_gap"]),
        }

    def accounts(self) -> Accounts:
        """The national accounts, each as [good season, lean season]."""
        return {
            "output": self.output.tolist(),
            "rents": self.rents.tolist(),
            "rural_labour": self.rural_labour.tolist(),
            "consumption": self.by_season(self.plans.consumption).tolist(),
            "moving_costs": self.moving_costs.tolist(),
        }

    def market_accounts(self) -> MarketAccounts:
        assets = self.economy.assets
        held, saved = self.mass.sum(axis=(0, 2, 3)) @ assets, self.by_season(self.plans.savings(assets))
        return {**self.accounts(), "assets": held.tolist(), "savings": saved.tolist()}

    def social_welfare(self, value: np.ndarray, pareto: np.ndarray | None = None) -> float:
        by_type = (self.mass * value).sum(axis=(1, 2, 3, 4)) / 2
        return float(by_type.sum() if pareto is None else pareto @ by_type)

    def value(self, taste_shocks: bool = True, rough: bool = False) -> np.ndarray:
        """The value of keeping to these plans for ever."""
        economy, plans = self.economy, self.plans
        reward = plans.average(utility(economy, plans))
        if taste_shocks:
            reward += plans.total(taste_gain(economy, plans))
        return present_value(economy, plans, reward, rough)


def utility(economy: Economy, plans: Plans) -> np.ndarray:
    """Of each option's consumption; 0 for the options that nobody takes."""
    taken = plans.consumption > 0
    if (plans.prob[~taken] > _NEGLIGIBLE_CHANCE).any():
        raise InfeasibleError("With choices fixed, the tax leaves some households nothing to consume.")
    power = 1 - economy.parameters.risk_aversion
    scale = economy.utility_scale[plans.place, None]
    return np.where(taken, scale * np.where(taken, plans.consumption, 1.0) ** power / power, 0.0)


def taste_gain(economy: Economy, plans: Plans) -> np.ndarray:
    """Each option's part in the expected taste shock: -sigma_nu * prob * ln prob."""
    return -economy.parameters.sigma_nu * xlogy(plans.prob, plans.prob)


def present_value(economy: Economy, plans: Plans, reward: np.ndarray, rough: bool = False) -> np.ndarray:
    beta, tolerance = economy.parameters.beta, _ROUGH_VALUE_TOLERANCE if rough else _VALUE_TOLERANCE
    solve_linear = YearSolver(economy, economy.planned, beta**2, transposed=False)
    values = np.zeros_like(reward)
    for z, value in enumerate(values):
        guess, size = np.zeros_like(value[GOOD]), np.abs(reward[z]).max(axis=0)
        if not size.any():
            continue
        scale = np.maximum(size, size.mean()) / (1 - beta)
        for _ in range(20):
            value[LEAN] = reward[z, LEAN] + beta * backward(economy, plans[z, LEAN], economy.planned, guess)
            value[GOOD] = reward[z, GOOD] + beta * backward(economy, plans[z, GOOD], economy.planned, value[LEAN])
            if np.abs((value[GOOD] - guess) / scale).max() <= tolerance:
                break
            guess = guess + solve_linear(plans[z], value[GOOD] - guess, scale, tolerance / 2)
        else:
            raise NotConvergedError("The value of the given choices did not converge.")
    return values


def discounted_mass(allocation: Allocation) -> np.ndarray:
    """The weights on each state's reward that sum to the mass's present value, whatever the rewards are."""
    economy, beta = allocation.economy, allocation.economy.parameters.beta
    solve_linear = YearSolver(economy, economy.planned, beta**2, transposed=True)
    found = allocation.mass / (1 - beta)  # exact, but for the restarts and the authors' departures
    unscaled = np.ones_like(found[0, GOOD])
    for z, (mass, total) in enumerate(zip(allocation.mass, found, strict=True)):
        year, tolerance = allocation.plans[z], _VALUE_TOLERANCE * total[GOOD].sum() / 10
        for _ in range(20):
            total[LEAN] = mass[LEAN] + beta * forward(economy, year[GOOD], economy.planned, total[GOOD])
            gap = mass[GOOD] + beta * forward(economy, year[LEAN], economy.planned, total[LEAN]) - total[GOOD]
            if np.abs(gap).max() <= tolerance:
                break
            total[GOOD] += solve_linear(year, gap, unscaled, tolerance / 2)
        else:
            raise NotConvergedError("The value of the given choices did not converge.")
    return found


def gain(parameters: Parameters, new: np.ndarray | float, old: np.ndarray | float) -> np.ndarray:
    """The rise in all consumption that would take a value from `old` to `new`."""
    if not (np.all(new < 0) and np.all(old < 0)):
        raise InfeasibleError(
            "Taste shocks make some values positive at these parameters, so a gain in terms of consumption is not "
            "defined. Lower sigma_nu."
        )
    return np.asarray(new / old) ** (1 / (1 - parameters.risk_aversion)) - 1


def farm_income(economy: Economy, wages: np.ndarray) -> np.ndarray:
    """Incomes when each season's rural wage is `wages` times the baseline's."""
    income = economy.income.copy()
    income[..., FARM] *= wages[:, None, None]
    return income


def clearing_wages(economy: Economy, labour: np.ndarray, baseline_labour: np.ndarray) -> np.ndarray:
    return (labour / baseline_labour) ** (economy.parameters.phi - 1)
