"""A persistent state that is observed with noise.

series.csv is made up, with rho = 0.8, shock = 0.6 and noise = 0.5.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

WARM_UP = 200


def simulate(p: dict[str, float], seed: int) -> pd.DataFrame:
    periods = int(p.get("periods", 20_000))
    shocks, errors = np.random.default_rng(seed).standard_normal((2, WARM_UP + periods))
    state = lfilter([p["shock"]], [1, -p["rho"]], shocks)
    return pd.DataFrame({"quarter": np.arange(periods), "y": (state + p["noise"] * errors)[WARM_UP:]})
