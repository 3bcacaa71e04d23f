"""Broyden's method for a few prices, which can start from what a similar economy showed."""

import numpy as np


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
