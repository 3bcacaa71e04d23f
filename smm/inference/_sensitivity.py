"""How much each moment matters for each estimate, and for its variance."""

from dataclasses import dataclass

import numpy as np

from smm.fit import Labelled, Result, Withheld, labelled
from smm.inference._estimate import Estimate, Request
from smm.inference._formulas import sandwich_errors, sensitivity
from smm.inference._identification import Doubt
from smm.problem import inverse_root


@dataclass(frozen=True, kw_only=True)
class Sensitivity(Result, key="sensitivity", title="Sensitivity"):
    """By parameter and moment: Andrews, Gentzkow and Shapiro's L, and Honoré, Jørgensen and de Paula's E2 to E6.

    The `fundamental` measures are those of the optimally weighted estimator, whatever the weights in use.
    A measure of removal is None where the other moments leave a parameter unidentified.
    """

    L: Labelled
    noise_fundamental: Labelled
    noise: Labelled
    removal: Labelled
    removal_fundamental: Labelled
    weighting: Labelled


def measure_sensitivity(estimate: Estimate, _: Request) -> Sensitivity | Withheld:
    if isinstance(linear := estimate.linear, Doubt):
        return Withheld(withheld=linear.reason)
    problem = estimate.problem
    jacobian, root, covariance = linear.best[problem.fitted], problem.root, problem.on_fitted(estimate.covariance)

    def named(matrix: np.ndarray) -> Labelled:
        return labelled(matrix, problem.space.free, problem.fitted_names)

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
    return Sensitivity(
        L=named(actual * problem.space.width[:, None]),
        noise_fundamental=named(optimal**2 * np.diag(covariance) / least_variance),
        noise=named(actual**2 * np.diag(covariance) / variance),
        removal=named(without / variance - 1),
        removal_fundamental=named(least_without / least_variance - 1),
        weighting=named(by_weight * np.diag(weights) / variance),
    )


def _identified(jacobian: np.ndarray) -> bool:
    size = np.linalg.norm(jacobian, axis=0)
    return len(jacobian) >= len(size) and size.all() and np.linalg.svd(jacobian / size, compute_uv=False)[-1] > 1e-6
