"""What a list of controls spans, told from rounding error however badly the controls are scaled."""

import numpy as np

from data_moments.statistics._fixed_effects import FixedEffects

# As a share of a column's size, its offset included: what a few operations on it may get wrong.
ROUNDING = 1e-14


def size_of(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each column's root mean square. The weights average one."""
    largest = np.maximum(np.abs(columns).max(axis=0, initial=0), 1e-300)
    return largest * np.sqrt(weights @ (columns / largest) ** 2 / len(weights))


def centred(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Twice, since the first mean is only as exact as the columns' offset allows."""
    for _ in range(2):
        columns = columns - weights @ columns / len(weights)
    return columns


def _directions(columns: np.ndarray, weights: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Uncorrelated combinations of the columns, each of size one, and the size that each had. Those above `least`."""
    _, sizes, mixes = np.linalg.svd(np.linalg.qr(columns * np.sqrt(weights / len(weights))[:, None], mode="r"), False)
    return columns @ (mixes[sizes > least].T / sizes[sizes > least]), sizes[sizes > least]


def basis_of(columns: np.ndarray, effects: FixedEffects, weights: np.ndarray) -> np.ndarray:
    """Uncorrelated columns of size one that span what these add to the fixed effects."""
    if not columns.shape[1]:
        return columns
    scaled = centred(columns, weights) / np.maximum(size_of(columns, weights), 1e-300)
    basis, sizes = _directions(scaled, weights, ROUNDING)
    if effects.groupings and len(sizes):
        # The smaller a direction was, the more of it is rounding error.
        noise = np.maximum(ROUNDING / 3 / sizes, effects.precision)
        basis = _directions(effects.remove(basis, weights) / noise, weights, 1.0)[0]
    # Once more, since a small direction comes out of the above only roughly uncorrelated with the rest.
    return _directions(effects.remove(basis, weights), weights, 0.1)[0] if basis.shape[1] else basis


def beyond(columns: np.ndarray, basis: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """What the basis leaves of the columns."""
    for _ in range(2 if basis.shape[1] else 0):
        columns = columns - basis @ (basis.T @ (columns * weights[:, None]) / len(weights))
    return columns


def added_by(more: np.ndarray, controls: np.ndarray, effects: FixedEffects, weights: np.ndarray) -> np.ndarray:
    """A basis for what `more` adds to the controls and the fixed effects."""
    own, both = (basis_of(each, effects, weights) for each in (controls, np.hstack([controls, more])))
    if both.shape[1] <= own.shape[1]:
        return both[:, :0]
    return _directions(beyond(both, own, weights), weights, 0.5)[0]
