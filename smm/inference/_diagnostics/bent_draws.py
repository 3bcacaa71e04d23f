"""Finds the parameters along which the user's draws bend as the model does. The test is our own.

Some targets are curved functions of a well-behaved estimate, as an impulse response is of an autoregression. Their
draws are then skewed, and the moments are far from linear across an interval, but the two cancel: the bootstrap is
right, and a set that takes the targets' errors for normal is not.

1. For each parameter, take the model's departure from its tangent at the ends of the Wald interval. Keep the part that
   no change of the parameters could absorb, which exists only if there are more moments than parameters.
2. Regress the draws' own departure in that direction on the square of their linear estimate.
3. The slope is 0 for normal draws, and 1 for draws that bend as the model does.
"""

import numpy as np

from smm.inference._estimate import Estimate
from smm.inference._formulas import residual_maker

# The slope must be nearer to 1 than to 0.
_LEAST_SLOPE = 0.5
# It must also be this many of its standard errors above 0, which chance does in about one run of a thousand.
_LEAST_T_RATIO = 3


def bent_like_the_model(estimate: Estimate, draws: np.ndarray) -> list[str]:
    """The names of those parameters. The checks of identification have already evaluated all that this needs."""
    problem = estimate.problem
    if estimate.nearly_linear is None or not problem.is_overidentified or problem.space.constrained:
        return []
    linear = estimate.linearisation(estimate.nearly_linear)
    unabsorbed = problem.root @ residual_maker(linear.jacobian, problem.root)
    errors = (draws - draws.mean(axis=0))[:, problem.fitted]
    scores = errors @ linear.loadings.T / linear.errors
    moves, departures = linear.departures(np.vstack([linear.wald_moves, -linear.wald_moves]))

    names = []
    for k, name in enumerate(problem.space.free):
        ends = [k, k + len(linear.point)]
        # This is the departure at one standard error, if it is quadratic.
        bend = unabsorbed @ departures[ends].sum(axis=0) / np.sum((moves[ends, k] / linear.errors[k]) ** 2)
        if bend @ bend > 0 and _follows(errors @ unabsorbed.T @ bend / (bend @ bend), scores[:, k]):
            names.append(name)
    return names


def _follows(departures: np.ndarray, scores: np.ndarray) -> bool:
    """Steps 2 and 3, with a standard error that allows for heteroskedasticity."""
    regressors = np.column_stack([scores**2, scores, np.ones(len(scores))])
    loadings = np.linalg.pinv(regressors)
    coefficients = loadings @ departures
    error = np.linalg.norm(loadings[0] * (departures - regressors @ coefficients))
    return bool(coefficients[0] > max(_LEAST_SLOPE, _LEAST_T_RATIO * error))
