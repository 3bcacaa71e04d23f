"""What the solver may assume of an economy in order to save time."""

import numpy as np


class Hints:
    """These assume nothing. An economy that knows more of itself, such as how its types are ordered, overrides them.

    The solver takes one type at a time. `solved` holds the first season's solution for the types below z, and
    `previous` that of an earlier economy for all types. A poor guess costs time, and never accuracy.
    """

    def value(self, z: int, solved: np.ndarray, previous: np.ndarray | None, any_stranded: bool) -> np.ndarray:
        """A start for type z's value."""
        return nearest_solution(z, solved, previous)

    def mass(self, z: int, solved: np.ndarray, previous: np.ndarray | None) -> np.ndarray:
        """A start for type z's distribution."""
        return nearest_solution(z, solved, previous)

    def mixing_rates(self, prob: np.ndarray) -> np.ndarray:
        """For each type, a lower bound on the yearly rate at which it forgets where it began, given its choices."""
        return np.zeros(len(prob))


def nearest_solution(z: int, solved: np.ndarray, previous: np.ndarray | None) -> np.ndarray:
    if previous is not None:
        return previous[z].copy()
    return solved[z - 1].copy() if z else np.zeros_like(solved[0])
