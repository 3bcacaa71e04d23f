"""Derivatives of the moments in the unit box, each at two step sizes.

Steps are sized to move the moments by about one standard error. That is the scale on which a linear
approximation has to hold, and it spans the jumps of simulated or discretised moments.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from smm.running import Ledger
from smm.search import SearchResult

_WIDEST, _NARROWEST, _SMOOTH, _JUMPY = 0.05, 1e-13, 0.01, 0.03


@dataclass(frozen=True)
class Derivatives:
    """Each is [moment, parameter]; `steps` are the wide ones, and the narrow ones half of them."""

    steps: np.ndarray
    wide: np.ndarray
    narrow: np.ndarray
    best: np.ndarray


def differences(ledger: Ledger, point: np.ndarray, centre: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The change of the moments along each move, to second order: from both sides, or from two points on one."""

    def at(points: np.ndarray) -> np.ndarray:
        found, inside = np.full((len(points), len(centre)), np.nan), ((points >= 0) & (points <= 1)).all(axis=1)
        found[inside] = ledger.moments(points[inside])
        return found

    up, down = np.split(at(point + np.vstack([moves, -moves])), 2)
    changes, sign = (up - down) / 2, np.where(np.isnan(up).all(axis=1, keepdims=True), -1, 1)
    lopsided = np.isnan(up).all(axis=1) != np.isnan(down).all(axis=1)
    far, sign = np.where(sign > 0, up, down)[lopsided], sign[lopsided]
    changes[lopsided] = sign * (4 * at(point + sign * moves[lopsided] / 2) - far - 3 * centre)
    return changes


def _differ(wide: np.ndarray, narrow: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return np.abs((narrow - wide) / scale).max(axis=1) / np.maximum(np.abs(wide / scale).max(axis=1), 1e-300)


def differentiate(ledger: Ledger, point: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> Derivatives | None:
    """None if the model fails on both sides of the point."""
    axes, wide = np.eye(len(point)), np.full((len(point), len(centre)), np.nan)
    trying, steps, k = np.full(len(point), _WIDEST), np.zeros(len(point)), np.arange(len(point))
    for _ in range(10):
        changes = differences(ledger, point, centre, axes[k] * trying[k, None])
        failed, moved = np.isnan(changes[:, 0]), np.abs(changes / scale).max(axis=1)
        # A step that changes nothing, after one that did, fits between two jumps.
        usable = ~failed & ((moved > 0) | (steps[k] == 0))
        steps[k[usable]], wide[k[usable]] = trying[k[usable]], (changes / trying[k, None])[usable]
        again = failed | (usable & (moved >= 1.5) & (trying[k] > _NARROWEST))
        trying[k] = np.maximum(trying[k] / np.where(failed, 8, np.clip(moved, 1, 100)), _NARROWEST)
        if not len(k := k[again]):
            break
    if not steps.all():
        return None
    narrow = differences(ledger, point, centre, np.diag(steps / 2)) / (steps[:, None] / 2)
    if np.isnan(narrow).any():
        return None
    smooth = _differ(wide, narrow, scale) <= _SMOOTH
    # Where the moments jump, a step twice as wide averages over more jumps. Where they only curve, it agrees less.
    k = np.flatnonzero(_differ(wide, narrow, scale) > _JUMPY)
    wider = differences(ledger, point, centre, axes[k] * 2 * steps[k, None]) / (2 * steps[k, None])
    better = _differ(wider, wide[k], scale) < 2 * _differ(wide[k], narrow[k], scale)
    k = k[better]
    steps[k], narrow[k], wide[k] = 2 * steps[k], wide[k], wider[better]
    # Richardson's extrapolation where the moments are smooth; where they jump, the wider step averages more.
    return Derivatives(steps, wide.T, narrow.T, np.where(smooth[:, None], (4 * narrow - wide) / 3, wide).T)


def from_the_search(ledger: Ledger, search: SearchResult, scale: np.ndarray) -> Derivatives | None:
    """The search's last differences, which the ledger still holds, if the two sides of each agree."""
    if (
        (centre := search.differenced_at) is None
        or ledger.has_jacobian
        or not (np.abs(centre - 0.5) < 0.5 - search.step).all()
    ):
        return None
    moves = search.step * np.eye(len(centre))
    found = ledger.moments(np.vstack([centre, centre + moves, centre - moves]))
    up, down = np.split((found[1:] - found[0]) / search.step, 2)
    if not (_differ(up, -down, scale) < _SMOOTH).all():
        return None
    steps = 1 / np.maximum(np.abs(up / scale).max(axis=1), 1 / _WIDEST)
    return Derivatives(steps, up.T, -down.T, (up - down).T / 2)


def curvature_points(point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """A centre, and then a step each way along each axis and each pair of axes."""
    centre, axes = np.clip(point, steps, 1 - steps), np.diag(steps)
    moves = [*axes, *(first + second for first, second in itertools.combinations(axes, 2))]
    return np.array([centre, *(centre + sign * move for move in moves for sign in (1, -1))])


def curvature(ledger: Ledger, point: np.ndarray, steps: np.ndarray, loadings: np.ndarray) -> np.ndarray | None:
    """The Hessian of loadings' moments. None if the model fails at any point that it needs."""
    size = len(point)
    pairs = list(itertools.combinations(range(size), 2))
    found = ledger.moments(curvature_points(point, steps))
    if np.isnan(found).any():
        return None
    values = (found[1:] - found[0]) @ loadings
    along = values[0::2] + values[1::2]
    hessian = np.diag(along[:size])
    for (j, k), both in zip(pairs, along[size:], strict=True):
        hessian[j, k] = hessian[k, j] = (both - along[j] - along[k]) / 2
    return hessian / np.outer(steps, steps)
