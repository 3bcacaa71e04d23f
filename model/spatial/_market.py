"""A user's economy at given wages, with the guards that the solver needs for input of any size and kind.

Utility is measured in units of its size at the mean income, so that the solver's tolerances mean the same whatever the
unit of money is.

A stranded household has a vast negative value in place of minus infinity. That is harmless if everyone can keep clear
of being stranded, as by saving for a fare home. If they cannot, how much they save depends on that arbitrary number and
on the grid, so such an economy is refused.
"""

from dataclasses import replace

import numpy as np

from model._errors import InfeasibleError, NotConvergedError
from model.spatial._household import Budget, stranded_states
from model.spatial._plans import backward
from model.spatial._primitives import Primitives
from model.spatial._steady_state import MOST_STRANDED, SteadyState, share_in, steady_state

# Beyond this, rounding errors in the values would decide savings.
_MOST_TASTE_FOR_UTILITY = 1e6
# A smaller chance is a rounding error in the weight of a grid point.
_NO_CHANCE = 1e-12
_REMEDY = (
    "With the lowest assets, some households cannot afford any move and still consume above subsistence. Give every "
    "state a positive income that covers a move, or raise the lowest assets."
)


def in_units_of_utility(economy: Primitives, mean_income: float) -> Primitives:
    """The same economy, with utility, amenities and taste shocks all divided by `utility_unit`."""
    if not mean_income > 0:
        raise InfeasibleError("All incomes are zero. Give positive ones.")
    unit = float(economy.utility_scale.mean()) * mean_income ** (1 - economy.risk_aversion)
    has_choice = len(economy.options.place) > economy.options.n_places
    sigma_nu = economy.sigma_nu / unit if has_choice else 1.0
    if max(sigma_nu, np.abs(economy.utility_penalty).max() / unit) > _MOST_TASTE_FOR_UTILITY:
        raise InfeasibleError(
            f"Utility is about {unit:.1g} at the mean income of {mean_income:.3g}, so sigma_nu or amenity is over a "
            "million times as large, and swamps it. Measure money in units of about the mean income."
        )
    return replace(
        economy,
        utility_scale=economy.utility_scale / unit,
        utility_penalty=economy.utility_penalty / unit,
        sigma_nu=sigma_nu,
        utility_unit=unit,
    )


def solve_at_given_wages(economy: Primitives, previous: SteadyState | None = None) -> SteadyState:
    budget = Budget.of(economy)
    try:
        return steady_state(economy, budget, previous, tight=True)
    except NotConvergedError as error:
        if stranded_states(economy, budget) is None:
            raise
        raise NotConvergedError(f"{error} {_REMEDY}") from None


def without_those_at_risk(state: SteadyState) -> SteadyState:
    """Those who may become stranded are left out as if they were, provided that they are as few."""
    if state.stranded is None:
        return state
    economy, at_risk = state.economy, state.stranded.copy()
    for z, risky in enumerate(at_risk):
        count = 0
        while risky.sum() > count:
            count = risky.sum()
            for season in reversed(range(economy.n_seasons)):
                later = risky[(season + 1) % economy.n_seasons].astype(float)
                risky[season] |= backward(economy, state.plans[z, season], economy.planned, later) > _NO_CHANCE
    share = share_in(at_risk, economy, state.shares)
    if share > MOST_STRANDED:
        raise InfeasibleError(
            f"{share:.3%} of households cannot avoid the risk of having nothing to consume. {_REMEDY}"
        )
    return replace(state, stranded=at_risk)
