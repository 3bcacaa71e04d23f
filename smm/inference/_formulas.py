"""Asymptotic formulas, as pure matrix functions.

G is d moments / d parameters, S the covariance of g = model - data, and W = root' root the weights.
"""

import numpy as np


def sensitivity(jacobian: np.ndarray, root: np.ndarray) -> np.ndarray:
    """L = -(G'WG)^-1 G'W: the estimate moves by L times an error in g, and so by -L times one in the data."""
    weighted = root @ jacobian
    size = np.linalg.norm(weighted, axis=0)
    # By QR of columns of one size, since forming G'WG would square the condition number.
    orthogonal, triangle = np.linalg.qr(weighted / size)
    return -np.linalg.solve(triangle, orthogonal.T @ root) / size[:, None]


def misfit_sensitivity(jacobian: np.ndarray, root: np.ndarray, curvature: np.ndarray) -> np.ndarray | None:
    """Hall and Inoue's L, with the full Hessian G'WG + curvature. None if that is not positive definite."""
    weighted = root @ jacobian
    size = np.linalg.norm(weighted, axis=0)
    hessian = (weighted.T @ weighted + curvature) / np.outer(size, size)
    if np.linalg.eigvalsh(hessian)[0] <= 0:
        return None
    return -np.linalg.solve(hessian, (weighted / size).T @ root) / size[:, None]


def sandwich_errors(loadings: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The roots of the diagonal of L S L'."""
    return np.sqrt(np.einsum("pk,kl,pl->p", loadings, covariance, loadings))


def worst_case_errors(loadings: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Cocci and Plagborg-Møller's bound: the largest errors that any correlations among the moments allow."""
    return np.abs(loadings) @ np.sqrt(np.diag(covariance))
