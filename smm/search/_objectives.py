"""Several least-squares problems on one model, so that their evaluations can be asked for together."""

from typing import Protocol

import numpy as np

from smm.problem import Distance, sum_of_squares


class Surface(Protocol):
    """Gives the moments at points of the unit box, as the ledger does."""

    has_jacobian: bool

    def moments(self, points: np.ndarray) -> np.ndarray: ...

    def jacobians(self, points: np.ndarray) -> np.ndarray: ...


def into_box(points: np.ndarray) -> np.ndarray:
    """Clipped to the unit box, and exactly on a bound where rounding left it a hair short."""
    return np.where(points < 1e-15, 0.0, np.where(points > 1 - 1e-15, 1.0, points))


class Objectives:
    """One problem for each start, with its best point so far. Methods take `rows`, the numbers of the problems meant.

    Each problem may have `data` of its own, and one coordinate that is `held` at its start (-1 for none).
    """

    def __init__(
        self,
        surface: Surface,
        distance: Distance,
        starts: np.ndarray,
        data: np.ndarray | None = None,
        held: np.ndarray | int = -1,
    ) -> None:
        self.surface, self.distance, self._data = surface, distance, data
        self.points = into_box(np.atleast_2d(starts))
        self.moving = np.arange(self.points.shape[1]) != np.broadcast_to(held, len(self.points))[:, None]
        self.moments = surface.moments(self.points)
        self.residuals = distance.residuals(self.moments, data)
        self.values = sum_of_squares(self.residuals)  # infinite where no point could be evaluated
        self.evaluations = np.ones(len(self.points), int)

    def __call__(self, rows: np.ndarray, points: np.ndarray, prefer: bool = False) -> np.ndarray:
        """The residuals, with NaN for a bad draw. With `prefer`, a tie with the best point replaces it."""
        points = into_box(points)
        moments = self.surface.moments(points)
        residuals = self.distance.residuals(moments, None if self._data is None else self._data[rows])
        values = sum_of_squares(residuals)
        residuals[np.isinf(values)] = np.nan
        np.add.at(self.evaluations, rows, 1)
        better = np.flatnonzero(values < self.values[rows] * (1 + 1e-9 * prefer) + 1e-300 * prefer)
        better = better[np.argsort(values[better], kind="stable")]
        owners, first = np.unique(rows[better], return_index=True)
        best = better[first]
        self.points[owners], self.moments[owners] = points[best], moments[best]
        self.residuals[owners], self.values[owners] = residuals[best], values[best]
        return residuals

    def matters(self, before: np.ndarray, after: np.ndarray, tolerance: float) -> np.ndarray:
        """Whether going from one row of residuals to another is progress.

        A gain of a share `tolerance` is. So is any gain that moves a moment by a fair part of its standard error,
        since a misfit that no parameter can mend may make every gain look small.
        """
        gain, value = np.vecdot(before - after, before + after), np.vecdot(before, before)
        moved = np.abs((after - before) @ self.distance.standardise.T).max(axis=-1)
        return (gain > tolerance * value) | ((gain > 1e-14 * value) & (moved > 3 * tolerance**0.5))

    def settle_on_bounds(self) -> None:
        """Move onto any bound that is a hair away, unless that fits worse."""
        gaps = np.abs(self.points - self.points.round())
        near = (gaps > 0) & (gaps < 1e-4) & self.moving & np.isfinite(self.values)[:, None]
        for k in np.flatnonzero(near.any(axis=0)):
            rows = np.flatnonzero(near[:, k])
            points = self.points[rows]
            points[:, k] = points[:, k].round()
            self(rows, points, prefer=True)
