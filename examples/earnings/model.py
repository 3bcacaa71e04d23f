"""Log wages as a fixed effect, a persistent shock and a transitory one."""

import numpy as np
import pandas as pd

MEN, YEARS = 10_000, np.arange(1980, 1988)


def wage_panel() -> pd.DataFrame:
    """The 545 young men of Vella and Verbeek (1998), from the National Longitudinal Survey of Youth."""
    from linearmodels.datasets import wage_panel

    return wage_panel.load()


def simulate(p: dict[str, float], seed: int) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    fixed = p["sd_fixed"] * random.standard_normal(MEN)
    persistent, wages = p["sd_first"] * random.standard_normal(MEN), []
    for _ in YEARS:
        wages.append(fixed + persistent + p["sd_transitory"] * random.standard_normal(MEN))
        persistent = p["rho"] * persistent + p["sd_persistent"] * random.standard_normal(MEN)
    return pd.DataFrame(
        {"nr": np.tile(np.arange(MEN), len(YEARS)), "year": YEARS.repeat(MEN), "lwage": np.ravel(wages)}
    )
