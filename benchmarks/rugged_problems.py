"""Classic hard objectives written as residuals, all of which are zero at an optimum placed at random."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

STANDARD_ERROR = 0.05


def rosenbrock(offset: np.ndarray) -> np.ndarray:
    x = offset + 1
    return np.concatenate([10 * (x[1:] - x[:-1] ** 2), offset[:-1]])


def griewank(offset: np.ndarray) -> np.ndarray:
    ripple = 1 - np.prod(np.cos(offset / np.sqrt(np.arange(1, len(offset) + 1))))
    return np.append(offset / math.sqrt(4000), math.sqrt(ripple))


def rastrigin(offset: np.ndarray) -> np.ndarray:
    return np.concatenate([offset, math.sqrt(20) * np.sin(np.pi * offset)])


def freudenstein_roth(offset: np.ndarray) -> np.ndarray:
    x, y = offset[::2] + 5, offset[1::2] + 4
    return np.concatenate([x - 13 + ((5 - y) * y - 2) * y, x - 29 + ((y + 1) * y - 14) * y])


# With the half-width of the box. Freudenstein and Roth's holds the false basin wherever the optimum falls.
FAMILIES = {
    "rosenbrock": (rosenbrock, 5.0),
    "griewank": (griewank, 100.0),
    "rastrigin": (rastrigin, 5.12),
    "freudenstein_roth": (freudenstein_roth, 15.0),
}


@dataclass
class Problem:
    """Searches start at zero, the middle of the box. The objective is the sum of squared `residuals`."""

    function: Callable[[np.ndarray], np.ndarray]
    half_width: float
    optimum: np.ndarray
    calls: int = 0

    @classmethod
    def shifted(cls, family: str, size: int, seed: int) -> "Problem":
        function, half_width = FAMILIES[family]
        return cls(function, half_width, np.random.default_rng([size, seed]).uniform(-0.5, 0.5, size) * half_width)

    def moments(self, x: np.ndarray) -> np.ndarray:
        self.calls += 1
        return self.function(x - self.optimum)

    def residuals(self, x: np.ndarray) -> np.ndarray:
        return self.moments(x) / STANDARD_ERROR

    def objective(self, x: np.ndarray) -> float:
        residuals = self.residuals(x)
        return float(residuals @ residuals)
