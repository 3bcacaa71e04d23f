"""The grids of skill and of ability."""

import math
from dataclasses import dataclass

import numpy as np

from model._errors import ModelInputError
from model.education._parameters import Parameters

_DEFAULT = Parameters()


@dataclass(frozen=True)
class Grid:
    log_skill: np.ndarray
    log_ability: np.ndarray
    ability_weight: np.ndarray

    @classmethod
    def of(cls, parameters: Parameters, h: np.ndarray) -> "Grid":
        """Skills from 0.6 to 3.6, widened where h, sigma_eps or eta would put children beyond that."""
        p = parameters
        nodes, weights = np.polynomial.hermite_e.hermegauss(p.n_abilities)
        wider = 1.2 * max(nodes[-1] * p.sigma_eps - 3 * _DEFAULT.sigma_eps, 0.0)
        # Spending is a few per cent of income, so a higher eta lowers every child's skill.
        lower = 5 * max(p.eta - _DEFAULT.eta, 0.0) + max(math.log(1.3 / h.min()), 0.0)
        higher = 2.5 * max(_DEFAULT.eta - p.eta, 0.0) + max(math.log(h.max() / 2.8), 0.0)
        low = math.log(p.skill_min) if p.skill_min else math.log(0.6) - wider - lower
        high = math.log(p.skill_max) if p.skill_max else math.log(3.6) + wider + higher
        if low >= high:
            raise ModelInputError("The skill grid would be empty. Give both skill_min and skill_max, or neither.")
        return cls(np.linspace(low, high, p.n_skills), p.sigma_eps * nodes, weights / weights.sum())

    @property
    def skill(self) -> np.ndarray:
        return np.exp(self.log_skill)

    @property
    def spacing(self) -> float:
        return float(self.log_skill[1] - self.log_skill[0])

    def locate(self, log_skill: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cell that holds each value, and how far along it lies; below 0 or above 1 if off the grid."""
        position = (log_skill - self.log_skill[0]) / self.spacing
        cell = np.clip(position, 0, len(self.log_skill) - 2).astype(np.intp)
        return cell, position - cell
