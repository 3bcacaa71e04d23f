"""Designs on which the interval should cover 95% of the time, and any warning is a false alarm."""

import functools
import math
from dataclasses import replace

import numpy as np

from benchmarks.trust_design import (
    UNCORRELATED,
    Form,
    Sample,
    Values,
    normal_moments,
    numbered,
    sample_means,
    well_behaved,
)

THREE, FOUR, FORTY, AGES = numbered(3), numbered(4), numbered(40), numbered(120)
YEARS = {f"y{year}": year for year in range(2000, 2013)}
THRESHOLDS = np.array([-0.5, 0.2, 0.8, 1.5])
OBSERVED, SIMULATED = 500, 2500
PERIOD_PAIRS = {f"cov{early}{late}": (early, late) for early in range(4) for late in range(early, 4)}


def mean_model(p: Values) -> Values:
    return {"mean": p["mu"]}


def mean_sample(rng: np.random.Generator) -> Sample:
    return sample_means(["mean"], rng.normal(1, 2, (400, 1)))


def lognormal_model(p: Values) -> Values:
    mu, variance = p["mu"], p["sigma"] ** 2
    return {"m0": mu, "m1": mu**2 + variance, "m2": math.exp(mu + variance / 2)}


def lognormal_sample(rng: np.random.Generator) -> Sample:
    logs = rng.normal(0.2, 0.5, 5000)
    return sample_means(THREE, np.column_stack([logs, logs**2, np.exp(logs)]))


def common_mean_model(p: Values) -> Values:
    return dict.fromkeys(FOUR, p["mu"])


def correlated_sample(rng: np.random.Generator) -> Sample:
    rows = 1 + math.sqrt(0.8) * rng.normal(size=(300, 1)) + math.sqrt(0.2) * rng.normal(size=(300, 4))
    return sample_means(FOUR, rows)


def instrument_model(p: Values) -> Values:
    return {"first_stage": p["pi"], "reduced_form": p["pi"] * p["b"]}


def instrument_sample(rng: np.random.Generator, first_stage_t: float) -> Sample:
    """The two regressions' coefficients, for b = 1 and a strongly endogenous regressor."""
    se, endogeneity = 0.05, 0.8
    covariance = se**2 * np.array([[1, 1 + endogeneity], [1 + endogeneity, 2 + 2 * endogeneity]])
    values = rng.multivariate_normal([first_stage_t * se] * 2, covariance)
    return Sample(["first_stage", "reduced_form"], values, covariance)


def calendar_model(p: Values) -> Values:
    a, b, c = p["a"], p["b"], p["c"]
    return {name: a + b * year + c * year * year for name, year in YEARS.items()}


def calendar_sample(rng: np.random.Generator) -> Sample:
    return normal_moments(rng, {name: 1 + 0.003 * (year - 2006) ** 2 for name, year in YEARS.items()}, 0.01)


@functools.lru_cache(maxsize=2048)
def _sorted_shocks(seed: int) -> np.ndarray:
    return np.sort(np.random.default_rng(seed).normal(size=SIMULATED))


def step_simulator(p: Values, seed: int) -> Values:
    shares = _sorted_shocks(seed).searchsorted((THRESHOLDS - p["mu"]) / p["sigma"]) / SIMULATED
    return dict(zip(FOUR, shares.tolist(), strict=True))


def step_sample(rng: np.random.Generator) -> Sample:
    return sample_means(FOUR, (rng.normal(0.5, 1, (OBSERVED, 1)) < THRESHOLDS).astype(float))


def earnings_model(p: Values) -> Values:
    """A stationary AR(1) component and a transitory one."""
    rho, persistent, transitory = p["rho"], p["persistent"], p["transitory"]
    return {
        name: persistent * rho ** (late - early) + transitory * (early == late)
        for name, (early, late) in PERIOD_PAIRS.items()
    }


def earnings_sample(rng: np.random.Generator) -> Sample:
    lags = np.abs(np.subtract.outer(range(4), range(4)))
    panel = rng.multivariate_normal(np.zeros(4), 0.3 * 0.8**lags + 0.1 * np.eye(4), 3000, method="cholesky")
    early, late = np.array(list(PERIOD_PAIRS.values())).T
    return sample_means(list(PERIOD_PAIRS), panel[:, early] * panel[:, late])


def logit_shares_model(p: Values) -> Values:
    odds = [math.exp(p["taste"] * quality) for quality in range(4)]
    total = sum(odds)
    return {name: each / total for name, each in zip(FOUR, odds, strict=True)}


def shares_sample(rng: np.random.Generator) -> Sample:
    return sample_means(FOUR, rng.multinomial(1, list(logit_shares_model({"taste": 0.3}).values()), 2000))


def line_model(p: Values) -> Values:
    return dict(zip(FORTY, p["a"] + p["b"] * np.linspace(0, 1, 40), strict=True))


def line_sample(rng: np.random.Generator) -> Sample:
    """Forty moments with only 200 draws, from which even their standard errors are taken."""
    values = rng.normal(list(line_model({"a": 1, "b": 1}).values()), 0.1)
    draws = rng.normal(values, 0.1, (200, 40))
    return Sample(FORTY, values, np.cov(draws.T), draws)


def profile_model(p: Values) -> Values:
    return dict(zip(AGES, p["level"] + p["spike"] * (np.arange(120) == 60), strict=True))


def profile_sample(rng: np.random.Generator) -> Sample:
    """An age profile whose errors are a persistent AR(1), with their exact covariance."""
    covariance = 0.05**2 * 0.97 ** np.abs(np.subtract.outer(range(120), range(120)))
    truth = list(profile_model({"level": 1, "spike": 0.3}).values())
    return Sample(AGES, rng.multivariate_normal(truth, covariance, method="cholesky"), covariance)


def decay_model(p: Values) -> Values:
    return {name: p["a"] * 0.9**horizon for horizon, name in enumerate(THREE)}


def decay_sample(rng: np.random.Generator) -> Sample:
    covariance = 0.05**2 * (0.9 + 0.1 * np.eye(3))
    return Sample(THREE, rng.multivariate_normal(list(decay_model({"a": 1}).values()), covariance), covariance)


def response_model(p: Values) -> Values:
    return dict(zip(FORTY, p["rho"] ** np.arange(1, 41), strict=True))


def response_sample(rng: np.random.Generator) -> Sample:
    """An impulse response, whose errors nearly all come from one estimated coefficient. It has 100 draws."""
    horizons = np.arange(1, 41)
    spread = math.sqrt((1 - 0.9**2) / 400)
    coefficient = rng.normal(0.9, spread)
    noise = rng.normal(0, 0.01, 40)
    draws = rng.normal(coefficient, spread, (100, 1)) ** horizons + noise + rng.normal(0, 0.01, (100, 40))
    return Sample(FORTY, coefficient**horizons + noise, np.cov(draws.T), draws)


MEAN = well_behaved("mean", mean_model, mean_sample, {"mu": (0, -5, 5)}, {"mu": 1})
LOGNORMAL = well_behaved(
    "lognormal",
    lognormal_model,
    lognormal_sample,
    {"mu": (0, -2, 2), "sigma": (1, 0.05, 2)},
    {"mu": 0.2, "sigma": 0.5},
    weights="optimal",
)
CORRELATED = well_behaved(
    "correlated_draws", common_mean_model, correlated_sample, {"mu": (0, -5, 5)}, {"mu": 1}, weights="identity"
)
EARNINGS = well_behaved(
    "earnings",
    earnings_model,
    earnings_sample,
    {"rho": (0.5, 0, 1), "persistent": (0.5, 0, 1), "transitory": (0.5, 0, 1)},
    {"rho": 0.8, "persistent": 0.3, "transitory": 0.1},
)
LINE = well_behaved("forty_moments", line_model, line_sample, {"a": (0, -5, 5), "b": (0, -5, 5)}, {"a": 1, "b": 1})
DECAY = well_behaved("three_horizons", decay_model, decay_sample, {"a": (0.5, 0, 3)}, {"a": 1})
RESPONSE = well_behaved("impulse_response", response_model, response_sample, {"rho": (0.5, 0, 0.999)}, {"rho": 0.9})

WELL_BEHAVED = [
    *MEAN.given(Form.ERRORS, Form.ROWS),
    LOGNORMAL,
    *CORRELATED.given(Form.DRAWS),
    well_behaved(
        "strong_instrument",
        instrument_model,
        functools.partial(instrument_sample, first_stage_t=15),
        {"pi": (0.5, -2, 2), "b": (0, -10, 10)},
        {"pi": 0.75, "b": 1},
    ),
    well_behaved(
        "calendar_years",
        calendar_model,
        calendar_sample,
        {"a": (0, -1e5, 1e5), "b": (0, -100, 100), "c": (0, -0.02, 0.02)},
        {"a": 1 + 0.003 * 2006**2, "b": -0.006 * 2006, "c": 0.003},
    ),
    well_behaved(
        "step_simulator",
        step_simulator,
        step_sample,
        {"mu": (0, -2, 2), "sigma": (1.5, 0.2, 3)},
        {"mu": 0.5, "sigma": 1},
        simulation_ratio=SIMULATED / OBSERVED,
        peer_step=0.1,
    ),
    *EARNINGS.given(Form.COVARIANCE, Form.ROWS),
    EARNINGS.apart(Form.ERRORS, UNCORRELATED),
    well_behaved("shares", logit_shares_model, shares_sample, {"taste": (0, -2, 2)}, {"taste": 0.3}),
    *LINE.given(Form.DRAWS),
    *replace(LINE, weights="optimal").given(Form.DRAWS),
    well_behaved(
        "age_profile",
        profile_model,
        profile_sample,
        {"level": (0.5, 0, 2), "spike": (0, -1, 1)},
        {"level": 1, "spike": 0.3},
        weights="optimal",
    ),
    *DECAY.given(Form.COVARIANCE, Form.DRAWS),
    DECAY.apart(Form.ERRORS, UNCORRELATED),
    *RESPONSE.given(Form.DRAWS),
    RESPONSE.apart(Form.ERRORS, UNCORRELATED),
]
