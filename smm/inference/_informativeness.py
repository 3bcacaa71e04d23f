"""Honoré, Jørgensen and de Paula's measures of how much each moment matters for each parameter's variance."""

import numpy as np

from smm.inference._covariance import sandwich_errors, sensitivity
from smm.problem._weighting import inverse_root


def informativeness(jacobian: np.ndarray, root: np.ndarray, covariance: np.ndarray) -> dict[str, np.ndarray]:
    """Their E2 to E6, each [parameter, moment]. NaN where removing a moment leaves a parameter unidentified.

    The `fundamental` measures are those of the optimally weighted estimator, whatever the weights in use.
    """
    weights = root.T @ root
    actual, optimal = sensitivity(jacobian, root), sensitivity(jacobian, inverse_root(covariance))
    variance, least_variance = (sandwich_errors(L, covariance)[:, None] ** 2 for L in (actual, optimal))

    without, least_without = np.full((2, *actual.shape), np.nan)
    for k in range(len(covariance)):
        rest = np.delete(np.arange(len(covariance)), k)
        block = np.ix_(rest, rest)
        if _identified(jacobian[rest] / np.sqrt(np.diag(covariance))[rest, None]):
            roots = (np.linalg.cholesky(weights[block]).T, inverse_root(covariance[block]))
            without[:, k], least_without[:, k] = (
                sandwich_errors(sensitivity(jacobian[rest], each), covariance[block]) ** 2 for each in roots
            )

    # Raising W[k, k] changes L by -(G'WG)^-1 G[k]' times row k of I + G L.
    bread_by_moment = -np.linalg.solve(weights, actual.T).T
    by_weight = -2 * bread_by_moment * (actual @ covariance @ (np.eye(len(covariance)) + jacobian @ actual).T)
    return {
        "noise_fundamental": optimal**2 * np.diag(covariance) / least_variance,
        "noise": actual**2 * np.diag(covariance) / variance,
        "removal": without / variance - 1,
        "removal_fundamental": least_without / least_variance - 1,
        "weighting": by_weight * np.diag(weights) / variance,
    }


def _identified(jacobian: np.ndarray) -> bool:
    size = np.linalg.norm(jacobian, axis=0)
    return len(jacobian) >= len(size) and size.all() and np.linalg.svd(jacobian / size, compute_uv=False)[-1] > 1e-6
