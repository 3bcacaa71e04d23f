"""Designs on which the interval should cover 95% of the time, and any warning is a false alarm."""

import functools
import math

import numpy as np

from benchmarks.trust_design import Design, Sample, Values, normal_moments, numbered, sample_means

THREE, FOUR = numbered(3), numbered(4)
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
    return sample_means(FOUR, rows, resample=rng, states_covariance=False)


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


WELL_BEHAVED = [
    Design("mean", mean_model, mean_sample, {"mu": (0, -5, 5)}, "mu", 1),
    Design(
        "lognormal", lognormal_model, lognormal_sample, {"mu": (0, -2, 2), "sigma": (1, 0.05, 2)}, "mu", 0.2, "optimal"
    ),
    Design("correlated_draws", common_mean_model, correlated_sample, {"mu": (0, -5, 5)}, "mu", 1, "identity"),
    Design(
        "strong_instrument",
        instrument_model,
        functools.partial(instrument_sample, first_stage_t=15),
        {"pi": (0.5, -2, 2), "b": (0, -10, 10)},
        "b",
        1,
    ),
    Design(
        "calendar_years",
        calendar_model,
        calendar_sample,
        {"a": (0, -1e5, 1e5), "b": (0, -100, 100), "c": (0, -0.02, 0.02)},
        "c",
        0.003,
    ),
    Design(
        "step_simulator",
        step_simulator,
        step_sample,
        {"mu": (0, -2, 2), "sigma": (1.5, 0.2, 3)},
        "mu",
        0.5,
        simulation_ratio=SIMULATED / OBSERVED,
        peer_step=0.1,
    ),
    Design(
        "earnings",
        earnings_model,
        earnings_sample,
        {"rho": (0.5, 0, 1), "persistent": (0.5, 0, 1), "transitory": (0.5, 0, 1)},
        "rho",
        0.8,
    ),
    Design("shares", logit_shares_model, shares_sample, {"taste": (0, -2, 2)}, "taste", 0.3),
]
