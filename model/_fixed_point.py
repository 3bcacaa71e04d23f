"""Fixed points of a few dozen unknowns, such as prices.

Anderson mixing needs no start. Broyden's method can start from what a similar economy showed.
"""

import numpy as np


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
