"""Designs for what is reported beside the parameters, and for a constraint that binds."""

import math
from dataclasses import replace

import numpy as np

import smm
from benchmarks.trust_design import Design, Interval, Sample, Values, normal_moments
from benchmarks.trust_well_behaved import lognormal_model, lognormal_sample

LOGNORMAL = {"mu": (0.0, -1.0, 1.0), "sigma": (0.8, 0.1, 2.0)}
BETA, BETA_SE, SHARE, DEPRECIATION = 0.95, 0.01, 0.33, 0.08
TIED = [0.2, 0.5, 0.5, 0.8]


def outcome_sample(rng: np.random.Generator) -> Sample:
    return replace(lognormal_sample(rng), options={"outcomes": lambda p: {"gini": math.erf(p["sigma"] / 2)}})


def gini_interval(fit: smm.Fit) -> Interval:
    return fit.outcomes.loc["gini", "low"], fit.outcomes.loc["gini", "high"]


def untargeted_sample(rng: np.random.Generator) -> Sample:
    return replace(lognormal_sample(rng), options={"untargeted": ["m2"]})


def t_interval(fit: smm.Fit) -> Interval:
    """It holds zero if the test does not reject."""
    return fit.untargeted.loc["m2", "t"] - 1.96, fit.untargeted.loc["m2", "t"] + 1.96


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


def cut_interval(fit: smm.Fit) -> Interval:
    return fit.parameters.loc["cuts[1]", "low"], fit.parameters.loc["cuts[1]", "high"]


def share_interval(fit: smm.Fit) -> Interval:
    return fit.parameters.loc["share", "low"], fit.parameters.loc["share", "high"]


BESIDE = [
    Design("outcome", lognormal_model, outcome_sample, LOGNORMAL, "gini", math.erf(0.25), read_interval=gini_interval),
    Design("untargeted", lognormal_model, untargeted_sample, LOGNORMAL, "m2", 0.0, read_interval=t_interval),
    Design(
        "calibrated",
        growth_model,
        calibrated_sample,
        {"share": (0.5, 0.05, 0.9), "depreciation": (0.1, 0.01, 0.3)},
        "share",
        SHARE,
        read_interval=share_interval,
    ),
]
BINDING = Design(
    "binding_order", lambda p: {"m": p["cuts"]}, tied_sample, {}, "cuts[1]", 0.5, read_interval=cut_interval
)
