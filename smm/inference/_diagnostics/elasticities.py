"""The elasticity of each moment to each free parameter at the estimate: its derivative times parameter / moment."""

from dataclasses import dataclass

import numpy as np

from smm.fit import Labelled, Result, Withheld, labelled
from smm.inference._estimate import Estimate, Request

# A parameter does not move a moment if its whole range does so by under this many standard errors.
_NO_EFFECT = 1e-3


@dataclass(frozen=True, kw_only=True)
class Elasticities(Result, key="elasticities", title="Elasticities"):
    """The elasticities of the model's moments.

    Attributes:
        values: by moment, then by parameter. A moment of zero has no elasticity, and its entries are None.
        moved_by: for each measurement error, the parameters that move its moment. The advice on it follows theirs.
    """

    values: Labelled
    moved_by: dict[str, list[str]] | None = None


def elasticities(estimate: Estimate, _: Request) -> Elasticities | Withheld:
    if estimate.derivatives is None:
        return Withheld(withheld="the model fails on both sides of the estimate")
    space = estimate.problem.space
    jacobian = space.in_values(estimate.derivatives.best, estimate.point)
    parameters = space.from_box(estimate.point)
    moments = np.where(estimate.moments == 0, np.nan, estimate.moments)
    table = jacobian * parameters / moments[:, None]
    moves = np.abs(estimate.derivatives.best / estimate.scale[:, None])[estimate.problem.absorbed] > _NO_EFFECT
    moved_by = dict(zip(estimate.problem.measurement_error, map(estimate.names_moved_by, moves), strict=True))
    return Elasticities(values=labelled(table, estimate.problem.targets.names, space.free), moved_by=moved_by or None)
