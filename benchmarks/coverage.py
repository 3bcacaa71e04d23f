"""Monte Carlo: how often 95% intervals cover the truth. Each replication draws micro data and measures its moments."""

from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import smm
from benchmarks.measuring import Bench

REPLICATIONS, OBSERVATIONS = 500, 2000
MCMC_STEPS, BOOTSTRAP_DRAWS = 600, 200


def _fit(
    model: Callable[..., Mapping[str, float]], sample: pd.DataFrame, parameters: dict, weights: str, **options: Any
) -> smm.Fit:
    options = {"bootstrap": 0, "progress": False} | options
    return smm.estimate(model, sample.mean(), parameters, weights, covariance=sample.cov() / len(sample), **options)


def _covers(fit: smm.Fit, truth: Mapping[str, float], methods: list[str]) -> dict[str, float]:
    """An interval that is withheld does not cover."""
    found = fit.intervals
    return {
        f"{method}, {name}": (method, name) in found.index
        and found["low"][method, name] <= value <= found["high"][method, name]
        for method in methods
        for name, value in truth.items()
    }


def _lognormal(p: Mapping[str, float]) -> dict[str, float]:
    mu, sigma = p["mu"], p["sigma"]
    return {"log": mu, "log_squared": mu**2 + sigma**2, "small": NormalDist(mu, sigma).cdf(0)}


def well_identified(seed: int) -> dict[str, float]:
    truth = {"mu": 0.3, "sigma": 0.6}
    logs = np.random.default_rng([1, seed]).normal(*truth.values(), OBSERVATIONS)
    sample = pd.DataFrame({"log": logs, "log_squared": logs**2, "small": 1.0 * (logs < 0)})
    parameters = {"mu": (0, -2, 2), "sigma": (1, 0.1, 2)}
    fit = _fit(_lognormal, sample, parameters, "optimal", seed=seed, bootstrap=BOOTSTRAP_DRAWS)
    fit = smm.infer(fit, _lognormal, "profile", progress=False)
    fit = smm.infer(fit, _lognormal, "mcmc", steps=MCMC_STEPS, chains=1, progress=False)
    fits = {"optimal": fit, "identity": _fit(_lognormal, sample, parameters, "identity")}
    rejects = {f"J rejects, {name} weights": each.inference["j_test"]["p_value"] < 0.05 for name, each in fits.items()}
    return _covers(fit, truth, ["sandwich", "bootstrap", "mcmc", "profile"]) | rejects


def misspecified(seed: int) -> dict[str, float]:
    """The data's means are (0, 0.3), off the parabola (t, t^2). The nearest point on it is t = 0."""
    sample = pd.DataFrame(
        np.random.default_rng([2, seed]).normal((0, 0.3), 1, (OBSERVATIONS * 10, 2)), columns=["x", "y"]
    )
    fit = _fit(lambda p: {"x": p["t"], "y": p["t"] ** 2}, sample, {"t": (0.5, -1, 1)}, "identity")
    return _covers(fit, {"t": 0.0}, ["sandwich", "robust"])


def weakly_identified(seed: int) -> dict[str, float]:
    """A slope of 1, a weak instrument, and errors that are strongly correlated."""

    def model(p: Mapping[str, float]) -> dict[str, float]:
        return {"first_stage": p["strength"], "reduced_form": p["strength"] * p["slope"]}

    z, u, v = np.random.default_rng([3, seed]).standard_normal((3, OBSERVATIONS))
    x = 0.6 * OBSERVATIONS**-0.5 * z + u
    sample = pd.DataFrame({"first_stage": z * x, "reduced_form": z * (x + 0.95 * u + 0.31 * v)})
    fit = _fit(model, sample, {"strength": (0.05, -0.3, 0.3), "slope": (0, -8, 10)}, "optimal")
    parts = smm.infer(fit, model, "profile", progress=False).inference["profile"]["sets"]["weak"]["slope"]
    given = fit.parameters["se"].notna()["slope"]
    return {
        "weak set": any(part["low"] <= 1 <= part["high"] for part in parts),
        "sandwich is given": given,
        "sandwich, where given": _covers(fit, {"slope": 1.0}, ["sandwich"])["sandwich, slope"] if given else np.nan,
    }


def monte_carlo(bench: Bench) -> None:
    def rates(replicate: Callable[[int], dict[str, float]]) -> pd.Series:
        return pd.DataFrame(Parallel(-1)(delayed(replicate)(seed) for seed in range(REPLICATIONS))).astype(float).mean()

    for name, rate in rates(well_identified).items():
        bench.record(f"Well identified: {name}", rate, *((0.03, 0.07) if name.startswith("J") else (0.92, 0.98)))
    found = rates(misspecified)
    bench.record("Misspecified: misfit-robust", found["robust, t"], 0.92, 0.98)
    bench.record("Misspecified: sandwich", found["sandwich, t"], most=0.92)
    found = rates(weakly_identified)
    bench.record("Weakly identified: weak-identification set", found["weak set"], least=0.92)
    bench.record("Weakly identified: sandwich is given", found["sandwich is given"])
    bench.record("Weakly identified: sandwich, where given", found["sandwich, where given"], most=0.92)
