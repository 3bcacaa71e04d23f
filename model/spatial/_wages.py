"""Wages that clear each location's labour market.

A location's output in a season is A N^phi, where N adds up its workers' efficiency units. Its wage is the marginal
product, phi A N^(phi - 1).
"""

from dataclasses import dataclass, replace

import numpy as np

from model._errors import InfeasibleError, NotConvergedError
from model._fixed_point import powell_root
from model.spatial._allocation import Allocation
from model.spatial._market import in_units_of_utility, solve_at_given_wages, without_those_at_risk
from model.spatial._primitives import Primitives
from model.spatial._steady_state import SteadyState

# Both are gaps in log wages. Savings jump as wages change, so labour does too, and there may be no exact root.
_AIM, _ACCEPTED = 1e-8, 1e-4
# At the first wages, the poorest have at least this many times what they need, which is well clear of the edge.
_LIVING_MARGIN = 2.0


def relative_wages(allocation: Allocation, baseline: Allocation) -> np.ndarray:
    """Marginal products relative to the baseline's, [season, location]."""
    phi = allocation.economy.phi
    wages = np.ones((allocation.economy.n_seasons, len(phi)))
    wages[:, phi < 1] = (allocation.labour[:, phi < 1] / baseline.labour[:, phi < 1]) ** (phi[phi < 1] - 1)
    return wages


@dataclass(frozen=True)
class Equilibrium:
    state: SteadyState  # its incomes are the wages times the efficiency units
    wages: np.ndarray  # [season, location]
    gap: float  # the largest gap between a log wage and the log of its marginal product


def _log_marginal_products(phi: np.ndarray, productivity: np.ndarray, labour: np.ndarray) -> np.ndarray:
    if (empty := (labour <= 0) & (phi < 1)).any():
        season, location = np.argwhere(empty)[0]
        raise InfeasibleError(
            f"Nobody works in location {location} in season {season}, so it has no wage. Give it phi = 1."
        )
    return np.log(phi * productivity * labour ** (phi - 1))


def _first_log_wages(economy: Primitives, productivity: np.ndarray) -> np.ndarray:
    """Those at which equal numbers of people live in all places. Where phi is 1, they are the answer.

    A location that does not pay its poorest enough to live is deserted at all nearby wages, which would leave the
    search without a slope. Its wage starts higher.
    """
    efficiency = economy.by_location(np.tensordot(economy.type_mass, economy.income, 1).mean(axis=1))
    even = _log_marginal_products(economy.phi, productivity, efficiency / economy.options.n_places)
    cheapest_move = np.minimum.reduceat(economy.moving_cost, economy.options.first[:-1])
    poorest = economy.income.min(axis=(0, 2))
    by_place = _LIVING_MARGIN * (economy.subsistence + cheapest_move) / np.where(poorest > 0, poorest, np.inf)
    needed = by_place[:, :: economy.levels]
    return np.where(economy.phi < 1, np.log(np.maximum(np.exp(even), needed)), even)


def clear_wages(economy: Primitives, productivity: np.ndarray) -> Equilibrium:
    """The economy's incomes are taken for efficiency units.

    In the long run labour can be very elastic, so that iterating on wages fails. Powell's method is used instead.
    """
    log_wages = _first_log_wages(economy, productivity)
    economy = in_units_of_utility(economy, economy.income_at(np.exp(log_wages)).mean())
    unknown = np.tile(economy.phi < 1, (economy.n_seasons, 1))
    state: SteadyState | None = None

    def at(trial: np.ndarray) -> tuple[Equilibrium, np.ndarray]:
        nonlocal state
        log_wages[unknown] = trial
        paid = replace(economy, income=economy.income_at(np.exp(log_wages)))
        state = solve_at_given_wages(paid, state)
        labour = Allocation.of(state).by_location(economy.income)
        gap = _log_marginal_products(economy.phi, productivity, labour) - log_wages
        return Equilibrium(state, np.exp(log_wages), float(np.abs(gap).max())), gap[unknown]

    best = log_wages[unknown]
    if unknown.any():
        best = powell_root(lambda trial: at(trial)[1], best, _AIM)
    found = at(best)[0]
    if not found.gap <= _ACCEPTED:
        raise NotConvergedError(
            f"The search for wages that clear did not converge: the log wages are off by {found.gap:.1e} at best, and "
            f"{_ACCEPTED:g} is the most accepted. Labour may jump as wages change. More asset points, smooth savings "
            "and a larger sigma_nu all make it smoother."
        )
    return replace(found, state=without_those_at_risk(found.state))
