"""The test of over-identifying restrictions, under any weights."""

from typing import Any

import numpy as np
from scipy import integrate, special

from smm.inference._covariance import sensitivity


def j_test(gap: np.ndarray, jacobian: np.ndarray, root: np.ndarray, covariance: np.ndarray) -> dict[str, Any]:
    """The objective against its distribution if the model is right.

    That is a sum of chi-squared(1) variables times `weights`, which are all one under optimal weighting.
    """
    degrees = jacobian.shape[0] - jacobian.shape[1]
    leftover = root @ (np.eye(len(gap)) + jacobian @ sensitivity(jacobian, root))
    weights = np.linalg.svd(leftover @ np.linalg.cholesky(covariance), compute_uv=False)[:degrees] ** 2
    statistic = float(np.sum((root @ gap) ** 2))
    return {"statistic": statistic, "df": degrees, "weights": weights, "p_value": chi2_mixture_tail(statistic, weights)}


def chi2_mixture_tail(value: float, weights: np.ndarray) -> float:
    """P(sum of weights * chi-squared(1) > value), by Imhof's integral where the weights differ."""
    at_most = float(special.chdtrc(len(weights), value / weights.max()))
    at_least = float(special.chdtrc(1, value / weights.max()))
    if np.ptp(weights) <= 1e-9 * weights.max() or at_most < 1e-10 or at_least > 1 - 1e-4:
        return at_most
    scaled = weights / value

    def angle(u: float) -> float:
        return float(np.arctan(scaled * u).sum() / 2)

    def size(u: float) -> float:
        return float(np.exp(-np.log1p((scaled * u) ** 2).sum() / 4) / u)

    # The integrand is sin(angle - u / 2) * size. Its head is taken in logs, and its slow tail as a Fourier integral.
    split = 10.0 * len(weights)
    head = integrate.quad(
        lambda t: np.sin(angle(np.exp(t)) - np.exp(t) / 2) * size(np.exp(t)) * np.exp(t), -50, np.log(split), limit=500
    )[0]
    tail = integrate.quad(lambda u: np.sin(angle(u)) * size(u), split, np.inf, weight="cos", wvar=0.5)[0]
    tail -= integrate.quad(lambda u: np.cos(angle(u)) * size(u), split, np.inf, weight="sin", wvar=0.5)[0]
    return float(np.clip(0.5 + (head + tail) / np.pi, at_least, at_most))
