"""What households do in each state, and the operators that follow from it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from model.spatial._kernels import transition
from model.spatial._primitives import Destinations, Options, Primitives

_KRYLOV_VECTORS = 60


@dataclass(frozen=True)
class Plans:
    """Choices by [..., shock, option, asset]. Indexing selects along the leading axes: type, then season."""

    options: Options
    prob: np.ndarray
    consumption: np.ndarray
    segment: np.ndarray  # savings lie between grid points `segment` and `segment + 1`,
    weight: np.ndarray  # this share of the way up

    @classmethod
    def blank(cls, economy: Primitives, n_assets: int) -> "Plans":
        """For all types and seasons."""
        shape = (*economy.income.shape[:3], len(economy.options.place), n_assets)
        return cls(economy.options, np.empty(shape), np.empty(shape), np.zeros(shape, np.uint16), np.empty(shape))

    def __getitem__(self, index: int | tuple[int | slice, ...]) -> "Plans":
        return Plans(self.options, self.prob[index], self.consumption[index], self.segment[index], self.weight[index])

    @property
    def place(self) -> np.ndarray:
        return self.options.place

    def corner(self, n_places: int, n_assets: int) -> "Plans":
        """A copy for the first places and the lowest asset points."""
        options = self.options.of_first_places(n_places)
        arrays = (self.prob, self.consumption, self.segment, self.weight)
        return Plans(options, *(array[..., : len(options.place), :n_assets].copy() for array in arrays))

    def savings(self, assets: np.ndarray) -> np.ndarray:
        return assets[self.segment] + self.weight * np.diff(assets)[self.segment]

    def total(self, by_option: np.ndarray) -> np.ndarray:
        """The sum over each place's options, [..., shock, place, asset]."""
        return np.add.reduceat(by_option, self.options.first[:-1], axis=-2)

    def average(self, by_option: np.ndarray) -> np.ndarray:
        return self.total(self.prob * by_option)


def _operator(
    economy: Primitives, plans: Plans, destinations: Destinations
) -> tuple[ndarray, ndarray, ndarray, ndarray, ndarray, ndarray, ndarray]:
    """The arguments with which every kernel of transitions describes one."""
    chain = (economy.shock_transition, destinations.place, destinations.chance)
    return (*chain, plans.place, plans.prob, plans.segment, plans.weight)


def expect(economy: Primitives, destinations: Destinations, value: np.ndarray, out: np.ndarray) -> None:
    """Writes the expectation of next season's `value` to `out`, [shock, option, assets carried over]."""
    transition.expect(value, economy.shock_transition, destinations.place, destinations.chance, out)


def backward(economy: Primitives, plans: Plans, destinations: Destinations, value: np.ndarray) -> np.ndarray:
    """For one type and season, the expectation of next season's `value` in each state."""
    out = np.empty_like(value)
    transition.backward(value, *_operator(economy, plans, destinations), out)
    return out


def forward(economy: Primitives, plans: Plans, destinations: Destinations, mass: np.ndarray) -> np.ndarray:
    """For one type and season, where `mass` is a season later."""
    out = np.empty_like(mass)
    transition.forward(mass, *_operator(economy, plans, destinations), out)
    return out


class Aggregation(NamedTuple):
    """A preconditioner: to a vector it adds `spread` times (`response` @ the vector's total in each place)."""

    spread: np.ndarray  # [shock, place, asset]
    response: np.ndarray  # [place, place]


_NO_AGGREGATION = Aggregation(np.empty((0, 0, 0)), np.empty((0, 0)))


class YearSolver:
    """Solves (I - discount * T) x = b for one type at a time, where T spans a year from the first season."""

    def __init__(self, economy: Primitives, destinations: Destinations, discount: float, *, transposed: bool) -> None:
        self._economy, self._destinations = economy, destinations
        self._discount, self._transposed = discount, transposed
        self._basis = np.empty((0, 0))

    def __call__(
        self,
        plans: Plans,
        right_side: np.ndarray,
        scale: np.ndarray,
        tolerance: float,
        aggregation: Aggregation | None = None,
    ) -> np.ndarray:
        """One GMRES cycle toward the tolerance. Callers check the true residual, and call again."""
        if not self._basis.size:
            self._basis = np.empty((_KRYLOV_VECTORS, right_side.size))
        out = np.empty_like(right_side)
        year = _operator(self._economy, plans, self._destinations)
        spread, response = aggregation or _NO_AGGREGATION
        transition.solve_year(
            right_side, self._transposed, self._discount, scale, spread, response, *year, tolerance, self._basis, out
        )
        return out
