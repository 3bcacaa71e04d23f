"""Designs for what is reported beside the parameters, and for a constraint that binds."""

import math
from dataclasses import replace

import numpy as np

import smm
from benchmarks.trust_design import Interval, Sample, Values, normal_moments, numbered, treacherous, well_behaved
from benchmarks.trust_well_behaved import lognormal_model, lognormal_sample

LOGNORMAL = {"mu": (0.0, -1.0, 1.0), "sigma": (0.8, 0.1, 2.0)}
BETA, BETA_SE, SHARE, DEPRECIATION = 0.95, 0.01, 0.33, 0.08
TIED = [0.2, 0.5, 0.5, 0.8]
WEDGES = {f"w{k}": 0.1 * math.sqrt(12) * (k / 11 - 0.5) for k in range(12)}


def outcome_sample(rng: np.random.Generator) -> Sample:
    return replace(lognormal_sample(rng), options={"outcomes": lambda p: {"gini": math.erf(p["sigma"] / 2)}})


def untargeted_sample(rng: np.random.Generator) -> Sample:
    return replace(lognormal_sample(rng), options={"untargeted": ["m2"]})


def t_interval(fit: smm.Fit) -> dict[str, Interval]:
    """It holds zero if the test does not reject."""
    ratio = fit.untargeted.loc["m2", "t"]
    return {"t": (ratio - 1.96, ratio + 1.96)}


def growth_model(p: Values) -> Values:
    capital = p["share"] / (1 / p["beta"] - 1 + p["depreciation"])
    return {"capital": capital, "investment": p["depreciation"] * capital}


def calibrated_sample(rng: np.random.Generator) -> Sample:
    """Most of the error in the capital share comes from the discount factor."""
    truth = growth_model({"share": SHARE, "depreciation": DEPRECIATION, "beta": BETA})
    beta = {"beta": {"value": rng.normal(BETA, BETA_SE), "se": BETA_SE}}
    return replace(normal_moments(rng, truth, [0.05, 0.004]), more_parameters=beta)


def tied_sample(rng: np.random.Generator) -> Sample:
    cuts = {"cuts": {"start": [0.1, 0.3, 0.6, 0.9], "lower": 0, "upper": 1, "constraint": "increasing"}}
    return replace(normal_moments(rng, {f"m[{k}]": cut for k, cut in enumerate(TIED)}, 0.03), more_parameters=cuts)


def wedges_model(p: Values) -> Values:
    wedges = np.array([p[name] for name in WEDGES])
    return dict(zip(numbered(24), [*wedges, *np.exp(wedges)], strict=True))


def gain_from_removing_wedges(p: Values) -> Values:
    """The gain in productivity, in per cent. It is convex, so noise in the twelve wedges biases it upwards."""
    wedges = np.array([p[name] for name in WEDGES])
    return {"gain": 100 * (np.log(np.exp(3 * wedges).mean()) / 3 - wedges.mean())}


def wedges_sample(rng: np.random.Generator) -> Sample:
    sample = normal_moments(rng, wedges_model(WEDGES), 0.1 * math.sqrt(2))
    return replace(sample, options={"outcomes": gain_from_removing_wedges})


LOGNORMAL_TRUTH = {"mu": 0.2, "sigma": 0.5}
BESIDE = [
    well_behaved("outcome", lognormal_model, outcome_sample, LOGNORMAL, LOGNORMAL_TRUTH | {"gini": math.erf(0.25)}),
    well_behaved(
        "untargeted", lognormal_model, untargeted_sample, LOGNORMAL, LOGNORMAL_TRUTH | {"t": 0.0}, further=t_interval
    ),
    well_behaved(
        "calibrated",
        growth_model,
        calibrated_sample,
        {"share": (0.5, 0.05, 0.9), "depreciation": (0.1, 0.01, 0.3)},
        {"share": SHARE, "depreciation": DEPRECIATION},
    ),
    treacherous(
        "binding_order", lambda p: {"m": p["cuts"]}, tied_sample, {}, {f"cuts[{k}]": cut for k, cut in enumerate(TIED)}
    ),
    treacherous(
        "wedges",
        wedges_model,
        wedges_sample,
        dict.fromkeys(WEDGES, (0, -1.5, 1.5)),
        {**WEDGES, **gain_from_removing_wedges(WEDGES)},
    ),
]
