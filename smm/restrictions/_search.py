"""The best fit under restrictions h = 0, by the method of multipliers (Hestenes, 1969; Powell, 1969).

1. Add the penalty |c (h - s)|^2 to the objective, which leaves a least-squares problem with a few more residuals.
2. Minimise it, at first from several starts. The penalty outweighs the data, so h ends near zero.
3. Lower the shift s by what is left of h, and repeat until nothing is. If that is slow, raise c.
4. If h costs nothing, move the point onto h = 0 exactly, so that a restriction on a bound is seen to be on it.

If the restrictions only fix some parameters, and the starts already have those values, the parameters are held there.
One round then does.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from smm._errors import ComputationError, InputError
from smm.inference import Estimate
from smm.problem import Distance, Targets
from smm.search import Descent, Objectives, Surface

# The restrictions at rows of points in the unit box, in rough standard errors.
Gaps = Callable[[np.ndarray], np.ndarray]

NOT_MET = (
    "No parameters were found that meet the restrictions, within the bounds and where the model works. Check the "
    "restrictions, or estimate again with bounds that hold them."
)

# These numbers are rules of thumb.

# The first c. It outweighs the data a hundred times, so each round removes 99% of what is left.
_PENALTY = 10.0
# If a round leaves over this share, c is multiplied by the factor.
_SLOW = 0.25
_RAISING = 5.0
# The restrictions hold if no more than this many standard errors are left, which changes a statistic of 4 by 0.1%.
_MET = 1e-3
_MOST_ROUNDS = 10
# It finds the statistic to about three decimals.
TOLERANCE = 1e-5
# A coordinate that is this near to a bound is kept from it by rounding alone.
_ROUNDING = 1e-7
# A move of this share of the box shows whether a restriction involves a coordinate, even where its slope is zero.
# It is no simple fraction, so that it is unlikely to land on another point that meets the restriction.
_FAR_MOVE = 0.37


@dataclass
class _WithGaps:
    """A surface whose last moments are the restrictions."""

    surface: Surface
    gaps: Gaps
    has_jacobian: bool = False

    def moments(self, points: np.ndarray) -> np.ndarray:
        return np.hstack([self.surface.moments(points), self.gaps(points)])

    def jacobians(self, points: np.ndarray) -> np.ndarray:
        raise TypeError("its derivatives are taken by differences")


def onto_restrictions(gaps: Gaps, point: np.ndarray) -> np.ndarray | None:
    """A point nearby at which cheap restrictions hold exactly, or None if none is found within the box."""
    if not np.isfinite(gaps(point[None])).all():
        return None
    with np.errstate(all="ignore"):
        found = least_squares(
            lambda x: np.nan_to_num(gaps(x[None])[0], nan=1e10, posinf=1e10, neginf=-1e10),
            point,
            bounds=(0, 1),
            method="dogbox",
            gtol=None,
            xtol=1e-14,
        )
    snapped = np.where(np.abs(found.x - found.x.round()) < _ROUNDING, found.x.round(), found.x)
    return snapped if np.abs(found.fun).max() < _MET else None


def restricted_minimum(
    estimate: Estimate, surface: Surface, distance: Distance, gaps: Gaps, starts: np.ndarray, is_cheap: bool
) -> np.ndarray:
    """The point. `distance` is in rough units of chi-squared, and `is_cheap` says that `gaps` needs no model."""
    targets = estimate.problem.targets
    extended = _WithGaps(surface, gaps)
    count = gaps(starts[:1]).shape[1]
    shift = np.zeros(count)
    penalty = _PENALTY
    left = np.inf
    fixed = _fixed_at(starts, gaps) if is_cheap else []
    for _ in range(_MOST_ROUNDS):
        data = np.tile(np.concatenate([targets.values, shift]), (len(starts), 1))
        found = Objectives(extended, _penalised(estimate, distance, penalty, count), starts, data)
        found.moving[:, fixed] = False
        Descent(found, TOLERANCE, estimate.search.step).run()
        best = found.values.argmin()
        if not np.isfinite(found.values[best]):
            raise ComputationError("The model, or a restriction, is not defined at any start of the restricted search.")
        starts = found.points[[best]]
        remaining = found.moments[best, -count:]
        left_before, left = left, np.abs(remaining).max()
        if left < _MET:
            break
        shift -= remaining
        if left > _SLOW * left_before:
            penalty *= _RAISING
            shift /= _RAISING**2  # which keeps the multipliers as they are
    else:
        raise InputError(NOT_MET)
    exact = onto_restrictions(gaps, starts[0]) if is_cheap else None
    is_defined = exact is not None and np.isfinite(surface.moments(exact[None])).all()
    return exact if exact is not None and is_defined else starts[0]


def _fixed_at(starts: np.ndarray, gaps: Gaps) -> list[int]:
    """The coordinates that the restrictions fix outright, if every start has the values that they are fixed at.

    Restrictions that involve only as many coordinates as there are equations leave those no freedom. Thus a = 1 fixes
    a, but a = b fixes neither. A coordinate is involved if moving it alone changes some restriction.
    """
    at_starts = gaps(starts)
    if not (np.abs(at_starts) < _MET).all():
        return []
    elsewhere = np.where(np.eye(starts.shape[1], dtype=bool), (starts[0] + _FAR_MOVE) % 1, starts[0])
    involved = np.flatnonzero((gaps(elsewhere) != at_starts[0]).any(axis=1))
    # Under a b = 0, one start may have a = 0 and another b = 0, and then neither is fixed.
    starts_agree = (np.ptp(starts[:, involved], axis=0) < _ROUNDING).all()
    return involved.tolist() if starts_agree and len(involved) == at_starts.shape[1] else []


def _penalised(estimate: Estimate, distance: Distance, penalty: float, count: int) -> Distance:
    targets = estimate.problem.targets
    # The search uses these errors only as the scale on which a move is large.
    scale = np.diag(np.concatenate([estimate.scale, np.ones(count) / penalty]) ** 2)
    extended = Targets([*targets.names, *[""] * count], np.concatenate([targets.values, np.zeros(count)]), scale, False)
    fitted = np.concatenate([distance.fitted, len(targets.names) + np.arange(count)])
    return Distance(block_diag(distance.root, penalty * np.eye(count)), extended, fitted)
