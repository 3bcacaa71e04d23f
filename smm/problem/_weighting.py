"""Weighting matrices, and the distance between model and data that each defines.

The distance is g'Wg, where g is the model's moments less the data's. With S for the covariance of the data's moments,
the named choices of W are these.

    identity      the identity matrix
    diagonal      one over each moment's variance
    optimal       the inverse of S, which gives the smallest asymptotic variance (Hansen, 1982)
    percent       one over the square of each target, so that the distance sums squared relative errors
    cross-fitted  optimal weights for each fold of the raw data, from the other folds (`_cross_fitting.py`)

W is held as a *root*: a matrix R with R'R = W. The distance is then the sum of squares of the *residuals* Rg, which is
the form that a least-squares search needs.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from smm._errors import InputError, listed, suggestion
from smm.problem._rank import inverse_root, is_diagonal
from smm.problem._targets import Targets, aligned_matrix

CROSS_FITTED = "cross-fitted"
WEIGHTINGS = ("identity", "diagonal", "optimal", "percent", CROSS_FITTED)

# A target below this counts as zero for percent weights, since one over its square would come near to overflowing.
_SMALLEST_TARGET = 1e-150
# The relative error that arithmetic leaves in a moment. As a rule of thumb, it is some hundreds of roundings.
_RELATIVE_ROUNDING = 1e-13
# Where the targets have no standard errors, a change of a moment is measured in this fraction of its target.
_ONE_PER_CENT = 0.01


def weighting_root(
    weights: str | pd.DataFrame, data: Mapping[str, float], covariance: np.ndarray | None, redundant: int
) -> np.ndarray:
    """The root of a named weighting, or of the user's matrix.

    `covariance` is the matrix that the weights are made from, in which `redundant` moments follow from the others.
    """
    names = list(data)
    if not isinstance(weights, str):
        return np.linalg.cholesky(aligned_matrix(weights, names, "The weighting matrix")).T
    if weights not in WEIGHTINGS:
        raise InputError(f"There is no weighting {weights!r}. {suggestion(weights, WEIGHTINGS)}")
    if weights == "identity":
        return np.eye(len(names))
    if weights == "percent":
        zero = [name for name, value in data.items() if abs(value) < _SMALLEST_TARGET]
        if zero:
            raise InputError(f"'percent' weights divide by the targets, and {listed(zero)} is zero. Use other weights.")
        return np.diag(1 / np.abs(list(data.values())))
    if covariance is None:
        raise InputError(f"{weights!r} weights need the targets' standard errors. Give them, or use 'identity'.")
    if weights in ("optimal", CROSS_FITTED):
        return inverse_root(covariance, redundant)
    return np.diag(np.diag(covariance) ** -0.5)


class Distance:
    """The distance g'Wg between a model's moments and the targets.

    Attributes:
        root: the matrix R with R'R = W. It has a column for each fitted moment, and a row for each residual.
        fitted: the positions, among the targets, of the moments that enter the distance.
        noise_floor: the distance that rounding error in the moments would leave of a perfect fit.
    """

    def __init__(self, root: np.ndarray, targets: Targets, fitted: np.ndarray) -> None:
        self.root = root
        self.fitted = fitted
        self._targets = targets
        rounding_in_residuals = _RELATIVE_ROUNDING * np.abs(root) @ np.abs(targets.values[fitted])
        self.noise_floor = float(np.sum(rounding_in_residuals**2))

    def residuals(self, moments: np.ndarray, data: np.ndarray | None = None) -> np.ndarray:
        """Rg for each row of moments. `data` replaces the targets, as in a bootstrap draw."""
        if data is None:
            data = self._targets.values
        with np.errstate(over="ignore", invalid="ignore"):
            return (moments - data)[..., self.fitted] @ self.root.T

    def __call__(self, moments: np.ndarray, data: np.ndarray | None = None) -> np.ndarray:
        """The distance for each row of moments. It is infinite for a failed evaluation."""
        return sum_of_squares(self.residuals(moments, data))

    @cached_property
    def standardise(self) -> np.ndarray:
        """The matrix that turns a change of the residuals into the change of the moments, in their standard errors.

        Targets without standard errors are measured in per cent of their values. One whose unit is then zero counts
        for nothing.
        """
        units = _ONE_PER_CENT * np.abs(self._targets.values) if self._targets.se is None else self._targets.se
        units = np.where(units > 0, units, np.inf)[self.fitted]
        if len(self.root) < len(units):  # some moments are redundant, so the root has no inverse
            return np.linalg.pinv(self.root * units)
        inverse = np.diag(1 / np.diag(self.root)) if is_diagonal(self.root) else np.linalg.inv(self.root)
        return inverse / units[:, None]


def sum_of_squares(residuals: np.ndarray) -> np.ndarray:
    """Sums along the last axis. NaN becomes infinity, so that a failed evaluation is worse than any other."""
    with np.errstate(over="ignore", invalid="ignore"):
        total = np.vecdot(residuals, residuals)
    return np.where(np.isnan(total), np.inf, total)
