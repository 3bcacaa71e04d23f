"""The eleven moments, as exact sums over the stationary distribution.

The experiment's sample is the farm workers among the poorest half of villagers, in the good season (period 1). The
treated get a free seasonal move, once and by surprise. M1 is one if a household chooses a seasonal move in period 1,
and M3 if it does so a year later. Villagers include seasonal migrants.

    wage_gap                mean urban income divided by that of villagers, over both seasons
    rural_share             the share of households that are villagers
    no_assets               0.95 times the sample's share at the lowest asset point, plus 0.05 times that at the next
    migration_control       the mean of M1 in the control group
    migration_effect        the mean of M1, treated minus control
    migration_effect_year2  the same for M3
    late, ols               the 2SLS and pooled OLS slopes of period-2 consumption on M1, over mean consumption
    repeat_migration        the share of the control group's migrants who go again a year later
    var_log_urban_wage      the variance of log urban income
    var_consumption_growth  the variance of log consumption growth in the sample

Parameters at which a moment is undefined, as when the offer moves nobody, are infeasible, so a search avoids them.
"""

import math

import numpy as np

from model._errors import InfeasibleError
from model.migration._experiment import experiment_moments
from model.migration._options import URBAN, VILLAGERS
from model.migration._parameters import Parameters
from model.migration._solution import Solution, solve

_TINY_SHARE = 0.05
# A mean over fewer people than this is rounding error.
_EMPTY = 1e-8

MOMENT_NAMES = (
    "wage_gap",
    "rural_share",
    "no_assets",
    "migration_control",
    "migration_effect",
    "migration_effect_year2",
    "late",
    "ols",
    "repeat_migration",
    "var_log_urban_wage",
    "var_consumption_growth",
)


def population_moments(mass: np.ndarray, income: np.ndarray) -> dict[str, float]:
    """The moments that national surveys measure. `mass` is by state, and `income` by state less assets."""
    people = mass.sum(axis=-1)
    urban, villagers = people[..., URBAN], people[..., VILLAGERS]
    if not (urban.sum() > _EMPTY and villagers.sum() > _EMPTY):
        raise InfeasibleError("The city or the village is empty at these parameters, so there is no wage gap.")
    log_wage = np.log(income[..., URBAN])
    return {
        "wage_gap": np.average(income[..., URBAN], weights=urban)
        / np.average(income[..., VILLAGERS], weights=villagers),
        "rural_share": villagers.sum() / 2,
        "var_log_urban_wage": np.average((log_wage - np.average(log_wage, weights=urban)) ** 2, weights=urban),
    }


def moments_of(solution: Solution) -> dict[str, float]:
    """The eleven moments. The two variances exclude measurement error."""
    found = population_moments(solution.mass, solution.budget.income) | experiment_moments(solution)
    undefined = [name for name in MOMENT_NAMES if not math.isfinite(found[name])]
    if undefined:
        raise InfeasibleError(f"Not defined at these parameters: {', '.join(undefined)}.")
    return {name: float(found[name]) for name in MOMENT_NAMES}


def solve_for_moments(parameters: Parameters, previous: Solution | None = None) -> tuple[Solution, dict[str, float]]:
    solution = solve(parameters, previous)
    found = moments_of(solution)
    # Some moments are ratios to these shares, so a tiny share magnifies the solver's error.
    shares = [found["migration_control"], found["rural_share"]]
    if min(abs(found["migration_effect"]), *shares, 1 - max(shares)) < _TINY_SHARE:
        solution = solve(parameters, solution, tight=True)
        found = moments_of(solution)
    return solution, found
