"""Simulated households of the experiment, followed under fixed random numbers.

The panel has a row for each household and period. Its columns are household, period, arm, season, type, place,
experience, shock, assets, no_assets, income, consumption and choice.
"""

from typing import TYPE_CHECKING

import numpy as np

from model.migration._experiment import treatment
from model.migration._options import CHOICE, GOOD, LOCATIONS
from model.migration._published import conventions
from model.migration._solution import Solution
from model.spatial._panel import follow_households

if TYPE_CHECKING:
    import pandas as pd

_PERIODS = 3


def simulate_panel(solution: Solution, households: int, seed: int) -> "pd.DataFrame":
    """Three periods of households drawn from the experiment's sample; every second one is treated."""
    import pandas as pd

    long = follow_households(solution, GOOD, solution.sample, treatment(solution), households, _PERIODS, seed)
    assets = solution.economy.assets
    admits = np.zeros(len(assets))
    admits[:2] = conventions(solution.economy.parameters).reports_no_assets
    choice_names, choice_of_option = np.unique(CHOICE, return_inverse=True)
    named = pd.Categorical.from_codes
    return pd.DataFrame(
        {
            "household": long["household"],
            "period": long["period"],
            "arm": named(long["treated"], ["control", "treatment"]),
            "season": named(long["season"], ["good", "lean"]),
            "type": long["type"],
            "place": named(long["place"] // 2, LOCATIONS),
            "experience": long["place"] % 2,
            "shock": long["shock"],
            "assets": assets[long["asset_point"]],
            "no_assets": (long["survey_draw"] < admits[long["asset_point"]]).astype(np.int8),
            "income": long["income"],
            "consumption": long["consumption"],
            "choice": named(choice_of_option[long["option"]], choice_names),
        }
    )
