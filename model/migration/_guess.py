"""Starting points for a type's solution, from the types before it and from an earlier economy."""

import numpy as np


def guess_for_type(z: int, solved: np.ndarray, previous: np.ndarray | None, extrapolate: bool = True) -> np.ndarray:
    """A guess for `solved[z]`, given `solved[:z]`. It carries over the lower types' change since `previous`."""
    if z == 0:
        return np.zeros_like(solved[0]) if previous is None else previous[0].copy()
    if not extrapolate:
        return (solved[z - 1] if previous is None else previous[z]).copy()
    if previous is not None:
        return previous[z] + (solved[z - 1] - previous[z - 1])
    # A quadratic through three types, except for the last: that is the tail's mean, far from the others.
    if z in (1, len(solved) - 1):
        return solved[z - 1].copy()
    return 2 * solved[1] - solved[0] if z == 2 else 3 * (solved[z - 1] - solved[z - 2]) + solved[z - 3]
