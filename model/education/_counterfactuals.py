"""Long-run effects of shutting migration down, and of grants that raise a state's schooling productivity."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TypedDict

import numpy as np

from model._domains import Domain
from model._errors import ModelInputError
from model.education._equilibrium import Equilibrium, solve_equilibrium
from model.education._states import kim_table

# Kim's estimate of the rise in h for each dollar a pupil.
H_PER_DOLLAR = 0.0381 / 1000
_PROHIBITIVE_COST = 3000


class Change(TypedDict):
    output: float
    output_fixed_weights: float
    output_per_head: dict[str, float]
    population: dict[str, float]


def built_in_grants() -> dict[str, dict[str, float]]:
    """Each scheme's rise in h, by state."""
    codes, table = kim_table()
    dollars = zip(codes, table["race_to_the_top"].tolist(), strict=True)
    return {
        "race_to_the_top": {code: H_PER_DOLLAR * amount for code, amount in dollars if amount},
        "bottom_five": dict.fromkeys(("ND", "OK", "NM", "MT", "MS"), 0.088),
        "top_five": dict.fromkeys(("NJ", "NV", "WA", "NY", "CT"), 0.025),
    }


def without_migration(baseline: Equilibrium) -> Equilibrium:
    """Any split of the population is then stationary, so the baseline's is kept."""
    states = baseline.states
    costs = np.broadcast_to(_PROHIBITIVE_COST * (1 - np.eye(len(states.codes))), states.moving_costs.shape)
    closed = replace(states, moving_costs=costs / min(baseline.parameters.nu, 2))
    return solve_equilibrium(baseline.parameters, closed, baseline, baseline._people)


def with_grants(baseline: Equilibrium, grants: Mapping[str, float]) -> Equilibrium:
    """`grants` gives the permanent rise in h, by state code."""
    states, h = baseline.states, baseline.states.h.copy()
    for code, rise in grants.items():
        if code not in states.codes:
            raise ModelInputError(f"The model has no state {code!r}. It has: {', '.join(states.codes)}.")
        k = states.codes.index(code)
        h[k] += Domain(-h[k], math.inf).checked(f"The grant to {code}", rise)
    return solve_equilibrium(baseline.parameters, replace(states, h=h), baseline)


def compare(baseline: Equilibrium, changed: Equilibrium) -> Change:
    """Relative changes in total output, in output at the baseline's populations, and by state."""
    before, after = (economy._output / economy._people for economy in (baseline, changed))
    codes = baseline.states.codes
    return {
        "output": float(changed._output.sum() / baseline._output.sum() - 1),
        "output_fixed_weights": float(baseline._people @ after / baseline._output.sum() - 1),
        "output_per_head": dict(zip(codes, (after / before - 1).tolist(), strict=True)),
        "population": dict(zip(codes, (changed._people / baseline._people - 1).tolist(), strict=True)),
    }
