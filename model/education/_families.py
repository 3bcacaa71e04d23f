"""The family's problem: where to live, whether to take a degree, and what to spend on a child's skill.

Workers' arrays are [degree, state, skill], and parents' [ability, degree, state, skill].
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from model._errors import NotConvergedError
from model.education._grid import Grid
from model.education._parameters import Parameters
from model.education._states import COLLEGE, NONCOLLEGE, States

_MOST_PASSES = 2000
_GOLDEN = (5**0.5 - 1) / 2


def utility(consumption: np.ndarray, rho: float) -> np.ndarray:
    return np.log(consumption) if rho == 1 else np.expm1((1 - rho) * np.log(consumption)) / (1 - rho)


@dataclass(frozen=True)
class Move:
    """The chance of going from k to l is openness[k, l] * appeal[l] / access[k], so moving is a matrix product."""

    openness: np.ndarray
    appeal: np.ndarray
    access: np.ndarray

    def forward(self, mass: np.ndarray) -> np.ndarray:
        return self.appeal * (self.openness.transpose(0, 2, 1) @ (mass / self.access))

    def expect(self, values: np.ndarray) -> np.ndarray:
        return self.openness @ (self.appeal * values) / self.access

    @property
    def leaving(self) -> np.ndarray:
        return 1 - self.appeal / self.access


@dataclass(frozen=True)
class Choices:
    child_value: np.ndarray  # W, [state, skill]
    child_slope: np.ndarray  # dW / d ln skill
    college: np.ndarray  # the chance of a degree, [state, skill]
    moves: list[Move]  # at ages 0 to working_ages - 1
    spending: np.ndarray
    log_child_skill: np.ndarray
    income: np.ndarray


class Families:
    """The problem at given real wages, [degree, state]."""

    def __init__(self, parameters: Parameters, states: States, grid: Grid, wages: np.ndarray) -> None:
        self.parameters, self.grid = parameters, grid
        self.income = wages[:, :, None] * grid.skill
        self._amenity = states.amenity[:, None]
        self._openness = np.exp(-states.moving_costs)
        self._log_endowment = np.log(states.h)[:, None] + grid.log_ability[:, None, None, None]
        self._row = len(grid.log_skill) * np.arange(len(states.h))[:, None]
        self._felicity, self._felicity_slope = utility(self.income, parameters.rho), self.income ** (1 - parameters.rho)

    def _over_ability(self, values: np.ndarray) -> np.ndarray:
        return (self.grid.ability_weight @ values.reshape(len(values), -1)).reshape(values.shape[1:])

    def _log_child_skill(self, spending: np.ndarray) -> np.ndarray:
        return self._log_endowment + self.parameters.eta * np.log(spending)

    def _backward_pass(self, parent_value: np.ndarray, parent_slope: np.ndarray, spending: np.ndarray) -> Choices:
        """From the last age to childhood, carrying values and their slopes in ln skill."""
        p = self.parameters
        ahead, ahead_slope, moves = np.zeros_like(self.income), np.zeros_like(self.income), []
        for age in range(p.working_ages, 0, -1):
            own, own_slope = (
                (parent_value, parent_slope) if age == p.parenthood else (self._felicity, self._felicity_slope)
            )
            scaled = p.beta / p.nu * (own + self._amenity + ahead)
            highest = scaled.max(axis=1, keepdims=True)
            appeal = np.exp(np.maximum(scaled - highest, -600))
            moves.append(move := Move(self._openness, appeal, self._openness @ appeal))
            ahead, ahead_slope = p.nu * (highest + np.log(move.access)), p.beta * move.expect(own_slope + ahead_slope)

        advantage = (ahead[COLLEGE] - p.chi - ahead[NONCOLLEGE]) / p.sigma_z
        college = expit(advantage)
        return Choices(
            child_value=ahead[NONCOLLEGE] + p.sigma_z * np.logaddexp(advantage, 0),
            child_slope=college * ahead_slope[COLLEGE] + (1 - college) * ahead_slope[NONCOLLEGE],
            college=college,
            moves=moves[::-1],
            spending=spending,
            log_child_skill=self._log_child_skill(spending),
            income=self.income,
        )

    def _child_value(self, last: Choices, spending: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """W and its slope in ln skill, at the skill that this spending gives each child."""
        step = self.grid.spacing
        log_skill = last.log_child_skill if spending is last.spending else self._log_child_skill(spending)
        cell, along = self.grid.locate(log_skill)
        cell += self._row
        inside = np.clip(along, 0, 1)
        # W is cubic Hermite in each cell, and goes on straight beyond the grid; W_x is linear.
        value, slope = last.child_value.ravel(), last.child_slope.ravel()
        rise, turn = np.diff(value), np.diff(slope)
        cubic = step * (slope[:-1] + slope[1:]) - 2 * rise
        square = rise - step * slope[:-1] - cubic
        lower_slope = slope.take(cell)
        marginal = lower_slope + inside * turn.take(cell)
        child = value.take(cell) + inside * (
            step * lower_slope + inside * (square.take(cell) + inside * cubic.take(cell))
        )
        return child + (along - inside) * step * marginal, marginal

    def _by_first_order_condition(self, last: Choices, spending: np.ndarray) -> Choices:
        """One update of spending toward e = alpha * eta * W_x * (I - e)^rho, and one backward pass."""
        p = self.parameters
        child, marginal = self._child_value(last, spending)
        consumption = self.income - spending
        felicity = utility(consumption, p.rho)
        marginal_utility = (1 + (1 - p.rho) * felicity) / consumption
        wanted = p.alpha * p.eta * marginal / marginal_utility
        # Newton's step, since plain iteration overshoots when spending is a large share of income.
        updated = spending + (wanted - spending) / (1 + p.rho * wanted / consumption)
        updated = np.minimum(updated, spending + consumption / 2) if p.common_spending is None else spending
        parent_slope = self.income * self._over_ability(marginal_utility)
        return self._backward_pass(self._over_ability(felicity + p.alpha * child), parent_slope, updated)

    def _by_search(self, last: Choices, _: np.ndarray) -> Choices:
        """Golden-section search on a cubic spline of W. It uses no slopes, and so checks the other method."""
        from scipy.interpolate import CubicSpline

        pieces = CubicSpline(self.grid.log_skill, last.child_value, axis=1).c
        state = np.arange(len(self._row))[:, None]

        def payoff(spending: np.ndarray) -> np.ndarray:
            cell, along = self.grid.locate(self._log_child_skill(spending))
            x = along * self.grid.spacing
            a, b, c, d = pieces[:, cell, state]
            return utility(self.income - spending, self.parameters.rho) + self.parameters.alpha * (
                ((a * x + b) * x + c) * x + d
            )

        low, width = np.full(last.spending.shape, 1e-4) * self.income, 0.9 * self.income
        left, right = payoff(low + (1 - _GOLDEN) * width), payoff(low + _GOLDEN * width)
        for _step in range(36):
            upward = right > left
            low, width = np.where(upward, low + (1 - _GOLDEN) * width, low), _GOLDEN * width
            trial = payoff(low + np.where(upward, _GOLDEN, 1 - _GOLDEN) * width)
            left, right = np.where(upward, right, trial), np.where(upward, trial, left)
        spending = low + width / 2
        return self._backward_pass(self._over_ability(payoff(spending)), self._felicity_slope, spending)

    def solve(self, tolerance: float, previous: Choices | None = None) -> Choices:
        p = self.parameters
        by_slopes = p.method == "first-order" or p.common_spending is not None
        if previous is None:
            spending = 0.1 * self.income * np.ones_like(self._log_endowment)
            last = self._backward_pass(self._felicity, self._felicity_slope, spending)
        else:
            last, spending = previous, previous.spending * (self.income / previous.income)
        if p.common_spending is not None:
            # The skill grid reaches down to incomes that nobody has, which could not pay for it.
            spending = np.minimum(p.common_spending, self.income / 2) * np.ones_like(self._log_endowment)
        for _ in range(_MOST_PASSES):
            choices = (self._by_first_order_condition if by_slopes else self._by_search)(last, spending)
            change = np.abs(choices.child_value - last.child_value).max()
            # A search finds the top of a hill only to the root of rounding error, so only W can be tested then.
            if by_slopes:
                change = max(change, np.abs(choices.spending - spending).max())
            if change < max(tolerance, 1e-14 * np.abs(choices.child_value).max()):
                return choices
            if not np.isfinite(change):
                break
            last, spending = choices, choices.spending
        raise NotConvergedError(f"The family's problem did not converge (last change {change:.1e}).")
