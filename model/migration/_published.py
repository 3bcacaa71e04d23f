"""Where the authors' programs depart from their own household problem. `as_published` turns these on.

Their simulator departs from it in two transitions, while households plan as if it did not:

1. An inexperienced urban household that pays to go home stays in the city if it draws experience.
2. A treated, inexperienced villager who pays for a permanent move stays in the village and gains experience.

Where their planner values farm work, the two seasons' diminishing-returns factors, N^(phi - 1), are exchanged.

Their tax program has four more conventions. We follow none of them, even under `as_published`, and have not measured
their effects:

1. It refuses the grant to households exactly at the threshold.
2. It measures labour at its wage.
3. It pays interest on the lean season's surplus.
4. It gives seasonal migrants the gains of farm workers in the same state.
"""

import numpy as np

from model.migration._options import R0, R1, U0, U1, option
from model.migration._parameters import Parameters
from model.spatial._primitives import Destinations


def followed_destinations(parameters: Parameters, planned: Destinations) -> Destinations:
    """Where households end up, as opposed to where they plan to."""
    if not parameters.as_published:
        return planned
    # An inexperienced household pays to go home, but stays in the city if it draws experience.
    return planned.changed({option(U0, "go_home"): {R0: parameters.lam, U1: 1 - parameters.lam}})


def treated_destinations(parameters: Parameters, followed: Destinations) -> Destinations:
    """Where treated households end up after the period of the offer."""
    if not parameters.as_published:
        return followed
    # An inexperienced villager pays for a permanent move, but stays in the village and gains experience.
    return followed.changed({option(R0, "permanent"): {R1: 1.0}})


def planner_wages(parameters: Parameters, wages: np.ndarray, baseline_labour: np.ndarray) -> np.ndarray:
    """The rural wages, relative to the baseline, by which the planner values farm work in each season."""
    if not parameters.as_published:
        return wages
    # The two seasons' factors labour^(phi - 1) are exchanged.
    returns = wages * baseline_labour ** (parameters.phi - 1)
    return wages * returns[::-1] / returns
