"""The household problem: one Bellman step, and Newton's method on a year of them.

This is the general model of Lagakos, Mobarak and Waugh's appendix. A household with assets a chooses an option o
(`_primitives.py`) and savings a'. Each option has an extreme-value taste shock, which gives the last line. With r for
risk_aversion,

    c    = income + R a - a' - moving cost
    u    = disutility * (c - subsistence)^(1 - r) / (1 - r) + amenity
    v(o) = max over a' of u + beta E V
    V    = sigma_nu ln sum over o of exp(v(o) / sigma_nu)

A household that can afford no option is *stranded*, and has a vast negative value (`_steady_state.py`).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from model._errors import NotConvergedError
from model.spatial._kernels import choice
from model.spatial._plans import Plans, YearSolver, expect
from model.spatial._primitives import Primitives

_MAX_NEWTON_STEPS = 200
# Probabilities depend on values over sigma_nu, so tolerances are in that unit.
_TOLERANCE = 2e-7
TIGHT_TOLERANCE = 1e-10
_ROUNDING = 1e-13

# (type, season, next season's value, that season's plans to fill) -> value
Step = Callable[[int, int, np.ndarray, Plans], np.ndarray]


@dataclass(frozen=True)
class Budget:
    """Cash on hand is income[type, season, shock, place] + resources[option, asset]."""

    income: np.ndarray
    resources: np.ndarray

    @classmethod
    def of(cls, economy: Primitives) -> "Budget":
        return cls(economy.income, economy.R * economy.assets - economy.moving_cost[:, None])

    def with_grant(self, grant: np.ndarray) -> "Budget":
        """The same with `grant[option, asset]` added."""
        return Budget(self.income, self.resources + grant)


def bellman_step(
    economy: Primitives, budget: Budget, z: int, season: int, next_value: np.ndarray, plans: Plans
) -> np.ndarray:
    """Type z's value in a season, given next season's. Fills `plans`, which may be for some states only."""
    place, option_value = plans.place, np.empty_like(plans.prob)
    n_shocks, _, n_assets = next_value.shape
    future = np.empty((n_shocks, len(place), n_assets))
    expect(economy, economy.planned, next_value, future)
    choice.choose_savings(
        future,
        budget.income[z, season],
        budget.resources,
        economy.assets,
        place,
        economy.utility_scale,
        economy.utility_penalty,
        economy.beta,
        economy.risk_aversion,
        economy.subsistence,
        economy.smooth,
        option_value,
        plans.consumption,
        plans.segment,
        plans.weight,
    )
    value = np.empty((n_shocks, plans.options.n_places, plans.prob.shape[-1]))
    choice.choose_option(option_value, plans.options.first, economy.sigma_nu, value, plans.prob)
    return value


def stranded_states(economy: Primitives, budget: Budget) -> np.ndarray | None:
    """The states in which no option leaves consumption above subsistence, or None if there are none."""
    best_resources = np.maximum.reduceat(budget.resources, economy.options.first[:-1]) - economy.assets[0]
    surplus = budget.income - economy.subsistence
    if (surplus + best_resources.min(axis=1)).min() > 0:
        return None
    return surplus[..., None] + best_resources <= 0


def solve_households(
    economy: Primitives, budget: Budget, plans: Plans, previous: np.ndarray | None, tight: bool
) -> np.ndarray:
    """Values [type, season, shock, place, asset]. Fills `plans`. `previous` values only save time."""

    def step(z: int, season: int, next_value: np.ndarray, chosen: Plans) -> np.ndarray:
        return bellman_step(economy, budget, z, season, next_value, chosen)

    # On the grid, near-ties between two levels of savings must be settled the same way from any start.
    tolerance = TIGHT_TOLERANCE if tight or not economy.smooth else _TOLERANCE
    stranded = stranded_states(economy, budget)
    return solve_values(economy, step, plans, tolerance, previous, stranded)


def solve_values(
    economy: Primitives,
    step: Step,
    plans: Plans,
    tolerance: float,
    previous: np.ndarray | None = None,
    stranded: np.ndarray | None = None,
) -> np.ndarray:
    """The fixed point of `step`, type by type, by Newton's method (policy iteration) on the first season's value."""
    n_types, n_seasons, n_shocks, _, n_assets = plans.prob.shape
    values = np.empty((n_types, n_seasons, n_shocks, economy.options.n_places, n_assets))
    solve_linear = YearSolver(economy, economy.planned, economy.beta**n_seasons, transposed=False)
    # Tolerances are on the root mean square over states.
    root_size = math.sqrt(values[0, 0].size)
    rounding = _ROUNDING / (1 - economy.beta)
    target = max(tolerance * min(economy.sigma_nu, 1.0), rounding)

    gap, scale = np.empty_like(values[0, 0]), np.empty_like(values[0, 0])

    for z in range(n_types):
        year = plans[z]
        seasons = [year[season] for season in range(n_seasons)]
        if previous is None and z > 0:
            year.segment[:] = plans.segment[z - 1]
        value = economy.hints.value(z, values[:, 0], None if previous is None else previous[:, 0], stranded is not None)
        for iteration in range(_MAX_NEWTON_STEPS):
            updated = value
            for season in reversed(range(n_seasons)):
                values[z, season] = updated = step(z, season, updated, seasons[season])
            # Errors count relative to the value where that is vast, as it is near subsistence.
            error = choice.bellman_gap(updated, value, 10 / (1 - economy.beta), gap, scale)
            if error < target or (iteration > 10 and error < 1000 * rounding):
                break
            if not math.isfinite(error):
                raise NotConvergedError("The household's values overflow at these parameters.")
            if stranded is not None:
                # A stranded household's value is a constant, so it has no future to differentiate.
                year.prob[stranded[z][:, :, plans.place]] = 0.0
            # Solving more exactly than Newton's next error would be wasted.
            goal = error * (min(0.1, 0.04 * error / economy.sigma_nu) if iteration < 10 else 1e-6)
            value = value + solve_linear(year, gap, scale, max(goal, 0.8 * target) * root_size)
        else:
            raise NotConvergedError(
                f"The household problem did not converge in {_MAX_NEWTON_STEPS} Newton steps "
                f"(error {error:.1e}, tolerance {target:.1e})."
            )
    return values
