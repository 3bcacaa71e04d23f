"""A grant's cost and gain in dollars. The model has shares of people, so their numbers come from outside it."""

from collections.abc import Mapping

import numpy as np

from model.education._counterfactuals import H_PER_DOLLAR
from model.education._equilibrium import Equilibrium
from model.education._states import kim_table

DOLLARS_A_UNIT = 42119  # Kim's unit of money, in dollars of 2015
# Civilian employment in 2015, from the Bureau of Labor Statistics. Kim's scale of output is not known to us.
WORKERS = 148.8e6


def pupils() -> dict[str, float]:
    """Kim's Table 8 gives each grant in total and for each pupil. Other states get as many pupils for their size."""
    codes, table = kim_table()
    known = table["race_to_the_top"] > 0
    counted = 1e6 * table["race_to_the_top_millions"][known] / table["race_to_the_top"][known]
    found: np.ndarray = table["pop_share"] * counted.sum() / table["pop_share"][known].sum()
    found[known] = counted
    return dict(zip(codes, found.tolist(), strict=True))


def cost_of_grants(grants: Mapping[str, float]) -> float:
    """The dollars that raise each state's h by these amounts."""
    count = pupils()
    return sum(rise / H_PER_DOLLAR * count[code] for code, rise in grants.items())


def national_output(economy: Equilibrium) -> float:
    """In dollars a year."""
    return DOLLARS_A_UNIT * WORKERS * float(economy._output.sum())
