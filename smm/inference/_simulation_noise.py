"""A simulator's own noise: from the ratio of simulated to real observations, or from its spread over seeds."""

import numpy as np

from smm._errors import ComputationError
from smm.inference._estimate import Estimate, Request, SimulationNoise
from smm.problem import takes_seed

_SEEDS = 100


def is_simulated(estimate: Estimate, request: Request) -> bool:
    return takes_seed(estimate.problem.model) or (request.simulation_ratio is not None and estimate.has_errors)


def simulation_noise(estimate: Estimate, request: Request) -> SimulationNoise:
    sampling, ledger = estimate.problem.targets.covariance, estimate.ledger
    if request.simulation_ratio is not None and sampling is not None:
        return SimulationNoise(covariance=sampling / request.simulation_ratio, ratio=request.simulation_ratio)
    moments = ledger.moments(np.tile(estimate.point, (_SEEDS, 1)), ledger.seed + 1 + np.arange(_SEEDS))
    moments = moments[~np.isnan(moments[:, 0])]
    if len(moments) < _SEEDS / 2:
        raise ComputationError(
            f"At the estimate the model fails under {_SEEDS - len(moments)} of {_SEEDS} other seeds, so its "
            "simulation noise cannot be measured. Simulate a larger sample."
        )
    return SimulationNoise(covariance=np.atleast_2d(np.cov((moments - moments[0]).T)), seeds=len(moments))
