"""Kim's economy of schooling and migration across 47 US states."""

import numpy as np

from model.education import _calibration
from model.education._accounts import human_capital_share, mean_spending, skill_flows, skill_over_h
from model.education._calibration import NORMALISATIONS
from model.education._counterfactuals import (
    H_PER_DOLLAR,
    Change,
    built_in_grants,
    compare,
    with_grants,
    without_migration,
)
from model.education._dollars import WORKERS, cost_of_grants, national_output
from model.education._equilibrium import MOMENT_NAMES, Equilibrium, solve_equilibrium
from model.education._gravity import YEARS_A_PERIOD, discounted_utility, fit_gravity, flow_utility, period_flows
from model.education._parameters import Parameters
from model.education._states import States, costs_by_degree, kim_table

__all__ = [
    "Equilibrium",
    "Parameters",
    "States",
    "calibrate",
    "compare",
    "human_capital_share",
    "skill_flows",
    "solve",
    "with_grants",
    "without_migration",
]


def calibrate(
    parameters: Parameters | None = None, normalisation: str = "tfp", *, costs: np.ndarray | None = None
) -> Equilibrium:
    """The equilibrium whose fundamentals fit each state's output per head, college premium and population.

    Those targets cannot tell h from TFP. The `normalisation` takes Kim's "tfp" as given, or Kim's "h", or sets all
    "prices" to one. `costs` are moving costs in the order of the states' table: [degree, origin, destination], or
    pooled ones to be given Kim's mean and spread for each degree. By default they are the built-in ones.
    """
    return _calibration.calibrate(parameters or Parameters(), normalisation, costs)


def solve(states: States, parameters: Parameters | None = None) -> Equilibrium:
    """The stationary equilibrium at given fundamentals."""
    return solve_equilibrium(parameters or Parameters(), states)


def __dir__() -> list[str]:
    return __all__
