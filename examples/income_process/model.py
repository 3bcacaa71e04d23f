"""Log income is a persistent AR(1) plus a transitory shock. The moments come from a simulated panel."""

from functools import lru_cache

import numpy as np

PEOPLE, YEARS = 5000, 4


@lru_cache(maxsize=1)
def shocks(seed):
    return np.random.default_rng(seed).standard_normal((2, YEARS, PEOPLE))


def moments(parameters, seed=0):
    """The argument `seed` tells smm that this is a simulator, so that its noise enters the standard errors."""
    rho, persistent_sd, transitory_sd = (parameters[name] for name in ("rho", "persistent_sd", "transitory_sd"))
    innovations, noise = shocks(seed)
    state = [persistent_sd * innovations[0] / np.sqrt(1 - rho**2)]
    for innovation in innovations[1:]:
        state.append(rho * state[-1] + persistent_sd * innovation)
    covariance = np.cov(state + transitory_sd * noise)
    return {f"autocovariance_{lag}": np.diagonal(covariance, lag).mean() for lag in range(YEARS)}
