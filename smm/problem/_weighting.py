"""Weighting matrices, held as a root: residuals are root @ g, so that their sum of squares is g'Wg."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from smm._errors import InputError, suggestion
from smm.problem._targets import aligned_matrix

WEIGHTINGS = ("identity", "diagonal", "optimal")


def inverse_root(covariance: np.ndarray) -> np.ndarray:
    """A root of the inverse of `covariance`."""
    return solve_triangular(np.linalg.cholesky(covariance), np.eye(len(covariance)), lower=True)


def weighting_root(weights: Any, names: Sequence[str], covariance: np.ndarray | None) -> np.ndarray:
    if not isinstance(weights, str):
        return np.linalg.cholesky(aligned_matrix(weights, names, "The weighting matrix")).T
    if weights not in WEIGHTINGS:
        raise InputError(f"There is no weighting {weights!r}. {suggestion(weights, WEIGHTINGS)}")
    if weights == "identity":
        return np.eye(len(names))
    if covariance is None:
        raise InputError(f"{weights!r} weights need the targets' standard errors. Give them, or use 'identity'.")
    return inverse_root(covariance if weights == "optimal" else np.diag(np.diag(covariance)))
