"""Derivatives of the moments in the unit box, each at two step sizes.

Steps are sized to move the moments by about one standard error. That is the scale on which a linear
approximation has to hold, and it spans the jumps of simulated or discretised moments.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from smm.running._evaluator import Evaluator
from smm.running._runner import Runner

_WIDEST, _NARROWEST = 0.05, 1e-13
_SMOOTH = 0.01


@dataclass(frozen=True)
class Derivatives:
    """Each is [moment, parameter]; `steps` are the wide ones, and the narrow ones half of them."""

    steps: np.ndarray
    wide: np.ndarray
    narrow: np.ndarray
    best: np.ndarray


def _difference(model: Evaluator, point: np.ndarray, centre: np.ndarray, k: int, step: float) -> np.ndarray | None:
    """Second-order accurate: central if both sides can be had, and otherwise from two points on one side."""

    def at(offset: float) -> np.ndarray | None:
        moved = point.copy()
        moved[k] += offset
        return model(moved) if 0 <= moved[k] <= 1 else None

    up, down = at(step), at(-step)
    if up is not None and down is not None:
        return (up - down) / (2 * step)
    for signed, far in ((step, up), (-step, down)):
        if far is not None and (near := at(signed / 2)) is not None:
            return (4 * near - far - 3 * centre) / signed
    return None


def _column(model: Evaluator, point: Any, centre: Any, k: int, scale: Any) -> dict[str, Any] | None:
    point, centre, scale = np.array(point), np.array(centre), np.array(scale)
    step, found = _WIDEST, None
    for _ in range(10):
        column = _difference(model, point, centre, k, step)
        if column is None:
            step /= 8
            continue
        if found and not column.any():
            break  # the step now fits between two jumps
        found = (step, column)
        moved = np.abs(column / scale).max() * step
        if moved < 1.5 or step <= _NARROWEST:
            break
        step = max(step / min(moved, 100), _NARROWEST)
    narrow = _difference(model, point, centre, k, found[0] / 2) if found else None
    if found is None or narrow is None:
        return None
    step, wide = found
    smooth = np.abs((narrow - wide) / scale).max() <= _SMOOTH * np.abs(wide / scale).max()
    # Richardson's extrapolation where the moments are smooth; where they jump, the wider step averages more.
    return {"steps": step, "wide": wide, "narrow": narrow, "best": (4 * narrow - wide) / 3 if smooth else wide}


def differentiate(runner: Runner, point: Any, centre: Any, scale: np.ndarray) -> Derivatives | None:
    """None if the model fails on both sides of the point."""
    arguments = [{"point": point, "centre": centre, "k": k, "scale": scale} for k in range(len(point))]
    columns = runner.map(_column, arguments, "Derivatives")
    if None in columns:
        return None
    return Derivatives(**{key: np.array([column[key] for column in columns]).T for key in columns[0]})


def curvature(runner: Runner, point: np.ndarray, steps: np.ndarray, loadings: np.ndarray) -> np.ndarray | None:
    """The Hessian of loadings' moments. None if the model fails at any point that it needs."""
    size = len(point)
    centre, axes = np.clip(point, steps, 1 - steps), np.diag(steps)
    pairs = list(itertools.combinations(range(size), 2))
    moves = [*axes, *(axes[j] + axes[k] for j, k in pairs)]
    found = runner.moments_at([centre, *(centre + sign * move for move in moves for sign in (1, -1))], "Curvature")
    if None in found:
        return None
    values = (np.array(found[1:]) - found[0]) @ loadings
    along = values[0::2] + values[1::2]
    hessian = np.diag(along[:size])
    for (j, k), both in zip(pairs, along[size:], strict=True):
        hessian[j, k] = hessian[k, j] = (both - along[j] - along[k]) / 2
    return hessian / np.outer(steps, steps)
