"""Anderson mixing for fixed points of a few dozen unknowns."""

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
