"""Who brings skill where, and how much of the states' income gaps skill explains."""

from typing import TYPE_CHECKING

import numpy as np

from model.education._equilibrium import Equilibrium
from model.education._population import life_course

if TYPE_CHECKING:
    import pandas as pd


def skill_flows(economy: Equilibrium) -> "pd.DataFrame":
    """By state and degree: net inflow of skill for each person born there, arrivals' skill over natives', births."""
    import pandas as pd

    children = economy._population.children
    by_birth = np.eye(len(children))[:, :, None] * children
    workers = np.mean(life_course(economy._choices, by_birth)[1:], axis=0)  # [birth state, degree, state, skill]
    people, skill = (np.moveaxis(table, 1, 0) for table in (workers.sum(axis=-1), workers @ economy._grid.skill))
    abroad = 1 - np.eye(len(children))
    arrived, left = (skill * abroad).sum(axis=1), (skill * abroad).sum(axis=2)
    native_skill = skill.diagonal(axis1=1, axis2=2) / people.diagonal(axis1=1, axis2=2)
    with np.errstate(invalid="ignore"):
        measures = {
            "net_inflow": (arrived - left) / people.sum(axis=2),
            "relative_skill": arrived / (people * abroad).sum(axis=1) / native_skill - 1,
            "born": people.sum(axis=2),
        }
    columns = {
        f"{name}_{degree}": values[k]
        for name, values in measures.items()
        for k, degree in enumerate(("noncollege", "college"))
    }
    return pd.DataFrame(columns, pd.Index(economy.states.codes, name="state"))


def human_capital_share(economy: Equilibrium) -> float:
    """Cov(ln y, ln(y / tfp)) / Var(ln y) across states, unweighted. TFP's share is the rest."""
    log_output = np.log(economy._output / economy._people)
    covariance = np.cov(log_output, log_output - np.log(economy.states.tfp))
    return float(covariance[0, 1] / covariance[0, 0])
