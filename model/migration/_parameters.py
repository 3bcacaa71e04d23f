"""The parameters and settings of the migration economy."""

import math
from dataclasses import dataclass
from typing import Any

from model._domains import CheckedParameters, choice, count, number
from model._errors import ModelInputError

MAX_GRID_POINTS = 1_000_000


@dataclass(frozen=True)
class Parameters(CheckedParameters):
    """An economy. The defaults are the published estimates of Lagakos, Mobarak and Waugh."""

    sigma_s: float = number(1.304585, 0, ends="[)")
    inv_theta: float = number(0.551957, 0, 1)
    urban_tfp: float = number(1.552754, 0)
    rho: float = number(0.746534, -1, 1)
    ubar: float = number(1.536761, 0, ends="[)")
    lam: float = number(0.607446, 0, 1, "[]")
    pi: float = number(0.658654, 0, 1, "[]")
    gamma: float = number(0.517629, -math.inf)
    sigma_nu: float = number(0.126541, 0)

    R: float = number(0.95, 0)
    beta: float = number(0.95, 0, 1)
    risk_aversion: float = number(2.0, 0)
    m_seasonal: float = number(0.0878, 0, ends="[)")
    m_permanent: float | None = number(None, 0, ends="[)")
    lean_factor: float = number(0.55, 0)
    subsistence: float = number(0.0, 0, ends="[)")
    phi: float = number(0.845, 0, 1, "(]")

    additive: bool = choice(False, True)
    savings: str = choice("smooth", "grid")
    as_published: bool | int = choice(False, True, 2020)
    like_for_like: bool = choice(False, True)
    n_types: int = count(24, 2, 1000)
    n_shocks: int = count(7, 2, 101)
    n_assets: int = count(100, 5, 10_000)
    asset_max: float = number(2.0, 0.3)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.additive and self.risk_aversion <= 1:
            raise ModelInputError(
                f"risk_aversion = {self.risk_aversion:g} makes utility positive, so multiplying it by ubar would "
                "reward the city. Give a value above 1, or set additive = true."
            )
        if not self.additive and self.ubar == 0:
            raise ModelInputError("ubar = 0 is outside its domain. Give a positive value, or set additive = true.")
        points = self.n_types * self.n_shocks * self.n_assets
        if points > MAX_GRID_POINTS:
            raise ModelInputError(
                f"n_types * n_shocks * n_assets is {points:,}, and the limit is {MAX_GRID_POINTS:,}. Lower one of them."
            )

    @property
    def permanent_cost(self) -> float:
        """`m_permanent`, which is twice `m_seasonal` unless set."""
        return 2 * self.m_seasonal if self.m_permanent is None else self.m_permanent

    @property
    def smooth(self) -> bool:
        """Whether savings may lie between grid points; `as_published` puts them on the grid."""
        return self.savings == "smooth" and not self.as_published

    def as_dict(self) -> dict[str, Any]:
        """Every value in force, the implied ones included."""
        implied = {"m_permanent": self.permanent_cost, "savings": "smooth" if self.smooth else "grid"}
        return super().as_dict() | implied
