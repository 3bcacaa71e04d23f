"""What households do in each state, and the operators that follow from it."""

from dataclasses import dataclass

import numpy as np

from model.migration._kernels import transition
from model.migration._options import FIRST_OPTION, N_FARM_OPTIONS, N_OPTIONS, PLACE
from model.migration._primitives import Economy

_KRYLOV_VECTORS = 60


@dataclass(frozen=True)
class Plans:
    """Choices by [..., shock, option, asset]. Indexing selects along the leading axes: type, then season."""

    prob: np.ndarray
    consumption: np.ndarray
    segment: np.ndarray  # savings lie between grid points `segment` and `segment + 1`,
    weight: np.ndarray  # this share of the way up

    @classmethod
    def blank(cls, leading: tuple[int, ...], n_assets: int) -> "Plans":
        shape = (*leading, N_OPTIONS, n_assets)
        return cls(np.empty(shape), np.empty(shape), np.zeros(shape, np.uint16), np.empty(shape))

    def __getitem__(self, index: int | tuple[int | slice, ...]) -> "Plans":
        return Plans(self.prob[index], self.consumption[index], self.segment[index], self.weight[index])

    @property
    def place(self) -> np.ndarray:
        """Each option's place. Farm workers' options come first, so their plans can stand alone."""
        return PLACE[: self.prob.shape[-2]]

    def of_farm_workers(self, n_assets: int) -> "Plans":
        """A copy for farm workers on the lowest asset points."""
        arrays = (self.prob, self.consumption, self.segment, self.weight)
        return Plans(*(array[..., :N_FARM_OPTIONS, :n_assets].copy() for array in arrays))

    def savings(self, assets: np.ndarray) -> np.ndarray:
        return assets[self.segment] + self.weight * np.diff(assets)[self.segment]

    def total(self, by_option: np.ndarray) -> np.ndarray:
        """The sum over each place's options, [..., shock, place, asset]."""
        return np.add.reduceat(by_option, FIRST_OPTION[: self.place[-1] + 1], axis=-2)

    def average(self, by_option: np.ndarray) -> np.ndarray:
        return self.total(self.prob * by_option)


def backward(economy: Economy, plans: Plans, destination: np.ndarray, value: np.ndarray) -> np.ndarray:
    """For one type and season, the expectation of next season's `value` in each state."""
    out = np.empty_like(value)
    transition.backward(
        value, economy.shock_transition, destination, PLACE, plans.prob, plans.segment, plans.weight, out
    )
    return out


def forward(economy: Economy, plans: Plans, destination: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """For one type and season, where `mass` is a season later."""
    out = np.empty_like(mass)
    transition.forward(mass, economy.shock_transition, destination, PLACE, plans.prob, plans.segment, plans.weight, out)
    return out


class YearSolver:
    """Solves (I - discount * T) x = b for one type at a time, where T spans a year from the good season."""

    def __init__(self, economy: Economy, destination: np.ndarray, discount: float, *, transposed: bool) -> None:
        self._shock_transition = economy.shock_transition
        self._destination, self._discount, self._transposed = destination, discount, transposed
        self._basis = np.empty((0, 0))

    def __call__(self, plans: Plans, right_side: np.ndarray, scale: np.ndarray, tolerance: float) -> np.ndarray:
        """One GMRES cycle toward the tolerance. Callers check the true residual, and call again."""
        if not self._basis.size:
            self._basis = np.empty((_KRYLOV_VECTORS, right_side.size))
        out = np.empty_like(right_side)
        transition.solve_year(
            right_side,
            self._transposed,
            self._discount,
            scale,
            self._shock_transition,
            self._destination,
            PLACE,
            plans.prob,
            plans.segment,
            plans.weight,
            tolerance,
            self._basis,
            out,
        )
        return out
