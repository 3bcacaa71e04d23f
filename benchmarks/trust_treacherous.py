"""Designs on which the usual interval misleads, so that it must be replaced, or else nothing may be reported."""

import functools
import math
from dataclasses import replace

import numpy as np

import smm
from benchmarks.trust_design import (
    FIXED_WEIGHTS,
    NORMAL,
    UNBIASED_WEIGHTS,
    Form,
    Sample,
    Values,
    normal_moments,
    numbered,
    sample_means,
    treacherous,
)
from benchmarks.trust_well_behaved import FOUR, instrument_model, instrument_sample

TEN, THIRTY = numbered(10), numbered(30)
RIDGE_OBSERVED, RIDGE_SIMULATED = 500, 1000
HORIZONS = {f"after{horizon}": horizon for horizon in (1, 2, 3)}
FIRST_STAGES = {f"pi{k}": 0.05 for k in range(4)}
UNEQUAL_VARIANCES = np.array([0.7, 0.9, 1.2, 2.0])
EARLIER, LATER = np.triu_indices(8)


def rival_model(p: Values) -> Values:
    return {"square": p["a"] ** 2, "level": p["a"]}


def common_variance_model(p: Values) -> Values:
    return dict.fromkeys(TEN, p["v"])


def altonji_segal_sample(rng: np.random.Generator) -> Sample:
    count = 500
    observations = rng.lognormal(size=(count, 10)) / math.sqrt(math.e * (math.e - 1))
    squares = (observations - observations.mean(axis=0)) ** 2 * count / (count - 1)
    return sample_means(TEN, squares)


@functools.lru_cache(maxsize=2048)
def _ridge_shocks(seed: int) -> np.ndarray:
    return np.random.default_rng(seed).normal(size=(2, RIDGE_SIMULATED))


def ridge_simulator(p: Values, seed: int) -> Values:
    """Only a² + b² is identified, though any one seed makes it seem that both are."""
    size = np.abs(np.array([p["a"], p["b"]]) @ _ridge_shocks(seed))
    return {"size": size.sum() / RIDGE_SIMULATED, "square": size @ size / RIDGE_SIMULATED}


def ridge_sample(rng: np.random.Generator) -> Sample:
    size = np.abs(rng.normal(size=(RIDGE_OBSERVED, 2)) @ [0.6, 0.8])
    return sample_means(["size", "square"], np.column_stack([size, size**2]))


def cosine_model(p: Values) -> Values:
    return {"m": math.cos(9 * p["t"]), "n": p["t"] / 10}


def wall_model(p: Values) -> Values:
    if p["w1"] + p["w2"] > 1:
        raise smm.InfeasibleError("the shares exceed one")
    return {"a": p["w1"], "b": p["w2"], "c": p["w1"] - p["w2"]}


def clustered_model(p: Values) -> Values:
    return dict.fromkeys(THIRTY, p["mu"])


def few_clusters_sample(rng: np.random.Generator) -> Sample:
    return sample_means(THIRTY, 1 + rng.normal(0, 0.05, (22, 1)) + rng.normal(0, 0.2, (22, 30)))


def freudenstein_roth_model(p: Values) -> Values:
    x, y = p["x"], p["y"]
    return {"first": x - 13 + ((5 - y) * y - 2) * y, "second": x - 29 + ((y + 1) * y - 14) * y}


def parabola_model(p: Values) -> Values:
    """With data (0, 0.4), off the curve, the pseudo-true a is 0 and its error is five times the sandwich's."""
    return {"level": p["a"], "square": p["a"] ** 2}


def decay_model(p: Values) -> Values:
    """A fast decay is over before the first observation, so the data bound its rate only from below."""
    return {name: math.exp(-p["rate"] * horizon) for name, horizon in HORIZONS.items()}


def kink_model(p: Values) -> Values:
    """Spending follows wealth up to a cap, and hardly at all beyond it."""
    return {"spending": min(p["wealth"], 1) + 0.02 * max(p["wealth"] - 1, 0)}


def instruments_model(p: Values) -> Values:
    first_stages = np.array([p[name] for name in FIRST_STAGES])
    return dict(zip(numbered(8), [*first_stages, *(p["b"] * first_stages)], strict=True))


def instruments_sample(rng: np.random.Generator) -> Sample:
    """Four instruments, each with a first-stage t of one, and a strongly endogenous regressor."""
    covariance = 0.05**2 * np.kron([[1, 1.8], [1.8, 3.6]], np.eye(4))
    truth = list(instruments_model({**FIRST_STAGES, "b": 1}).values())
    return Sample(numbered(8), rng.multivariate_normal(truth, covariance), covariance)


def cross_term_model(p: Values) -> Values:
    return {"x": p["a"] * (1 + 8 * p["b"]), "y": p["b"] + 0.6 * p["b"] ** 2, "z": p["c"]}


def three_faults_model(p: Values) -> Values:
    """A weak instrument, two moments that the model forces to be equal, and a variance whose truth is its bound."""
    return dict(zip(numbered(5), [p["pi"], p["pi"] * p["b"], p["c"], p["c"], p["v"]], strict=True))


def unequal_variances_sample(rng: np.random.Generator) -> Sample:
    return sample_means(FOUR, rng.normal(size=(2000, 4)) ** 2 * UNEQUAL_VARIANCES)


def incomes_model(p: Values) -> Values:
    return {"m0": math.exp(p["mu"] + p["s"] ** 2 / 2), "m1": math.exp(2 * p["mu"] + 2 * p["s"] ** 2)}


def incomes_sample(rng: np.random.Generator) -> Sample:
    incomes = rng.lognormal(0, 1, 500)
    return sample_means(numbered(2), np.column_stack([incomes, incomes**2]))


def kurtotic_model(p: Values) -> Values:
    lags = LATER - EARLIER
    return dict(zip(numbered(36), p["persistent"] * p["rho"] ** lags + p["transitory"] * (lags == 0), strict=True))


def kurtotic_sample(rng: np.random.Generator) -> Sample:
    """The 36 autocovariances of 1,000 workers' earnings. One shock in ten is over four times as large as the rest."""

    def shocks() -> np.ndarray:
        return rng.normal(size=(1000, 8)) * np.where(rng.random((1000, 8)) < 0.1, 2.6, 0.6)

    persistent = shocks() * math.sqrt(0.15 * 0.19)
    persistent[:, 0] /= math.sqrt(0.19)
    for period in range(1, 8):
        persistent[:, period] += 0.9 * persistent[:, period - 1]
    earnings = persistent + shocks() * math.sqrt(0.08)
    return sample_means(numbered(36), earnings[:, EARLIER] * earnings[:, LATER])


ALTONJI_SEGAL = treacherous("altonji_segal", common_variance_model, altonji_segal_sample, {"v": (2, 0, 5)}, {"v": 1})
UNEQUAL = treacherous(
    "unequal_variances",
    lambda p: dict.fromkeys(FOUR, p["v"]),
    unequal_variances_sample,
    {"v": (2, 0, 5)},
    {"v": np.sum(1 / UNEQUAL_VARIANCES) / np.sum(1 / UNEQUAL_VARIANCES**2)},
)
HEAVY_TAILS = treacherous(
    "heavy_tails", incomes_model, incomes_sample, {"mu": (0.5, -2, 2), "s": (0.5, 0.05, 2.5)}, {"mu": 0, "s": 1}
)
KURTOTIC = treacherous(
    "kurtotic",
    kurtotic_model,
    kurtotic_sample,
    {"rho": (0.7, 0, 1), "persistent": (0.3, 0, 1), "transitory": (0.3, 0, 1)},
    {"rho": 0.9, "persistent": 0.15, "transitory": 0.08},
    weights="optimal",
    form=Form.ROWS,
)

TREACHEROUS = [
    treacherous(
        "rival_optima",
        rival_model,
        lambda rng: normal_moments(rng, rival_model({"a": 1}), [0.05, 2]),
        {"a": (0.1, -2, 2)},
        {"a": 1},
    ),
    treacherous(
        "weak_instrument",
        instrument_model,
        functools.partial(instrument_sample, first_stage_t=0.6),
        {"pi": (0.5, -2, 2), "b": (0, -10, 10)},
        {"pi": 0.03, "b": 1},
    ),
    treacherous(
        "weak_instruments",
        instruments_model,
        instruments_sample,
        {**dict.fromkeys(FIRST_STAGES, (0.5, -2, 2)), "b": (0, -10, 10)},
        {**FIRST_STAGES, "b": 1},
    ),
    *ALTONJI_SEGAL.given(Form.DRAWS, Form.ROWS),
    ALTONJI_SEGAL.apart(Form.COVARIANCE, UNBIASED_WEIGHTS),
    ALTONJI_SEGAL.apart(Form.ERRORS, UNBIASED_WEIGHTS),
    treacherous(
        "ridge_simulator",
        ridge_simulator,
        ridge_sample,
        {"a": (1, 0, 2), "b": (0.5, 0, 2)},
        {"a": 0.6, "b": 0.8},
        simulation_ratio=RIDGE_SIMULATED / RIDGE_OBSERVED,
    ),
    treacherous(
        "cosine",
        cosine_model,
        lambda rng: normal_moments(rng, cosine_model({"t": 2.5}), 0.01),
        {"t": (0.1, -6, 6)},
        {"t": 2.5},
    ),
    treacherous(
        "wall",
        wall_model,
        lambda rng: normal_moments(rng, {"a": 0.6, "b": 0.4, "c": 0.2}, 0.05),
        {"w1": (0.3, 0, 1), "w2": (0.3, 0, 1)},
        {"w1": 0.6, "w2": 0.4},
    ),
    treacherous("few_clusters", clustered_model, few_clusters_sample, {"mu": (0, -5, 5)}, {"mu": 1}, weights="optimal"),
    treacherous(
        "freudenstein_roth",
        freudenstein_roth_model,
        lambda rng: normal_moments(rng, {"first": 0, "second": 0}, 0.05),
        {"x": (0.5, -10, 20), "y": (-2, -6, 6)},
        {"x": 5, "y": 4},
    ),
    treacherous(
        "misspecified",
        parabola_model,
        lambda rng: normal_moments(rng, {"level": 0, "square": 0.4}, 0.01),
        {"a": (0.5, -2, 2)},
        {"a": 0},
    ),
    treacherous(
        "fast_decay",
        decay_model,
        lambda rng: normal_moments(rng, decay_model({"rate": 4}), 0.03),
        {"rate": (1, 0.1, 10)},
        {"rate": 4},
    ),
    treacherous(
        "beyond_a_kink",
        kink_model,
        lambda rng: normal_moments(rng, kink_model({"wealth": 1.5}), 0.05),
        {"wealth": (0.5, 0, 10)},
        {"wealth": 1.5},
    ),
    treacherous(
        "cross_term",
        cross_term_model,
        lambda rng: normal_moments(rng, cross_term_model({"a": 0.3, "b": 0, "c": 0}), 0.1),
        {"a": (0.01, -5, 5), "b": (0.01, -0.6, 1), "c": (0.01, -1, 1)},
        {"a": 0.3, "b": 0, "c": 0},
        form=Form.ERRORS,
    ),
    treacherous(
        "three_faults",
        three_faults_model,
        lambda rng: normal_moments(rng, dict(zip(numbered(5), [0.06, 0.08, 1, 1.3, 0], strict=True)), 0.05),
        {"pi": (0.5, -2, 2), "b": (0, -10, 10), "c": (0, -3, 3), "v": (0.5, 0, 1)},
        {"pi": 0.06, "b": 4 / 3, "c": 1.15, "v": 0},
    ),
    *UNEQUAL.given(Form.ROWS),
    UNEQUAL.apart(Form.COVARIANCE, FIXED_WEIGHTS),
    UNEQUAL.apart(Form.DRAWS, FIXED_WEIGHTS),
    *HEAVY_TAILS.given(Form.DRAWS, Form.ROWS),
    HEAVY_TAILS.apart(Form.COVARIANCE, NORMAL),
    KURTOTIC,
    replace(KURTOTIC, weights="cross-fitted"),
]
