"""The economy of Lagakos, Mobarak and Waugh's appendix, with any number of locations."""

import numpy as np
from numpy.typing import ArrayLike

from model._domains import Domain
from model.spatial._arrays import checked
from model.spatial._economy import Economy
from model.spatial._experiment import Offer
from model.spatial._market import in_units_of_utility, solve_at_given_wages, without_those_at_risk
from model.spatial._planner import MarketSums, Planner
from model.spatial._primitives import tabulate
from model.spatial._results import Planned, Solution, steady_state_of
from model.spatial._wages import clear_wages

__all__ = ["Economy", "Offer", "Planned", "Solution", "planner", "solve"]


def solve(economy: Economy) -> Solution:
    """Households' choices and their stationary distribution, at wages that clear if the economy has `productivity`."""
    primitives = tabulate(economy)
    if economy.productivity is not None:
        found = clear_wages(primitives, np.asarray(economy.productivity))
        return Solution(economy, found.wages, found.gap, found.state)
    primitives = in_units_of_utility(primitives, primitives.income.mean())
    state = without_those_at_risk(solve_at_given_wages(primitives))
    return Solution(economy, np.ones((primitives.n_seasons, len(primitives.phi))), 0.0, state)


def planner(solution: Solution, weights: ArrayLike | None = None, *, landlords_paid: bool = False) -> Planned:
    """The efficient allocation, under each type's Pareto weight. The weights are equal by default.

    The planner chooses moves, shares out each season's output, and holds no assets. It also has the rents, unless
    `landlords_paid` leaves landlords what they get in the market. Only steady states are compared.
    """
    state = steady_state_of(solution)
    sizes = {"type": len(state.economy.type_mass)}
    pareto = np.ones(sizes["type"]) if weights is None else checked("weights", weights, ("type",), sizes, Domain(0))
    problem = Planner(MarketSums.of(state), pareto, landlords_paid)
    best, welfare = problem.efficient()
    return Planned(problem.strict_gain(welfare), problem.strict_gain(problem.full_insurance()[1]), best.allocation)


def __dir__() -> list[str]:
    return __all__
