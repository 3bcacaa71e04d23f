"""Designs on which the usual interval misleads, so that it must be widened, withheld or warned about."""

import functools
import math

import numpy as np

import smm
from benchmarks.trust_design import Design, Sample, Values, normal_moments, numbered, sample_means
from benchmarks.trust_well_behaved import instrument_model, instrument_sample

TEN, THIRTY = numbered(10), numbered(30)
RIDGE_OBSERVED, RIDGE_SIMULATED = 500, 1000
HORIZONS = {f"after{horizon}": horizon for horizon in (1, 2, 3)}


def rival_model(p: Values) -> Values:
    return {"square": p["a"] ** 2, "level": p["a"]}


def common_variance_model(p: Values) -> Values:
    return dict.fromkeys(TEN, p["v"])


def altonji_segal_sample(rng: np.random.Generator) -> Sample:
    count = 500
    observations = rng.lognormal(size=(count, 10)) / math.sqrt(math.e * (math.e - 1))
    squares = (observations - observations.mean(axis=0)) ** 2 * count / (count - 1)
    return sample_means(TEN, squares, resample=rng, states_covariance=False)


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
    return sample_means(THIRTY, 1 + rng.normal(0, 0.05, (22, 1)) + rng.normal(0, 0.2, (22, 30)), resample=rng)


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


WEAK_FIRST_STAGE = functools.partial(instrument_sample, first_stage_t=0.6)

TREACHEROUS = [
    Design(
        "rival_optima",
        rival_model,
        lambda rng: normal_moments(rng, rival_model({"a": 1}), [0.05, 2]),
        {"a": (0.1, -2, 2)},
        "a",
        1,
    ),
    Design("weak_instrument", instrument_model, WEAK_FIRST_STAGE, {"pi": (0.5, -2, 2), "b": (0, -10, 10)}, "b", 1),
    Design("altonji_segal", common_variance_model, altonji_segal_sample, {"v": (2, 0, 5)}, "v", 1),
    Design(
        "ridge_simulator",
        ridge_simulator,
        ridge_sample,
        {"a": (1, 0, 2), "b": (0.5, 0, 2)},
        "a",
        0.6,
        simulation_ratio=RIDGE_SIMULATED / RIDGE_OBSERVED,
    ),
    Design(
        "cosine",
        cosine_model,
        lambda rng: normal_moments(rng, cosine_model({"t": 2.5}), 0.01),
        {"t": (0.1, -6, 6)},
        "t",
        2.5,
    ),
    Design(
        "wall",
        wall_model,
        lambda rng: normal_moments(rng, {"a": 0.6, "b": 0.4, "c": 0.2}, 0.05),
        {"w1": (0.3, 0, 1), "w2": (0.3, 0, 1)},
        "w1",
        0.6,
    ),
    Design("few_clusters", clustered_model, few_clusters_sample, {"mu": (0, -5, 5)}, "mu", 1, "optimal"),
    Design(
        "freudenstein_roth",
        freudenstein_roth_model,
        lambda rng: normal_moments(rng, {"first": 0, "second": 0}, 0.05),
        {"x": (0.5, -10, 20), "y": (-2, -6, 6)},
        "x",
        5,
    ),
    Design(
        "misspecified",
        parabola_model,
        lambda rng: normal_moments(rng, {"level": 0, "square": 0.4}, 0.01),
        {"a": (0.5, -2, 2)},
        "a",
        0,
    ),
    Design(
        "fast_decay",
        decay_model,
        lambda rng: normal_moments(rng, decay_model({"rate": 4}), 0.03),
        {"rate": (1, 0.1, 10)},
        "rate",
        4,
    ),
    Design(
        "beyond_a_kink",
        kink_model,
        lambda rng: normal_moments(rng, kink_model({"wealth": 1.5}), 0.05),
        {"wealth": (0.5, 0, 10)},
        "wealth",
        1.5,
    ),
]
