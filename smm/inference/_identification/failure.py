"""What a check of identification returns when it fails."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np


class FailureKind(StrEnum):
    """The kind decides which warning the user gets, and which other methods can still serve. Its value is stored."""

    # The targets have no standard errors, so nothing was checked.
    NO_STANDARD_ERRORS = "no standard errors"
    # The model fails right beside the estimate, which may be no optimum. The bootstrap is withheld too.
    FEASIBLE_BOUNDARY = "feasible boundary"
    # Some combination of the parameters does not move the moments, so G'WG has no inverse.
    RANK_DEFICIENT = "rank deficient"
    # G has full rank, but the data allow parameters so far away that it does not describe the moments there.
    WEAKLY_IDENTIFIED = "weakly identified"
    # The moments bend across the intervals, and nothing else is amiss. The bootstrap may well handle that.
    CURVED = "curved"
    # Jumps or simulation noise in the moments make G itself unreliable.
    ROUGH_MOMENTS = "rough moments"


@dataclass(frozen=True)
class IdentificationFailure:
    """Why no standard errors may be built on the derivatives.

    Attributes:
        kind: the class of failure, for code to act on.
        reason: a clause for the user, which completes "the errors are withheld because ...".
        parameters: for each coordinate of the unit box, whether it is at fault.
    """

    kind: FailureKind
    reason: str
    parameters: np.ndarray
