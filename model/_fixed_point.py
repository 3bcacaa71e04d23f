"""Fixed points of a few dozen unknowns, such as prices.

Anderson mixing needs no start. Broyden's method can start from what a similar economy showed. Powell's method
takes more steps than either, and succeeds where the gaps are far from linear in the unknowns.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

# Finite differences take steps of 1e-5, which is the root of this. Gaps are good to about 1e-10.
_SQUARED_DIFFERENCE_STEP = 1e-10
# The first step is at most about this long in each unknown.
_FIRST_STEP = 0.05
# MINPACK gives up when its Jacobian has gone stale, so it is started again from the best point with a new one.
_FRESH_STARTS = 3


class Anderson:
    """Given each point and the step that plain iteration would take from it, proposes the next point."""

    def __init__(self, memory: int, longest: float) -> None:
        self._memory, self._longest = memory, longest
        self._points: list[np.ndarray] = []
        self._steps: list[np.ndarray] = []

    def __call__(self, point: np.ndarray, step: np.ndarray) -> np.ndarray:
        self._points = [*self._points[-self._memory :], point]
        self._steps = [*self._steps[-self._memory :], step]
        move = step
        if len(self._points) > 1:
            point_changes, step_changes = np.diff(self._points, axis=0).T, np.diff(self._steps, axis=0).T
            size = np.maximum(np.linalg.norm(step_changes, axis=0), 1e-300)
            mix = np.linalg.lstsq(step_changes / size, step, rcond=1e-10)[0] / size
            move = step - (point_changes + step_changes) @ mix
        # Far from the solution the map is not linear enough to follow a long extrapolation.
        return point + move * min(1.0, self._longest / max(np.abs(move).max(), 1e-300))


class Broyden:
    """Given each point and its gap, proposes the next point. `response` turns a gap into a step."""

    def __init__(self, response: np.ndarray, longest: float) -> None:
        self._response, self._longest = response, longest
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def __call__(self, point: np.ndarray, gap: np.ndarray) -> np.ndarray:
        if self._last:
            moved, closed = point - self._last[0], self._last[1] - gap
            miss = moved - self._response @ closed
            self._response = self._response + np.outer(miss, closed) / max(closed @ closed, 1e-300)
        self._last = point, gap
        step = self._response @ gap
        return point + step * min(1.0, self._longest / max(np.abs(step).max(), 1e-300))


def newton_response(gap: np.ndarray, nudged: list[np.ndarray], nudge: float) -> np.ndarray:
    """From the gap at a point, and the gaps with each coordinate in turn raised by `nudge`."""
    return np.linalg.pinv((gap - np.array(nudged)).T / nudge)


class _CloseEnoughError(Exception):
    """Ends a search in scipy, whose own tolerance is on the steps and not on the gaps."""


def powell_root(gap_at: Callable[[np.ndarray], np.ndarray], start: np.ndarray, aim: float) -> np.ndarray:
    """A point whose gaps are all below `aim`, or else the best that was found, by Powell's (1970) hybrid method.

    The unknowns should be logarithms, or else of a size near one.
    """
    from scipy.optimize import root

    best, least = start, math.inf

    def gap_around(ones: np.ndarray, centre: np.ndarray) -> np.ndarray:
        # MINPACK's steps are in proportion to its unknowns, so those are kept near one.
        nonlocal best, least
        point = centre + ones - 1
        gap = gap_at(point)
        if np.abs(gap).max() < least:
            best, least = point, float(np.abs(gap).max())
        if least < aim:
            raise _CloseEnoughError
        return gap

    options = {"eps": _SQUARED_DIFFERENCE_STEP, "factor": _FIRST_STEP, "xtol": 0.0}
    with suppress(_CloseEnoughError):
        for _ in range(_FRESH_STARTS):
            root(gap_around, np.ones(len(start)), args=(best,), method="hybr", options=options)
    return best
