"""Who brings skill where, and how much of the states' income gaps skill explains."""

from typing import TYPE_CHECKING

import numpy as np

from model.education._equilibrium import Equilibrium
from model.education._population import life_course

if TYPE_CHECKING:
    import pandas as pd


def skill_flows(economy: Equilibrium) -> "pd.DataFrame":
    """Who brings skill where, with a row for each state.

    The first columns end in `_noncollege` or `_college`. `born` is the share of all workers who were born in the
    state and have that degree. `skill_in`, `skill_out`, their difference `net_inflow`, `people_in` and `people_out`
    are for each such person. `relative_skill` is by how much arrivals' skill exceeds natives'.

    `migrants_income_share` is earned by those born elsewhere. `mean_birth_h` is the mean h of workers' birth states,
    weighted by their skill over that h.
    """
    import pandas as pd

    children = economy._population.children
    by_birth = np.eye(len(children))[:, :, None] * children
    workers = np.mean(life_course(economy._choices, by_birth)[1:], axis=0)  # [birth state, degree, state, skill]
    # These two are [degree, birth state, state].
    people, skill = (np.moveaxis(table, 1, 0) for table in (workers.sum(axis=-1), workers @ economy._grid.skill))
    abroad, born = 1 - np.eye(len(children)), people.sum(axis=2)
    skill_in, skill_out = (skill * abroad).sum(axis=1), (skill * abroad).sum(axis=2)
    people_in, people_out = (people * abroad).sum(axis=1), (people * abroad).sum(axis=2)
    native_skill = skill.diagonal(axis1=1, axis2=2) / people.diagonal(axis1=1, axis2=2)
    with np.errstate(invalid="ignore"):
        measures = {
            "net_inflow": (skill_in - skill_out) / born,
            "relative_skill": skill_in / people_in / native_skill - 1,
            "born": born,
            "skill_in": skill_in / born,
            "skill_out": skill_out / born,
            "people_in": people_in / born,
            "people_out": people_out / born,
        }
    columns = {
        f"{name}_{degree}": values[k]
        for name, values in measures.items()
        for k, degree in enumerate(("noncollege", "college"))
    }
    columns["migrants_income_share"] = (economy._wages * skill_in).sum(axis=0) / economy._output
    columns["mean_birth_h"] = skill.sum(axis=(0, 1)) / (1 / economy.states.h @ skill.sum(axis=0))
    return pd.DataFrame(columns, pd.Index(economy.states.codes, name="state"))


def mean_spending(economy: Equilibrium) -> float:
    """What a parent spends on a child, on average."""
    return economy.moments()["spending_share"] * economy.parameters.working_ages * float(economy._output.sum())


def skill_over_h(economy: Equilibrium, output_per_head: np.ndarray | None = None) -> np.ndarray:
    """Each state's mean skill over its h.

    Given an `output_per_head`, this is the skill that would produce it, at the economy's TFP and mix of degrees.
    """
    own = economy._labour.sum(axis=0) / economy._people / economy.states.h
    return own if output_per_head is None else own * output_per_head / (economy._output / economy._people)


def human_capital_share(economy: Equilibrium) -> float:
    """Cov(ln y, ln(y / tfp)) / Var(ln y) across states, unweighted. TFP's share is the rest."""
    log_output = np.log(economy._output / economy._people)
    covariance = np.cov(log_output, log_output - np.log(economy.states.tfp))
    return float(covariance[0, 1] / covariance[0, 0])
