"""Estimates each sample of the recovery check as the data were estimated, with its sandwich covariance.

1. Solve all samples under the estimate's weights, as the bootstrap does. That also trains the emulator.
2. If the samples have weights of their own, solve each again under those.
3. Take each sample's covariance L S L' from its own derivatives, weights and S.
"""

from dataclasses import dataclass

import numpy as np

from smm.emulator import Accuracy, Emulator
from smm.inference._bootstrap.method import solve_draws
from smm.inference._bootstrap.solutions import TOLERANCE
from smm.inference._derivatives import Derivatives
from smm.inference._estimate import Estimate
from smm.inference._formulas import sensitivity
from smm.inference._recovery.samples import Samples
from smm.problem import Distance
from smm.search import Descent, Objectives, Surface

# A sample's own weights may take it beyond the emulator's training set. So the model is evaluated at this many of the
# solutions that moved furthest, and all are solved once more. It is a rule of thumb.
_FURTHEST_CHECKED = 24
# Derivatives on the true model are taken with this share of the estimate's steps, which are about a standard error.
_SHARE_OF_STEP = 0.1


@dataclass(frozen=True)
class Estimated:
    """The samples that could be estimated.

    Attributes:
        surface: the emulator, the smooth surface or the true model, whichever they were estimated on.
        points: their estimates in the unit box, [sample, coordinate].
        variances: the sandwich covariance of each of those, [sample, coordinate, coordinate].
        accuracy: the emulator's, if it was tried.
    """

    surface: Surface
    points: np.ndarray
    variances: np.ndarray
    accuracy: Accuracy | None


def estimate_samples(estimate: Estimate, derivatives: Derivatives, samples: Samples, exact: bool) -> Estimated:
    problem = estimate.problem
    solved, accuracy = solve_draws(estimate, samples.targets, exact)
    surface: Surface = estimate.ledger if accuracy is None or accuracy.abandoned else estimate.emulator
    roots = _roots(estimate, samples)
    rows = [row for row in np.flatnonzero(~solved.failed & ~solved.blocked).tolist() if row in roots]
    points = solved.points[rows]

    if samples.weighed_by is not None and rows:
        own = _under_own_weights(estimate, surface, samples, roots, rows, points)
        if isinstance(surface, Emulator):
            moved = np.abs((own - points) / derivatives.steps).max(axis=1)
            surface.check(own[np.argsort(-moved)[:_FURTHEST_CHECKED]])
            surface.learn()
            own = _under_own_weights(estimate, surface, samples, roots, rows, own)
        points = own

    variances = []
    for row, jacobian in zip(rows, _jacobians(estimate, derivatives, surface, points), strict=True):
        with np.errstate(invalid="ignore", divide="ignore"):  # a singular Jacobian gives NaN, and the sample is dropped
            loadings = sensitivity(jacobian[problem.fitted], roots[row])
        variances.append(loadings @ problem.on_fitted(samples.covariances[row]) @ loadings.T)
    stacked = np.reshape(variances, (len(rows), len(estimate.point), len(estimate.point)))
    usable = np.isfinite(stacked).all(axis=(1, 2))
    return Estimated(surface, points[usable], stacked[usable], accuracy)


def _roots(estimate: Estimate, samples: Samples) -> dict[int, np.ndarray]:
    """The root of each sample's weights, by its row. A sample whose weights do not exist is left out."""
    if samples.weighed_by is None:
        return dict.fromkeys(range(len(samples.targets)), estimate.problem.root)
    roots = {}
    for row, (targets, covariance) in enumerate(zip(samples.targets, samples.weighed_by, strict=True)):
        try:
            roots[row] = estimate.problem.root_for(targets, covariance)
        except (np.linalg.LinAlgError, ValueError):
            continue
    return roots


def _under_own_weights(
    estimate: Estimate,
    surface: Surface,
    samples: Samples,
    roots: dict[int, np.ndarray],
    rows: list[int],
    starts: np.ndarray,
) -> np.ndarray:
    problem = estimate.problem
    points = []
    for row, start in zip(rows, starts, strict=True):
        distance = Distance(roots[row], problem.targets, problem.fitted)
        objectives = Objectives(surface, distance, start[None], samples.targets[row][None])
        Descent(objectives, TOLERANCE, estimate.search.step).run()
        points.append(objectives.points[0])
    return np.array(points)


def _jacobians(estimate: Estimate, derivatives: Derivatives, surface: Surface, points: np.ndarray) -> np.ndarray:
    if estimate.surface is not None:
        # A rough model's errors rest on its average slopes, since those at one point still show its jumps.
        return np.broadcast_to(derivatives.best, (len(points), *derivatives.best.shape))
    return slopes_at(surface, points, derivatives.steps)


def slopes_at(surface: Surface, points: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The derivatives at each point, [point, result, coordinate], for as many coordinates as there are `steps`."""
    if surface.has_jacobian:
        return surface.jacobians(points)[:, :, : len(steps)]
    at_points = surface.moments(points)
    columns = []
    for k, step in enumerate(_SHARE_OF_STEP * steps):
        signed = np.where(points[:, k] + step <= 1, step, -step)
        moved = points.copy()
        moved[:, k] += signed
        columns.append((surface.moments(moved) - at_points) / signed[:, None])
    return np.stack(columns, axis=2)
