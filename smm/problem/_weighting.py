"""Weighting matrices, and the distance between model and data that each defines."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from smm._errors import InputError, listed, suggestion
from smm.problem._rank import inverse_root, is_diagonal
from smm.problem._targets import Targets, aligned_matrix

WEIGHTINGS = ("identity", "diagonal", "optimal", "percent")


def weighting_root(
    weights: str | pd.DataFrame, data: Mapping[str, float], covariance: np.ndarray | None, redundant: int
) -> np.ndarray:
    names = list(data)
    if not isinstance(weights, str):
        return np.linalg.cholesky(aligned_matrix(weights, names, "The weighting matrix")).T
    if weights not in WEIGHTINGS:
        raise InputError(f"There is no weighting {weights!r}. {suggestion(weights, WEIGHTINGS)}")
    if weights == "identity":
        return np.eye(len(names))
    if weights == "percent":
        if zero := [name for name, value in data.items() if abs(value) < 1e-150]:
            raise InputError(f"'percent' weights divide by the targets, and {listed(zero)} is zero. Use other weights.")
        return np.diag(1 / np.abs(list(data.values())))
    if covariance is None:
        raise InputError(f"{weights!r} weights need the targets' standard errors. Give them, or use 'identity'.")
    return inverse_root(covariance, redundant) if weights == "optimal" else np.diag(np.diag(covariance) ** -0.5)


class Distance:
    """g'Wg, where g is model less data on the `fitted` moments. It is the sum of squares of the residuals root @ g."""

    def __init__(self, root: np.ndarray, targets: Targets, fitted: np.ndarray) -> None:
        self.root, self.fitted, self._targets = root, fitted, targets
        # Rounding in the moments leaves about this much of a perfect fit.
        self.noise_floor = float(np.sum((1e-13 * np.abs(root) @ np.abs(targets.values[fitted])) ** 2))

    def residuals(self, moments: np.ndarray, data: np.ndarray | None = None) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            return (moments - (self._targets.values if data is None else data))[..., self.fitted] @ self.root.T

    def __call__(self, moments: np.ndarray, data: np.ndarray | None = None) -> np.ndarray:
        """For each row of moments; infinite for a bad draw."""
        return sum_of_squares(self.residuals(moments, data))

    @cached_property
    def standardise(self) -> np.ndarray:
        """Turns a change of residuals into one of moments, in standard errors or else in per cent of the data."""
        errors = 0.01 * np.abs(self._targets.values) if self._targets.se is None else self._targets.se
        errors = np.where(errors > 0, errors, np.inf)[self.fitted]
        if len(self.root) < len(errors):
            return np.linalg.pinv(self.root * errors)
        return (np.diag(1 / np.diag(self.root)) if is_diagonal(self.root) else np.linalg.inv(self.root)) / errors[
            :, None
        ]


def sum_of_squares(residuals: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        total = np.vecdot(residuals, residuals)
    return np.where(np.isnan(total), np.inf, total)
