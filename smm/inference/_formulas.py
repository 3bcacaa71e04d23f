"""Asymptotic formulas, as pure matrix functions.

G is d moments / d parameters, S the covariance of g = model - data, and W = root' root the weights.
"""

import numpy as np
from scipy.special import stdtrit

LEVEL, Z = 0.95, 1.959963984540054


def sensitivity(jacobian: np.ndarray, root: np.ndarray) -> np.ndarray:
    """L = -(G'WG)^-1 G'W: the estimate moves by L times an error in g, and so by -L times one in the data."""
    weighted = root @ jacobian
    size = np.linalg.norm(weighted, axis=0)
    # By QR of columns of one size, since forming G'WG would square the condition number.
    orthogonal, triangle = np.linalg.qr(weighted / size)
    try:
        return -np.linalg.solve(triangle, orthogonal.T @ root) / size[:, None]
    except np.linalg.LinAlgError:
        return np.full(jacobian.T.shape, np.nan)


def inverse_hessian(weighted: np.ndarray, curvature: np.ndarray) -> np.ndarray | None:
    """The inverse of G'WG + curvature, given root @ G. None if that is not positive definite."""
    # In coordinates in which G'WG is the identity, since forming it would square the condition number.
    back = np.linalg.inv(np.linalg.qr(weighted, mode="r"))
    hessian = np.eye(len(back)) + back.T @ curvature @ back
    return back @ np.linalg.solve(hessian, back.T) if np.linalg.eigvalsh(hessian)[0] > 0 else None


def sandwich_errors(loadings: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The roots of the diagonal of L S L'."""
    return np.sqrt(np.maximum(np.vecdot(loadings @ covariance, loadings), 0))


def worst_case_errors(loadings: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Cocci and Plagborg-Møller's bound: the largest errors that any correlations among the moments allow."""
    return np.abs(loadings) @ np.sqrt(np.diag(covariance))


def worst_case_trace(form: np.ndarray) -> float:
    """The largest trace of form @ C over correlation matrices C, by ascent on a factor of C of low rank."""
    factor = np.random.default_rng(0).standard_normal((len(form), int(np.sqrt(2 * len(form))) + 2))
    value = 0.0
    for _ in range(1000):
        factor /= np.maximum(np.linalg.norm(factor, axis=1, keepdims=True), 1e-300)
        pulled = form @ factor
        before, value, factor = value, float(np.vdot(factor, pulled)), pulled
        if value < before * (1 + 1e-7):
            break
    return value


def percentile_interval(sample: np.ndarray) -> np.ndarray:
    """The low and high ends that hold one more draw 95% of the time, for draws along the first axis.

    They are the quantiles at (n + 1)p. Under 39 draws reach no further than their extremes, so those are widened to
    the interval that is right for normal draws.
    """
    count, tail = len(sample), (1 - LEVEL) / 2
    low, high = np.quantile(sample, (tail, 1 - tail), axis=0, method="weibull")
    if (count + 1) * tail < 1 - 1e-9:
        reach = stdtrit(count - 1, 1 - tail) * sample.std(axis=0, ddof=1) * np.sqrt(1 + 1 / count)
        low, high = np.minimum(low, sample.mean(axis=0) - reach), np.maximum(high, sample.mean(axis=0) + reach)
    return np.array([low, high])
