"""A surprise offer: extra cash with some moves, this once, for a sample of households. Prices stay as they are.

A *sample* is a distribution over one season's states, [type, shock, place, asset]. It may stop short of the last place
and the highest assets, and nothing is then computed for those.
"""

import numpy as np

from model.spatial._household import bellman_step
from model.spatial._plans import Plans
from model.spatial._steady_state import SteadyState
from model.spatial._welfare import marginal_value_of_scale, present_value, strict_gain


def control_plans(state: SteadyState, season: int, sample: np.ndarray) -> Plans:
    """A copy of what the sample does without the offer."""
    return state.plans[:, season].corner(*sample.shape[2:])


def surprise_offer(
    state: SteadyState, season: int, sample: np.ndarray, amount_by_option: np.ndarray
) -> tuple[np.ndarray, Plans]:
    """The sample's values and plans with the offer."""
    economy, plans = state.economy, control_plans(state, season, sample)
    budget = state.budget.with_grant(amount_by_option[:, None])
    later = state.value[:, (season + 1) % economy.n_seasons]
    values = [bellman_step(economy, budget, z, season, later[z], plans[z]) for z in range(len(sample))]
    return np.array(values), plans


def present_value_of_scale(state: SteadyState) -> np.ndarray:
    """In each state, the slope of the value in the log of all future consumption, with choices held fixed."""
    economy, plans = state.economy, state.plans
    return present_value(economy, plans, plans.average(marginal_value_of_scale(economy, plans)))


def mean_strict_gain(
    state: SteadyState, season: int, sample: np.ndarray, value: np.ndarray, slope: np.ndarray
) -> float:
    """Each household's gain from reaching `value`, averaged over the sample. `slope` is `present_value_of_scale`."""
    corner = np.s_[:, season, :, : sample.shape[2], : sample.shape[3]]
    offered = sample > 0
    change = value[offered] - state.value[corner][offered]
    return float(sample[offered] @ strict_gain(state.economy.risk_aversion, change, slope[corner][offered]))
