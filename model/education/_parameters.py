"""The national parameters and numerical settings of the education economy.

Their meanings are:

    beta                  the discount factor over a five-year period
    alpha                 the weight of the child in the parent's utility
    rho                   risk aversion
    eta                   the elasticity of skill to spending
    sigma                 the elasticity of substitution between college and other labour, which may not be 1
    nu                    the scale of moving shocks; changing it leaves the scaled moving costs tau / nu as they are
    sigma_eps             the standard deviation of log ability
    chi                   the utility cost of college
    sigma_z               the scale of the logistic taste shock for college
    working_ages          the periods of work (Kim's q_R)
    parent_age            the period of parenthood (q_P), by default half of working_ages, rounded up
    method                how spending is solved: "first-order", or "value-iteration" as a check
    n_skills              the grid points for skill
    n_abilities           the Gauss-Hermite nodes for ability
    skill_min, skill_max  the skill grid's ends, by default 0.6 and 3.6, or wider if h, sigma_eps and eta need it
    common_spending       if it is set, parents do not choose: each spends this, or half of their income if that is less
"""

import math
from dataclasses import dataclass
from typing import Any

from model._domains import CheckedParameters, choice, count, number
from model._errors import ModelInputError


@dataclass(frozen=True)
class Parameters(CheckedParameters):
    """The defaults are Kim's. A period is five years. Moving costs are held in units of `nu`."""

    beta: float = number(0.9, 0, 1, "(]")
    alpha: float = number(0.5, 0)
    rho: float = number(0.9, 0)
    eta: float = number(0.103, 0, 1)
    sigma: float = number(1.5, 0)
    nu: float = number(1 / 0.617, 0)
    sigma_eps: float = number(0.05, 0, ends="[)")
    chi: float = number(0.916, -math.inf)
    sigma_z: float = number(0.737, 0)

    working_ages: int = count(3, 1, 20)
    parent_age: int | None = count(None, 1, 20)
    method: str = choice("first-order", "value-iteration")
    n_skills: int = count(41, 5, 1001)
    n_abilities: int = count(5, 1, 31)
    skill_min: float | None = number(None, 0)
    skill_max: float | None = number(None, 0)
    common_spending: float | None = number(None, 0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.parenthood > self.working_ages:
            raise ModelInputError(
                f"parent_age = {self.parent_age} is past working_ages = {self.working_ages}. Lower it."
            )
        if self.alpha * self.beta**self.parenthood >= 1:
            raise ModelInputError(
                "alpha * beta^parent_age is 1 or more, so a dynasty's value is infinite. Lower alpha."
            )
        if abs(self.sigma - 1) < 1e-3:
            raise ModelInputError("sigma = 1 is not supported, since the CES formula divides by sigma - 1. Use 1.01.")
        if (self.skill_min or 0) >= (self.skill_max or math.inf):
            raise ModelInputError("skill_min is not below skill_max. Swap them.")

    @property
    def parenthood(self) -> int:
        """`parent_age`, which is the middle of working life unless set."""
        return self.parent_age or math.ceil(self.working_ages / 2)

    def as_dict(self) -> dict[str, Any]:
        """Every value in force. A run is known by these, so `common_spending` is among them only if it is set."""
        values = super().as_dict() | {"parent_age": self.parenthood}
        if self.common_spending is None:
            del values["common_spending"]
        return values
