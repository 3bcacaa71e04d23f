"""The residuals that a local search sees, with a memory of the best point."""

from typing import Any

import numpy as np

from smm.running._evaluator import Evaluator


def into_box(point: np.ndarray) -> np.ndarray:
    """Clipped to the unit box, and exactly on a bound where rounding left it a hair short."""
    return np.where(point < 1e-15, 0.0, np.where(point > 1 - 1e-15, 1.0, point))


class Objective:
    """root @ (model - data), over the coordinates of the unit box that are not `held` at their `start`."""

    def __init__(
        self, model: Evaluator, start: Any, data: Any = None, root: Any = None, held: int | None = None
    ) -> None:
        problem = model.problem
        self.model = model
        self._full = np.array(start, float)
        self._moving = np.array([k for k in range(len(self._full)) if k != held], int)
        self._data = (problem.targets.values if data is None else np.asarray(data))[problem.fitted]
        self._root = problem.root if root is None else np.asarray(root)
        self.best_point = self._full[self._moving]
        self.best_value = np.inf
        self.best_residuals: np.ndarray | None = None
        self.best_moments: np.ndarray | None = None
        self.trace: list[tuple[int, float]] = []
        # Turns a change of residuals into one of moments, in standard errors; or else in per cent of the data.
        errors = 0.01 * np.abs(problem.targets.values) if problem.targets.se is None else problem.targets.se
        self.standardise = np.linalg.inv(self._root) / np.where(errors > 0, errors, np.inf)[problem.fitted, None]
        # Rounding in the moments leaves about this much of a perfect fit.
        self.noise_floor = float(np.sum((1e-13 * np.abs(self._root) @ np.abs(self._data)) ** 2))

    def _embed(self, point: np.ndarray) -> np.ndarray:
        full = self._full.copy()
        full[self._moving] = point
        return full

    def __call__(self, point: np.ndarray, prefer: bool = False) -> np.ndarray | None:
        """The residuals, or None for a bad draw. With `prefer`, a tie with the best point replaces it."""
        point = into_box(point)
        moments = self.model(self._embed(point))
        if moments is None:
            return None
        with np.errstate(over="ignore"):
            residuals = self._root @ (moments[self.model.problem.fitted] - self._data)
            value = float(residuals @ residuals)
        if not np.isfinite(value):
            return None
        if value < self.best_value or (prefer and value <= self.best_value * (1 + 1e-9)):
            self.best_point, self.best_value, self.best_residuals, self.best_moments = point, value, residuals, moments
            self.trace.append((self.model.evaluations, value))
        return residuals

    def best(self) -> tuple[np.ndarray, np.ndarray]:
        """The best point and its residuals, once there is one."""
        assert self.best_residuals is not None
        return self.best_point, self.best_residuals

    def matters(self, before: np.ndarray, after: np.ndarray, tolerance: float) -> bool:
        """Whether going from one set of residuals to another is progress.

        A gain of a share `tolerance` is. So is any gain that moves a moment by a fair part of its standard error,
        since a misfit that no parameter can mend may make every gain look small.
        """
        gain, value = (before - after) @ (before + after), before @ before
        if gain > tolerance * value:
            return True
        return bool(gain > 1e-14 * value and np.abs(self.standardise @ (after - before)).max() > 3 * tolerance**0.5)

    def exact_jacobian(self, point: np.ndarray) -> np.ndarray | None:
        exact = self.model.jacobian(self._embed(point))
        return None if exact is None else self._root @ exact[np.ix_(self.model.problem.fitted, self._moving)]

    def settle_on_bounds(self) -> None:
        """Move onto any bound that is a hair away, unless that fits worse."""
        for k in np.flatnonzero(np.abs(self.best_point - self.best_point.round()) < 1e-4):
            point = self.best_point.copy()
            if point[k] != point[k].round():
                point[k] = point[k].round()
                self(point, prefer=True)

    def outcome(self, **more: Any) -> dict[str, Any]:
        """What the search found. `objective` and `moments` are None if no point could be evaluated."""
        return {
            "point": self._embed(self.best_point),
            "objective": self.best_value,
            "moments": self.best_moments,
            "evaluations": self.model.evaluations,
            "trace": self.trace,
            **more,
        }
