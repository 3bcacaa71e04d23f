"""Whether a calibration identifies its parameters, and which combinations of them it does identify.

The rank condition (Rothenberg, 1971) needs no standard errors. If G lacks full column rank here and at two distant
points, some move of the parameters changes no moment, and where the search ends along it is arbitrary.
"""

from dataclasses import dataclass

import numpy as np

from smm._errors import listed
from smm.fit import Result, cautions
from smm.inference._estimate import Estimate, Request
from smm.inference._identification import never_identified, never_used, parameters_without_effect
from smm.smoothing import SHARE_IN_PLACE_OF_ERROR

# Among parameters that are known to be unidentified, a singular value under this share of the largest counts as zero.
_RANK_TOLERANCE = 1e-4
# The same goes for a parameter whose whole range moves the moments by under this many of their yardsticks.
_NO_EFFECT = 1e-3


@dataclass(frozen=True, kw_only=True)
class Rank(Result, key="rank", title="Rank"):
    """The test of rank for targets without standard errors. With those, it is a part of the sandwich's checks.

    Attributes:
        unidentified: the parameters that some move of which changes no moment.
    """

    unidentified: list[str]


def lacks_errors(estimate: Estimate, _: Request) -> bool:
    return not estimate.has_errors and estimate.derivatives is not None


def rank(estimate: Estimate, _: Request) -> Rank:
    if estimate.derivatives is None:
        raise RuntimeError("The test of rank needs derivatives.")
    # A moment with a tiny target would otherwise swamp the rest, and make all columns look alike.
    ranges = np.linalg.norm(estimate.derivatives.best, axis=1)
    scale = np.maximum(estimate.scale, SHARE_IN_PLACE_OF_ERROR * ranges)
    flat = parameters_without_effect(estimate.derivatives, scale, estimate.problem.fitted)
    if flat.any():
        flat = never_identified(estimate.ledger, estimate.point, scale, flat)
    if estimate.surface is not None:
        flat |= never_used(estimate.true_ledger, estimate.point, scale)
    names = estimate.names_moved_by(flat)
    if not names:
        return Rank(unidentified=[])
    warning = cautions.CALIBRATION_NOT_IDENTIFIED(names=listed(names), detail=what_is_identified(estimate, flat))
    return Rank(unidentified=names, warnings=[warning])


def what_is_identified(estimate: Estimate, flat: np.ndarray) -> str:
    """A sentence on the `flat` coordinates, with a space before it. It is empty if there is nothing simple to say."""
    space = estimate.problem.space
    if estimate.derivatives is None or space.constrained or estimate.surface is not None:
        return ""
    in_box = (estimate.derivatives.best / estimate.scale[:, None])[estimate.problem.fitted]
    has_effect = flat & (np.linalg.norm(in_box, axis=0) >= _NO_EFFECT)
    names = np.array(space.free)[has_effect].tolist()
    if len(names) < 2:
        return ""
    jacobian = space.in_values(in_box, estimate.point)[:, has_effect]
    norms = np.linalg.norm(jacobian, axis=0)
    _, singular_values, directions = np.linalg.svd(jacobian / norms)
    count = int(np.sum(singular_values > _RANK_TOLERANCE * singular_values[0]))
    if count == 1:
        return f" Near the estimate, they identify only {_as_sum(directions[0] * norms, names)}."
    if count == len(names) - 1:
        move = directions[-1] / norms
        steps = ", ".join(f"{name} by {step:.3g}" for name, step in zip(names, move / move[0], strict=True))
        return f" Near the estimate, no moment changes if these move in proportion: {steps}."
    return f" They identify only {count} combinations of these {len(names)} parameters."


def _as_sum(coefficients: np.ndarray, names: list[str]) -> str:
    """Such as "r + delta" or "a - 2.5 b"."""
    text = names[0]
    for name, coefficient in zip(names[1:], coefficients[1:] / coefficients[0], strict=True):
        size = f"{abs(coefficient):.3g}"
        text += " + " if coefficient > 0 else " - "
        text += name if size == "1" else f"{size} {name}"
    return text
