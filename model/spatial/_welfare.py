"""The value of given choices, and gains in terms of consumption."""

import numpy as np

from model._errors import InfeasibleError, NotConvergedError
from model.spatial._allocation import Allocation
from model.spatial._plans import Plans, YearSolver, backward, forward
from model.spatial._primitives import Primitives

_VALUE_TOLERANCE, _ROUGH_VALUE_TOLERANCE = 1e-12, 1e-6
_MAX_CYCLES = 20


def crra(surplus: np.ndarray, risk_aversion: float) -> np.ndarray:
    return np.log(surplus) if risk_aversion == 1 else surplus ** (1 - risk_aversion) / (1 - risk_aversion)


def utility(economy: Primitives, plans: Plans) -> np.ndarray:
    """Of each option's consumption, without the amenity. It is 0 for an option that cannot be afforded."""
    surplus = plans.consumption - economy.subsistence
    felicity = crra(np.where(surplus > 0, surplus, 1.0), economy.risk_aversion)
    return np.where(surplus > 0, economy.utility_scale[plans.place, None] * felicity, 0.0)


def taste_gain(economy: Primitives, plans: Plans) -> np.ndarray:
    """Each option's part in the expected taste shock: -sigma_nu * prob * ln prob."""
    from scipy.special import xlogy

    return -economy.sigma_nu * xlogy(plans.prob, plans.prob)


def other_rewards(economy: Primitives, plans: Plans) -> np.ndarray:
    """Each option's part in the expected reward that does not depend on consumption: taste shock and amenity."""
    return taste_gain(economy, plans) - plans.prob * economy.utility_penalty[plans.place, None]


def value_of(allocation: Allocation, rough: bool = False) -> np.ndarray:
    """The value of keeping to these plans for ever."""
    economy, plans = allocation.economy, allocation.plans
    reward = plans.average(utility(economy, plans)) + plans.total(other_rewards(economy, plans))
    return present_value(economy, plans, reward, rough)


def social_welfare(allocation: Allocation, value: np.ndarray, pareto: np.ndarray | None = None) -> float:
    """The mean value over households and seasons, with each type's Pareto weight."""
    by_type = (allocation.mass * value).sum(axis=(1, 2, 3, 4)) / allocation.economy.n_seasons
    return float(by_type.sum() if pareto is None else pareto @ by_type)


def present_value(economy: Primitives, plans: Plans, reward: np.ndarray, rough: bool = False) -> np.ndarray:
    """The discounted sum of each state's `reward`, for households who keep to `plans`."""
    beta, tolerance = economy.beta, _ROUGH_VALUE_TOLERANCE if rough else _VALUE_TOLERANCE
    solve_linear = YearSolver(economy, economy.planned, beta**economy.n_seasons, transposed=False)
    values = np.zeros_like(reward)
    for z, value in enumerate(values):
        guess, size = np.zeros_like(value[0]), np.abs(reward[z]).max(axis=0)
        if not size.any():
            continue
        scale = np.maximum(size, size.mean()) / (1 - beta)
        for _ in range(_MAX_CYCLES):
            later = guess
            for season in reversed(range(economy.n_seasons)):
                later = reward[z, season] + beta * backward(economy, plans[z, season], economy.planned, later)
                value[season] = later
            if np.abs((value[0] - guess) / scale).max() <= tolerance:
                break
            guess = guess + solve_linear(plans[z], value[0] - guess, scale, tolerance / 2)
        else:
            raise NotConvergedError("The value of the given choices did not converge.")
    return values


def discounted_mass(allocation: Allocation) -> np.ndarray:
    """The weights on each state's reward that sum to the mass's present value, whatever the rewards are."""
    economy, beta = allocation.economy, allocation.economy.beta
    solve_linear = YearSolver(economy, economy.planned, beta**economy.n_seasons, transposed=True)
    found = allocation.mass / (1 - beta)  # exact, but for the restarts and wherever `followed` is not `planned`
    unscaled = np.ones_like(found[0, 0])
    for z, (mass, total) in enumerate(zip(allocation.mass, found, strict=True)):
        year, tolerance = allocation.plans[z], _VALUE_TOLERANCE * total[0].sum() / 10
        for _ in range(_MAX_CYCLES):
            for season in range(1, economy.n_seasons):
                arriving = forward(economy, year[season - 1], economy.planned, total[season - 1])
                total[season] = mass[season] + beta * arriving
            gap = mass[0] + beta * forward(economy, year[-1], economy.planned, total[-1]) - total[0]
            if np.abs(gap).max() <= tolerance:
                break
            total[0] += solve_linear(year, gap, unscaled, tolerance / 2)
        else:
            raise NotConvergedError("The value of the given choices did not converge.")
    return found


def marginal_value_of_scale(economy: Primitives, plans: Plans) -> np.ndarray:
    """Each option's u'(c) (c - subsistence): the slope of its utility in the log of consumption above subsistence."""
    surplus = plans.consumption - economy.subsistence
    slope = np.where(surplus > 0, surplus, 1.0) ** (1 - economy.risk_aversion)
    return np.where(surplus > 0, economy.utility_scale[plans.place, None] * slope, 0.0)


def strict_gain(risk_aversion: float, change: np.ndarray | float, slope: np.ndarray | float) -> np.ndarray:
    """The proportional rise in all consumption above subsistence that would add `change` to a value.

    Choices, taste shocks and amenities are held fixed. `slope` is the present value of `marginal_value_of_scale`.
    A rise by the factor g then adds slope * (g^(1 - r) - 1) / (1 - r), or slope * ln g under log utility.
    """
    relative = np.asarray(change / slope)
    if risk_aversion == 1:
        return np.expm1(relative)
    if not np.all((1 - risk_aversion) * relative > -1):
        raise InfeasibleError(
            "No change in consumption is worth as much as this policy, since utility is bounded. So a gain in terms "
            "of consumption is not defined."
        )
    return np.expm1(np.log1p((1 - risk_aversion) * relative) / (1 - risk_aversion))
