"""The market economy that policies start from, and the figures of an allocation that every policy reports."""

from functools import lru_cache

import numpy as np

from model._errors import InfeasibleError, ModelInputError
from model.migration._experiment import seasonal_chance
from model.migration._moments import population_moments
from model.migration._options import FARM, GOOD, VILLAGERS
from model.migration._parameters import Parameters
from model.migration._primitives import Economy
from model.migration._published import conventions
from model.migration._solution import Solution, solve
from model.migration.policy._results import Accounts, Aggregates, MarketAccounts
from model.spatial._allocation import Allocation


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


def rural_labour(economy: Economy, allocation: Allocation) -> np.ndarray:
    """Farm workers' efficiency units, by season."""
    return allocation.people[..., FARM].sum(axis=(0, 3)) @ economy.efficiency


def seasonal_rate(allocation: Allocation, among: np.ndarray | float = 1.0) -> float:
    """The share of good-season villagers, weighted by `among[asset]`, who choose a seasonal move."""
    mass = allocation.mass[:, GOOD] * among
    return float(np.vdot(mass[:, :, FARM], seasonal_chance(allocation.plans[:, GOOD])) / mass[:, :, VILLAGERS].sum())


def aggregates(allocation: Allocation) -> Aggregates:
    found = population_moments(allocation.mass, allocation.income)
    return {
        "rural_share": float(found["rural_share"]),
        "seasonal_migration": seasonal_rate(allocation),
        "wage_gap": float(found["wage_gap"]),
    }


def accounts(economy: Economy, allocation: Allocation) -> Accounts:
    """The national accounts, each as [good season, lean season]."""
    return {
        "output": allocation.output.tolist(),
        "rents": allocation.rents.tolist(),
        "rural_labour": rural_labour(economy, allocation).tolist(),
        "consumption": allocation.consumption.tolist(),
        "moving_costs": allocation.moving_costs.tolist(),
    }


def market_accounts(economy: Economy, allocation: Allocation) -> MarketAccounts:
    held, saved = allocation.assets_held.tolist(), allocation.savings.tolist()
    return {**accounts(economy, allocation), "assets": held, "savings": saved}


def gain(parameters: Parameters, new: np.ndarray | float, old: np.ndarray | float) -> np.ndarray:
    """The paper's gain: the rise in all consumption that would take a value from `old` to `new`.

    It treats all of the value as utility of consumption, and so rescales the taste shocks too.
    """
    defined = (np.asarray(new) < 0) & (np.asarray(old) < 0)
    if not (defined.all() or (conventions(parameters).undefined_gain_is_zero and defined.any())):
        raise InfeasibleError(
            "Taste shocks make some values positive at these parameters, so a gain in terms of consumption is not "
            "defined. Lower sigma_nu."
        )
    return np.where(defined, new / old, 1.0) ** (1 / (1 - parameters.risk_aversion)) - 1
