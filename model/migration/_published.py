"""Where the authors' programs depart from their own household problem. `as_published` chooses a program.

Households always plan by the household problem. In the final program (`as_published = true`), the simulator departs
from it in two transitions:

1. An inexperienced urban household that pays to go home stays in the city if it draws experience.
2. A treated, inexperienced villager who pays for a permanent move stays in the village and gains experience.

The program of 2020 (`as_published = 2020`) made Tables 4, 7, 8 and 9 of their earlier appendix. It is the folder
revision_code of mwaugh0328/welfare_migration on GitHub, at commit 1d75f52. It has the second departure and not the
first, and in it an experienced villager who stays never loses experience.

Where their planner values farm work, the two seasons' diminishing-returns factors, N^(phi - 1), are exchanged.

Their tax program has four more conventions. We follow none of them, even under `as_published`, and have not measured
their effects:

1. It refuses the grant to households exactly at the threshold.
2. It measures labour at its wage.
3. It pays interest on the lean season's surplus.
4. It gives seasonal migrants the gains of farm workers in the same state.
"""

from dataclasses import dataclass, field

import numpy as np

from model.migration._options import R0, R1, U0, U1, option
from model.migration._parameters import Parameters


@dataclass(frozen=True)
class Conventions:
    """What differs between programs. Departures are {option: {place reached: chance}}."""

    departures: dict[int, dict[int, float]] = field(default_factory=dict)
    treated_departures: dict[int, dict[int, float]] = field(default_factory=dict)  # in the period of the offer
    # The chance that a household at each of the two lowest asset points tells a surveyor that it has nothing.
    reports_no_assets: tuple[float, float] = (0.95, 0.05)
    even_asset_grid: bool = False
    # The paper's formula for a gain needs negative values. Where one is not, the gain counts as 0 or is an error.
    undefined_gain_is_zero: bool = False


def conventions(parameters: Parameters) -> Conventions:
    if not parameters.as_published:
        return Conventions()
    treated = {option(R0, "permanent"): {R1: 1.0}}
    if parameters.as_published == 2020:
        return Conventions(
            departures={option(R1, "stay"): {R1: 1.0}},
            treated_departures=treated,
            reports_no_assets=(0.9, 0.1),
            even_asset_grid=True,
            undefined_gain_is_zero=True,
        )
    return Conventions({option(U0, "go_home"): {R0: parameters.lam, U1: 1 - parameters.lam}}, treated)


def planner_wages(parameters: Parameters, wages: np.ndarray, baseline_labour: np.ndarray) -> np.ndarray:
    """The rural wages, relative to the baseline, by which the planner values farm work in each season."""
    if not parameters.as_published:
        return wages
    # The two seasons' factors labour^(phi - 1) are exchanged.
    returns = wages * baseline_labour ** (parameters.phi - 1)
    return wages * returns[::-1] / returns
