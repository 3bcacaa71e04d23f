"""The covariance that a simulator's own random numbers add to model - data."""

from typing import Any

import numpy as np

from smm._errors import ComputationError
from smm.running._evaluator import Evaluator
from smm.running._runner import Runner

_SEEDS, _BATCH = 100, 10


def _reseeded(model: Evaluator, point: list[float], seeds: list[int]) -> list[Any]:
    return [model(point, seed=seed) for seed in seeds]


def measured_noise(runner: Runner, point: Any) -> dict[str, Any]:
    """From the spread of the moments at the estimate under other seeds."""
    seeds = runner.seed + 1 + np.arange(_SEEDS).reshape(-1, _BATCH)
    batches = runner.map(_reseeded, [{"point": point, "seeds": batch} for batch in seeds], "Simulation noise")
    moments = np.array([found for batch in batches for found in batch if found is not None])
    if len(moments) < _SEEDS / 2:
        raise ComputationError(
            f"At the estimate the model fails under {_SEEDS - len(moments)} of {_SEEDS} other seeds, so its "
            "simulation noise cannot be measured. Simulate a larger sample."
        )
    return {"covariance": np.atleast_2d(np.cov((moments - moments[0]).T)), "seeds": len(moments)}
