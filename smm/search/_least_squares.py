"""Trust-region least squares in the unit box, sparing of evaluations.

A Jacobian costs one evaluation for each parameter, so each is kept for as long as Broyden's updates make it
useful. Convergence is only ever declared on a fresh one. scipy's solver can do neither this nor step around
bad draws.
"""

from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from smm.search._objective import Objective, into_box

# Difference steps, as shares of the bounds' width. The wider ones are for moments that move in jumps, and the
# narrower for bounds that are far wider than the scale of the problem.
STEP = 1e-4
_WIDER_STEPS, _NARROWER_STEPS = (3e-3, 2e-2, 1e-1), (1e-8, 1e-12)
_PROBE = 0.01
_FIRST_RADIUS = 0.25
_SMALLEST_MOVE = 1e-15
_MOST_JACOBIANS = 100


def least_squares(
    objective: Objective, tolerance: float, jacobian: np.ndarray | None = None, step: float = STEP
) -> dict[str, Any]:
    """Descend from the objective's best point, until a fresh Jacobian gains less than a share `tolerance`.

    A given `jacobian` of the residuals saves the first one. The outcome has the last, and the step that served.
    """
    if objective.best_residuals is None and objective(objective.best_point) is None:
        return objective.outcome(converged=False, step=step, jacobian=None)
    if not len(objective.best_point):
        return objective.outcome(converged=True, step=step, jacobian=None)
    converged, jacobian = _descend(objective, tolerance, jacobian, step)
    if not objective.model.has_jacobian and not _holds_at_a_distance(objective, jacobian):
        for steps in (_WIDER_STEPS, _NARROWER_STEPS):
            failed_in_a_row = 0
            for other in steps:
                if other == step or (failed_in_a_row >= 2 and jacobian.any(axis=0).all()):
                    continue
                before = objective.best()[1]
                ended, last = _descend(objective, tolerance, None, other)
                failed_in_a_row += 1
                if objective.matters(before, objective.best()[1], max(tolerance, 1e-3)):
                    converged, jacobian, step, failed_in_a_row = ended, last, other, 0
    objective.settle_on_bounds()
    return objective.outcome(converged=converged, step=step, jacobian=jacobian)


def sharpen(objective: Objective) -> dict[str, Any]:
    """The last digits of a smooth problem, which the bias of one-sided differences hides."""
    if objective(objective.best_point) is not None:
        for _ in range(3):
            before, origin = objective.best_value, objective.best()
            if before > objective.noise_floor:
                _follow(objective, origin, _differentiate(objective, STEP, both_sides=True), 0.01, 1e-14, fresh=False)
            if objective.best_value >= before * (1 - 1e-12):
                break
    return objective.outcome()


def _descend(
    objective: Objective, tolerance: float, jacobian: np.ndarray | None, step: float
) -> tuple[bool, np.ndarray]:
    if jacobian is not None:
        _follow(objective, objective.best(), jacobian, _FIRST_RADIUS, tolerance, fresh=False)
    radius, checking = _FIRST_RADIUS, False
    for _ in range(_MOST_JACOBIANS):
        if jacobian is not None and objective.best_value <= objective.noise_floor:
            return True, jacobian
        origin = objective.best()
        # A parameter that is pressed against its bound keeps its column, until the others have converged.
        kept = np.zeros(len(origin[0]), bool) if jacobian is None or checking else _pressed(jacobian, *origin)
        jacobian = _differentiate(objective, step, step > STEP, jacobian, kept)
        radius = _follow(objective, origin, jacobian, radius, tolerance, fresh=True)
        stalled = not objective.matters(origin[1], objective.best()[1], tolerance)
        if stalled and kept.any():
            jacobian = _differentiate(objective, step, step > STEP, jacobian, ~kept)
            checking = not _pressed(jacobian, *objective.best())[kept].all()
            stalled = not checking
        if stalled:
            return True, jacobian
    assert jacobian is not None
    return False, jacobian


def _follow(
    objective: Objective,
    origin: tuple[np.ndarray, np.ndarray],
    jacobian: np.ndarray,
    radius: float,
    tolerance: float,
    fresh: bool,
) -> float:
    """Step for as long as this Jacobian and its updates make progress. Returns the trust radius to go on with."""
    point, residuals = origin
    updated, misses, last_good_radius = jacobian, 0, None
    for _ in range(40 + 2 * len(point)):
        value = residuals @ residuals
        move = _trust_step(updated, residuals, point, radius)
        length = float(np.linalg.norm(move))
        predicted = value - np.sum((residuals + updated @ move) ** 2)
        promising = objective.matters(residuals, residuals + updated @ move, tolerance / 2)
        if not promising or length < _SMALLEST_MOVE or value <= objective.noise_floor:
            if last_good_radius or updated is jacobian:
                break
            updated, misses, radius = jacobian, 0, radius / 2
            continue
        trial = objective(point + move)
        if trial is None:
            radius = length / 3
            continue
        updated = updated + np.outer(trial - residuals - updated @ move, move / length**2)
        gain, worthwhile = (residuals - trial) @ (residuals + trial), objective.matters(residuals, trial, tolerance)
        if gain > 0:
            point, residuals, misses = into_box(point + move), trial, 0
            if gain > 0.6 * predicted:
                radius = min(max(radius, 2 * length), 1.0)
            elif gain < 0.2 * predicted:
                radius = length / 2
            last_good_radius = radius
            if not worthwhile:
                break
        elif not misses:
            # The update has learnt how the valley bends, so try again nearly as far.
            misses, radius = 1, 0.8 * length
        elif last_good_radius or not fresh:
            break
        else:
            updated, misses, radius = jacobian, 0, length / 3
    return max(last_good_radius or radius, 1e-3)


def _pressed(jacobian: np.ndarray, point: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """The parameters that are on a bound and would do better beyond it."""
    gradient = residuals @ jacobian
    return ((point <= 0) & (gradient > 0)) | ((point >= 1) & (gradient < 0))


def _trust_step(jacobian: np.ndarray, residuals: np.ndarray, point: np.ndarray, radius: float) -> np.ndarray:
    """The damped Gauss-Newton move that stays within the radius and the box."""
    gradient, free = residuals @ jacobian, ~_pressed(jacobian, point, residuals)
    move = np.zeros(len(point))
    if not gradient[free].any():
        return move
    left, singular, right = np.linalg.svd(jacobian[:, free], full_matrices=False)
    # In units of the largest singular value, so that nothing depends on the units of the moments.
    unit = singular[0]
    singular = singular / unit
    pull = np.where(singular > 1e-13, -singular * (residuals @ left) / unit, 0.0)
    damping = 1e-28
    for _ in range(50):
        parts = pull / (singular**2 + damping)
        length = np.linalg.norm(parts)
        if length < 1.05 * radius:
            break
        damping += (length / radius - 1) * length**2 / np.sum(parts**2 / (singular**2 + damping))
    move[free] = parts @ right
    if np.all((point + move >= 0) & (point + move <= 1)):
        return move
    stacked = np.vstack([jacobian / unit, np.sqrt(damping) * np.eye(len(point))])
    wanted = np.concatenate([-residuals / unit, np.zeros(len(point))])
    move = lsq_linear(stacked, wanted, (-point, 1 - point), method="bvls", tol=1e-15).x
    return move * min(1.0, 1.5 * radius / max(float(np.linalg.norm(move)), _SMALLEST_MOVE))


def _differentiate(
    objective: Objective, step: float, both_sides: bool, earlier: np.ndarray | None = None, kept: Any = False
) -> np.ndarray:
    """The Jacobian at the best point: the model's own, or by differences. A bad draw on one side takes the other.

    The `kept` columns are those of the `earlier` one.
    """
    point, residuals = objective.best()
    exact = objective.exact_jacobian(point)
    if exact is not None:
        return exact
    jacobian = np.zeros((len(residuals), len(point))) if earlier is None else earlier * kept
    for k in np.flatnonzero(~np.broadcast_to(kept, len(point))):
        direction = np.arange(len(point)) == k
        ends: list[tuple[float, np.ndarray]] = []
        for offset in (step, -step):
            if 0 <= point[k] + offset <= 1 and (both_sides or not ends):
                moved = objective(point + offset * direction)
                if moved is not None:
                    ends.append((offset, moved))
        if ends:
            (first, at_first), (second, at_second) = [*ends, (0.0, residuals)][:2]
            jacobian[:, k] = (at_first - at_second) / (first - second)
    return jacobian


def _holds_at_a_distance(objective: Objective, jacobian: np.ndarray) -> bool:
    """Whether the Jacobian predicts a move far wider than its step. It does not where moments move in jumps."""
    point, residuals = objective.best()
    if objective.best_value <= objective.noise_floor:
        return True
    # Unequal shares, so that two parameters' effects cannot cancel.
    move = np.where(point < 0.5, _PROBE, -_PROBE) * np.linspace(1, 0.4, len(point)) / np.sqrt(len(point))
    moved = objective(point + move)
    if moved is None or not jacobian.any(axis=0).all():
        return bool(jacobian.any(axis=0).all())
    # Moment by moment, so that one that is smooth and steep cannot hide one that jumps.
    error = np.abs(objective.standardise @ (moved - residuals - jacobian @ move))
    expected = np.abs(objective.standardise @ jacobian) @ np.abs(move)
    return bool(np.all(error <= 0.2 * expected + min(0.02, 0.1 * expected.max())))
