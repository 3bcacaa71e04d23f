"""Wages that clear each location's labour market.

A location's output in a season is A N^phi, where N adds up its workers' efficiency units. Its wage is the marginal
product, phi A N^(phi - 1).
"""

from dataclasses import dataclass, replace

import numpy as np

from model._errors import InfeasibleError, NotConvergedError
from model._fixed_point import powell_root
from model.spatial._allocation import Allocation
from model.spatial._household import Budget
from model.spatial._primitives import Primitives
from model.spatial._steady_state import SteadyState, steady_state

# Both are gaps in log wages. Savings jump as wages change, so labour does too, and there may be no exact root.
_AIM, _ACCEPTED = 1e-8, 1e-4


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


def clear_wages(economy: Primitives, productivity: np.ndarray) -> Equilibrium:
    """The economy's incomes are taken for efficiency units.

    In the long run labour can be very elastic, so that iterating on wages fails. Powell's method is used instead.
    """
    # The start has equal numbers of people in all places. Where phi is 1, it is the answer.
    efficiency = economy.by_location(np.tensordot(economy.type_mass, economy.income, 1).mean(axis=1))
    log_wages = _log_marginal_products(economy.phi, productivity, efficiency / economy.options.n_places)
    unknown = np.tile(economy.phi < 1, (economy.n_seasons, 1))
    state: SteadyState | None = None

    def at(trial: np.ndarray) -> tuple[Equilibrium, np.ndarray]:
        nonlocal state
        log_wages[unknown] = trial
        paid = replace(economy, income=economy.income_at(np.exp(log_wages)))
        state = steady_state(paid, Budget.of(paid), state, tight=True)
        labour = Allocation.of(state).by_location(economy.income)
        gap = _log_marginal_products(economy.phi, productivity, labour) - log_wages
        return Equilibrium(state, np.exp(log_wages), float(np.abs(gap).max())), gap[unknown]

    best = log_wages[unknown]
    if unknown.any():
        best = powell_root(lambda trial: at(trial)[1], best, _AIM)
    found = at(best)[0]
    if not found.gap <= _ACCEPTED:
        raise NotConvergedError(
            f"No wages clear the labour markets: the log wages are off by {found.gap:.1e} at best, and {_ACCEPTED:g} "
            "is the most accepted. Savings may jump as wages change; try smooth savings, or more asset points."
        )
    return found
