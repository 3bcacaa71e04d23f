"""Starting points for a type's solution, from the types before it and from an earlier economy."""

import numpy as np

# Polynomial extrapolation from the last one, two or three points.
_WEIGHTS = {1: np.array([1.0]), 2: np.array([-1.0, 2.0]), 3: np.array([1.0, -3.0, 3.0])}


def guess_for_type(z: int, solved: np.ndarray, previous: np.ndarray | None, extrapolate: bool = True) -> np.ndarray:
    """A guess for `solved[z]`, given `solved[:z]`. It carries over the lower types' change since `previous`."""
    if z == 0:
        return np.zeros_like(solved[0]) if previous is None else previous[0].copy()
    if not extrapolate:
        return (solved[z - 1] if previous is None else previous[z]).copy()
    # The last type is the tail's mean, far from the others.
    order = 1 if z == len(solved) - 1 else min(z, 3 if previous is None else 1)
    changes = solved[z - order : z] if previous is None else solved[z - order : z] - previous[z - order : z]
    guess = (_WEIGHTS[order] @ changes.reshape(order, -1)).reshape(changes.shape[1:])
    return guess if previous is None else guess + previous[z]
