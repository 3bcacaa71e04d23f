"""Allows for a covariance S that was estimated from n draws, wherever its inverse is used.

With m moments, g'S^-1 g then follows Hotelling's (1931) distribution and not chi-squared:

    (n - m) / (m (n - 1)) times g'S^-1 g  is  F(m, n - m).

If the correlations were shrunk, the m in n - m is replaced by the inverse's effective dimension, as in generalised
cross-validation. That approximation is our own, and errs towards a higher limit.
"""

from scipy.special import chdtri, fdtrc, fdtri

from smm.inference._formulas import LEVEL
from smm.problem import Problem


def _draws_left(problem: Problem, dimensions: int) -> tuple[int, float] | None:
    """n, and what is left of it once the inverse has been estimated in so many dimensions. None if S is known."""
    targets = problem.targets
    if targets.estimated is None or targets.covariance is None:
        return None
    used = targets.estimated.effective_dimension(problem.on_fitted(targets.covariance), problem.redundant)
    rank = len(problem.fitted) - problem.redundant
    return targets.estimated.draws, targets.estimated.draws - used * dimensions / rank


def limit_of_q(problem: Problem) -> float:
    """The value that g'S^-1 g exceeds in 5% of samples at the true parameters."""
    rank = len(problem.fitted) - problem.redundant
    found = _draws_left(problem, rank)
    if found is None:
        return float(chdtri(rank, 1 - LEVEL))
    draws, left = found
    return float(rank * (draws - 1) / left * fdtri(rank, left, LEVEL))


def hotelling_tail(problem: Problem, statistic: float, df: int, mean: float) -> float | None:
    """The p-value of the least objective under optimal weights, which would have this `mean` if S were known.

    It is None if the weights are not the inverse of an estimated S.
    """
    found = _draws_left(problem, df) if problem.weights == "optimal" else None
    if found is None:
        return None
    draws, left = found
    return float(fdtrc(df, left, statistic / mean * left / (draws - 1)))


def optimism(problem: Problem) -> float:
    """The factor by which standard errors are too small, if optimal weights and errors come from the same draws.

    With q more moments than parameters, the weights' noise raises the true variance by about n / (n - q). The errors
    are computed on the draws that the weights were fitted to, which lowers the reported variance by as much.
    """
    df = max(len(problem.fitted) - problem.redundant - len(problem.space.free), 0)
    found = _draws_left(problem, df) if problem.weights == "optimal" else None
    if found is None:
        return 1.0
    draws, left = found
    return draws / left
