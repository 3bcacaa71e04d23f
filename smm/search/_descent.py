"""Trust-region least squares in the unit box, for many problems in step, and sparing of evaluations.

A Jacobian costs one evaluation for each parameter, so each is kept for as long as Broyden's updates make it
useful. Convergence is only ever declared on a fresh one. scipy's solver can do neither this nor step around
bad draws, and it asks for one point at a time.
"""

import numpy as np

from smm.search._objectives import Objectives, into_box
from smm.search._trust_region import pressed, times, trust_moves

# Difference steps, as shares of the bounds' width. The wider ones are for moments that move in jumps, and the
# narrower for bounds that are far wider than the scale of the problem.
STEP = 1e-4
_WIDER_STEPS, _NARROWER_STEPS = (3e-3, 2e-2, 1e-1), (1e-8, 1e-12)
_PROBE, _FIRST_RADIUS, _SMALLEST_MOVE, _MOST_JACOBIANS = 0.01, 0.25, 1e-15, 100
_LAST_DIGITS = 5e-4  # a move of the moments, in standard errors


class Descent:
    """Afterwards `objectives` holds each problem's best point, and this its last Jacobian and the step that served."""

    def __init__(self, objectives: Objectives, tolerance: float, step: float = STEP) -> None:
        self.objectives, self._tolerance = objectives, tolerance
        count, size = objectives.points.shape
        self.steps, self.converged = np.full(count, step), np.zeros(count, bool)
        self.jacobians = np.zeros((count, objectives.residuals.shape[1], size))
        self.blocked = np.zeros(count, bool)  # the last steps ran into points at which the model fails
        self.rough = np.zeros(count, bool)  # the last Jacobian did not hold at a distance
        self._radii = np.full(count, _FIRST_RADIUS)

    def run(self, jacobians: np.ndarray | None = None, other_steps: bool = True) -> "Descent":
        """Descend until a fresh Jacobian gains less than a share `tolerance`. Given `jacobians` save the first."""
        objectives = self.objectives
        rows = np.flatnonzero(np.isfinite(objectives.values))
        if jacobians is not None:
            self.jacobians[:] = jacobians * objectives.moving[:, None]
            self._follow(rows, objectives.points[rows], objectives.residuals[rows], fresh=False)
        self._descend(rows)
        if other_steps and not objectives.surface.has_jacobian:
            self.rough[rows] = ~self._holds_at_a_distance(rows)
            if self.rough.any():
                self._try_narrower_steps(np.flatnonzero(self.rough))
                self._try_wider_steps(np.flatnonzero(self.rough))
        objectives.settle_on_bounds()
        return self

    def sharpen(self) -> np.ndarray:
        """Find the last digits of a smooth problem, which the bias of one-sided differences hides.

        It is for a single problem, and returns the point around which it last took differences.
        """
        objectives, self._tolerance, rows = self.objectives, 1e-14, np.array([0])
        for _ in range(3):
            points, residuals = objectives.points[rows], objectives.residuals[rows]
            if objectives.values[0] <= objectives.distance.noise_floor:
                break
            self._differentiate(rows, objectives.moving, both_sides=True)
            self._radii[rows] = 0.01
            self._follow(rows, points, residuals, fresh=False, most_steps=2)
            if np.abs((objectives.residuals - residuals) @ objectives.distance.standardise.T).max() < _LAST_DIGITS:
                break
        return points[0]

    def _descend(self, rows: np.ndarray) -> None:
        objectives, checking = self.objectives, np.zeros(len(self.steps), bool)
        self.converged[rows], self._radii[rows] = True, _FIRST_RADIUS
        for _ in range(_MOST_JACOBIANS):
            perfect = objectives.values[rows] <= objectives.distance.noise_floor
            if not len(rows := rows[~(perfect & self.jacobians[rows].any(axis=(1, 2)))]):
                return
            points, residuals = objectives.points[rows], objectives.residuals[rows]
            # A parameter that is pressed against its bound keeps its column, until the others have converged.
            kept = pressed(self.jacobians[rows], points, residuals) & ~checking[rows, None]
            self._differentiate(rows, objectives.moving[rows] & ~kept)
            self._follow(rows, points, residuals, fresh=True)
            stalled = ~objectives.matters(residuals, objectives.residuals[rows], self._tolerance)
            if (kept := kept & stalled[:, None]).any():
                self._differentiate(rows, kept)
                still = pressed(self.jacobians[rows], objectives.points[rows], objectives.residuals[rows])
                freed = (kept & ~still).any(axis=1)
                checking[rows] |= freed
                stalled &= ~freed
            rows = rows[~stalled]
        self.converged[rows] = False

    def _follow(
        self, rows: np.ndarray, points: np.ndarray, residuals: np.ndarray, fresh: bool, most_steps: int = 0
    ) -> None:
        """Step from these points for as long as their Jacobians, and the updates of those, make progress."""
        objectives, tolerance = self.objectives, self._tolerance
        points, residuals, radii, updated = points.copy(), residuals.copy(), self._radii[rows], self.jacobians[rows]
        good_radii = np.zeros(len(rows))  # the last at which a step gained, or 0
        changed, missed = np.zeros((2, len(rows)), bool)
        going, self.blocked[rows] = np.ones(len(rows), bool), False

        def forget_updates(which: np.ndarray) -> None:
            updated[which], changed[which], missed[which] = self.jacobians[rows[which]], False, False

        for _ in range(most_steps or 40 + 2 * points.shape[1]):
            if not len(k := np.flatnonzero(going)):
                break
            moves = trust_moves(updated[k], residuals[k], points[k], radii[k])
            expected, lengths = residuals[k] + times(updated[k], moves), np.sqrt(np.vecdot(moves, moves))
            hopeful = objectives.matters(residuals[k], expected, tolerance / 2) & (lengths >= _SMALLEST_MOVE)
            hopeful &= np.vecdot(residuals[k], residuals[k]) > objectives.distance.noise_floor
            if len(spent := k[~hopeful]):
                going[spent] = changed[spent] & (good_radii[spent] == 0)
                forget_updates(spent[going[spent]])
                radii[spent[going[spent]]] /= 2
                k, moves, expected, lengths = k[hopeful], moves[hopeful], expected[hopeful], lengths[hopeful]
            trials = objectives(rows[k], points[k] + moves)
            if (failed := np.isnan(trials[:, 0])).any():
                radii[k[failed]], self.blocked[rows[k[failed]]] = lengths[failed] / 3, True
                k, moves, expected, lengths, trials = (each[~failed] for each in (k, moves, expected, lengths, trials))

            updated[k] += (trials - expected)[:, :, None] * (moves / lengths[:, None] ** 2)[:, None]
            changed[k], before = True, residuals[k]
            gains, promised = (np.vecdot(before - after, before + after) for after in (trials, expected))
            won = gains > 0
            # After one miss the update has learnt how the valley bends, so try again nearly as far.
            twice = ~won & missed[k]
            over = twice & ((good_radii[k] > 0) | (not fresh))
            going[k] = np.where(won, objectives.matters(before, trials, tolerance), ~over)
            shrunk = np.where(won, 0.5, np.where(twice, 1 / 3, 0.8)) * lengths
            grown = np.where(gains > 0.6 * promised, np.clip(2 * lengths, radii[k], 1.0), radii[k])
            radii[k], missed[k] = np.where(gains < 0.2 * promised, shrunk, grown), ~won
            forget_updates(k[twice & ~over])
            k = k[won]
            points[k], residuals[k], good_radii[k] = into_box(points[k] + moves[won]), trials[won], radii[k]
        self._radii[rows] = np.maximum(np.where(good_radii > 0, good_radii, radii), 1e-3)

    def _differentiate(self, rows: np.ndarray, columns: np.ndarray, both_sides: bool = False) -> None:
        """Renew these columns of the Jacobians at the best points. A bad draw on one side takes the other."""
        objectives, distance = self.objectives, self.objectives.distance
        if objectives.surface.has_jacobian:
            exact = objectives.surface.jacobians(objectives.points[rows])[:, distance.fitted]
            given = np.isfinite(exact).all(axis=(1, 2))
            self.jacobians[rows[given]] = distance.root @ exact[given] * objectives.moving[rows[given], None]
            rows, columns = rows[~given], columns[~given]
        position, k = np.nonzero(columns)
        owners = rows[position]
        points, centre, steps = objectives.points[owners], objectives.residuals[owners], self.steps[owners]
        offsets = np.stack([steps, -steps])
        moved = points + offsets[..., None] * np.eye(points.shape[1])[k]
        inside = ((moved >= 0) & (moved <= 1)).all(axis=-1)
        ends = np.full((2, *centre.shape), np.nan)
        asked = inside & [np.ones(len(k), bool), both_sides | (steps > STEP) | ~inside[0]]
        while asked.any():
            ends[asked] = objectives(np.stack([owners, owners])[asked], moved[asked])
            inside &= ~asked
            asked = inside & np.isnan(ends[0, :, 0])
        found = ~np.isnan(ends[..., 0])
        rise, run = np.subtract(*np.where(found[..., None], ends, centre)), np.subtract(*(offsets * found))
        self.jacobians[owners, :, k] = rise / np.where(run > 0, run, 1.0)[:, None]

    def _steepness(self, rows: np.ndarray) -> np.ndarray:
        """The most standard errors that any moment would move as each parameter crossed its bounds."""
        return np.abs(self.objectives.distance.standardise @ self.jacobians[rows]).max(axis=1, initial=0)

    def _all_columns_move(self, rows: np.ndarray) -> np.ndarray:
        return (self.jacobians[rows].any(axis=1) | ~self.objectives.moving[rows]).all(axis=1)

    def _holds_at_a_distance(self, rows: np.ndarray) -> np.ndarray:
        """Whether each Jacobian predicts a move of a standard error. It does not where moments move in jumps."""
        objectives, standardise = self.objectives, self.objectives.distance.standardise
        holds = (objectives.values[rows] <= objectives.distance.noise_floor) | ~objectives.moving[rows].any(axis=1)
        rows, size = rows[~holds], objectives.points.shape[1]
        points, residuals, jacobians = objectives.points[rows], objectives.residuals[rows], self.jacobians[rows]
        # Unequal shares, so that two parameters' effects cannot cancel.
        moves = np.where(points < 0.5, 1, -1) * np.linspace(1, 0.4, size) / np.sqrt(size)
        moves *= objectives.moving[rows] / np.maximum(self._steepness(rows), 1 / _PROBE)
        # Moment by moment, so that one that is smooth and steep cannot hide one that jumps.
        errors = np.abs((objectives(rows, points + moves) - residuals - times(jacobians, moves)) @ standardise.T)
        expected = times(np.abs(standardise @ jacobians), np.abs(moves))
        allowed = 0.2 * expected + np.minimum(0.02, 0.1 * expected.max(axis=1, keepdims=True))
        holds[~holds] = self._all_columns_move(rows) & ~(errors > allowed).any(axis=1)
        return holds

    def _try_narrower_steps(self, rows: np.ndarray) -> None:
        """Where a step itself moves the moments by a fair part of a standard error, curvature may be at fault."""
        rows = rows[(self._steepness(rows).max(axis=1) * self.steps[rows] > 0.3) & (self.steps[rows] <= STEP)]
        for step in _NARROWER_STEPS:
            self._try_step(rows[self.rough[rows] & (self.steps[rows] > step)], step)

    def _try_wider_steps(self, rows: np.ndarray) -> None:
        failures = np.zeros(len(self.steps), int)
        for step in _WIDER_STEPS:
            tried = rows[(self.steps[rows] != step) & ~((failures[rows] >= 2) & self._all_columns_move(rows))]
            failures[tried] = np.where(self._try_step(tried, step), 0, failures[tried] + 1)

    def _try_step(self, rows: np.ndarray, step: float) -> np.ndarray:
        """Descend again with this step, and keep it where it serves better. Returns where it does."""
        before = self.objectives.residuals[rows]
        kept = [(state, state[rows]) for state in (self.steps, self.converged, self.blocked, self.jacobians)]
        self.steps[rows], self.jacobians[rows] = step, 0.0
        self._descend(rows)
        better = self.objectives.matters(before, self.objectives.residuals[rows], max(self._tolerance, 1e-3))
        if step < STEP:
            self.rough[rows] = ~self._holds_at_a_distance(rows)
            better |= ~self.rough[rows]
        for state, earlier in kept:
            state[rows[~better]] = earlier[~better]
        return better
