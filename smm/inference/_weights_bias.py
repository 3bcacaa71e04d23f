"""The bias from weights that were estimated on the same data as the targets (Newey and Smith, 2004)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from smm._errors import listed
from smm.fit import Result, by_name, cautions
from smm.inference._estimate import Estimate, Request
from smm.inference._formulas import sandwich_errors, sensitivity

# In standard errors.
_TOO_BIASED = 0.5


@dataclass(frozen=True, kw_only=True)
class WeightsBias(Result, key="weights_bias", title="Bias from the weights"):
    bias: dict[str, float]
    noise: dict[str, float]  # the standard error of that figure, from the number of draws


def can_measure_bias(estimate: Estimate, request: Request) -> bool:
    estimated = estimate.problem.weights in ("diagonal", "optimal") and len(estimate.gap) > len(estimate.point)
    return estimated and request.all_draws is not None and estimate.full_rank is not None


def weights_bias(estimate: Estimate, request: Request) -> WeightsBias:
    problem, draws, derivatives = estimate.problem, request.all_draws, estimate.full_rank
    assert draws is not None and derivatives is not None
    jacobian = problem.space.in_values(derivatives.best[problem.fitted], estimate.point)
    errors = (draws - draws.mean(axis=0))[:, problem.fitted]
    loadings = sensitivity(jacobian, problem.root)
    pulls = (errors + errors @ loadings.T @ jacobian.T) @ problem.root.T @ problem.root
    terms = errors * (errors * pulls if problem.weights == "diagonal" else np.vecdot(errors, pulls)[:, None])
    shifts = terms @ loadings.T
    bias, noise = shifts.mean(axis=0), shifts.std(axis=0, ddof=1) / np.sqrt(len(shifts))
    ratios = np.abs(bias) / sandwich_errors(loadings, problem.on_fitted(estimate.covariance))
    # The draws' own noise raises a false alarm in one run of a hundred.
    biased = (ratios > _TOO_BIASED) & (np.abs(bias) > ndtri(1 - 0.005 / len(bias)) * noise)
    names = problem.space.free
    warnings = [cautions.WEIGHTS_BIAS(names=listed(np.array(names)[biased]), size=ratios.max())] if biased.any() else []
    return WeightsBias(bias=by_name(names, bias), noise=by_name(names, noise), warnings=warnings)
