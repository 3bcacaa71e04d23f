"""The damped Gauss-Newton move within a radius and the unit box, for a stack of linear problems."""

import numpy as np


def pressed(jacobians: np.ndarray, points: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """The parameters that are on a bound and would do better beyond it."""
    gradients = (residuals[:, None] @ jacobians)[:, 0]
    return ((points <= 0) & (gradients > 0)) | ((points >= 1) & (gradients < 0))


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def trust_moves(jacobians: np.ndarray, residuals: np.ndarray, points: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Where a move meets a bound, that parameter stays there and the others go on."""
    free = jacobians.any(axis=1) & ~pressed(jacobians, points, residuals)
    moves, rows = np.zeros_like(points), np.arange(len(points))
    while len(rows):
        so_far, jacobian = moves[rows], jacobians[rows]
        stuck = so_far * ~free[rows]
        goal = _damped(jacobian * free[rows, None], residuals[rows] + times(jacobian, stuck), radii[rows])
        onward = (goal - so_far) * free[rows]
        room = (onward > 0) - points[rows] - so_far
        shares = np.divide(room, onward, out=np.full_like(room, np.inf), where=onward != 0)
        share = np.clip(shares.min(axis=1), 0, 1)
        moves[rows] = so_far + share[:, None] * onward
        free[rows] &= shares > share[:, None]
        rows = rows[share < 1]
    return moves


def _damped(jacobians: np.ndarray, residuals: np.ndarray, radii: np.ndarray) -> np.ndarray:
    left, singular, right = np.linalg.svd(jacobians, full_matrices=False)
    # In units of the largest singular value, so that nothing depends on the units of the moments.
    unit = np.where(singular[:, :1] > 0, singular[:, :1], 1.0)
    singular = singular / unit
    pull = np.where(singular > 1e-13, -singular * (residuals[:, None] @ left)[:, 0] / unit, 0.0)
    damping = np.full_like(unit, 1e-28)
    for _ in range(50):
        parts = pull / (singular**2 + damping)
        length = np.sqrt(np.vecdot(parts, parts))
        if not (long := length > 1.05 * radii).any():
            break
        slope = np.vecdot(parts, parts / (singular**2 + damping))
        damping[long, 0] += ((length / radii - 1) * length**2)[long] / slope[long]
    return (parts[:, None] @ right)[:, 0]
