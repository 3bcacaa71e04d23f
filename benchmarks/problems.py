"""Small problems on which the emulator and the least-squares search are measured."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import smm

Model = Callable[[Mapping[str, float]], Mapping[str, float]]


@dataclass(frozen=True)
class Problem:
    model: Model
    targets: pd.DataFrame
    parameters: dict[str, tuple[float, float, float]]

    def estimate(self, **options: Any) -> smm.Fit:
        return smm.estimate(self.model, self.targets, self.parameters, progress=False, **options)


def around(model: Model, truth: Mapping[str, float], se: float, bounds: tuple[float, float], seed: int = 0) -> Problem:
    """Targets drawn around the model's moments at the truth. The search starts a quarter below each true value."""
    exact = pd.Series(model(truth))
    targets = pd.DataFrame({"value": exact + np.random.default_rng(seed).normal(0, se, len(exact)), "se": se})
    return Problem(model, targets, {name: (0.75 * value, *bounds) for name, value in truth.items()})


def earnings(years: int, parameters: int) -> Problem:
    """The autocovariances of a persistent and a transitory shock, whose sizes change from one spell to the next."""
    spells = (parameters - 1) // 2, parameters // 2
    # The last spell is a long one, since a single year cannot tell the two shocks apart.
    persistent, transitory = (np.minimum(np.arange(years) * count // (years - 1), count - 1) for count in spells)
    later, earlier = np.tril_indices(years)
    names, lags = [f"cov_{t}_{s}" for t, s in zip(later, earlier, strict=True)], np.subtract.outer(*[range(years)] * 2)

    def model(p: Mapping[str, float]) -> dict[str, float]:
        rho, *sizes = p.values()
        loadings = np.tril(rho ** np.abs(lags)) * np.array(sizes[: spells[0]])[persistent]
        covariance = loadings @ loadings.T + np.diag(np.array(sizes[spells[0] :])[transitory] ** 2)
        return dict(zip(names, covariance[later, earlier].tolist(), strict=True))

    sizes = {f"sd_{k}": 0.3 + 0.05 * np.sin(k) for k in range(parameters - 1)}
    return around(model, {"rho": 0.85} | sizes, 0.004, (0.01, 1.0))


def closed_form() -> Problem:
    def model(p: Mapping[str, float]) -> dict[str, float]:
        a, b, c = p["a"], p["b"], p["c"]
        return {"u": a + b * b, "v": c * 1.6**a, "w": a * b / (1 + c * c), "x": c**0.5 + b, "y": b * c + 0.3 * a}

    return around(model, {"a": 0.8, "b": 0.6, "c": 1.2}, 0.03, (0.05, 3.0))


def step_simulator() -> Problem:
    shocks = np.sort(np.random.default_rng(0).standard_normal(2000))

    def model(p: Mapping[str, float]) -> dict[str, float]:
        cuts = (np.array([0.5, 1.0, 1.5, 2.0]) - p["mean"]) / p["sd"]
        return {f"below_{k}": share for k, share in enumerate(np.searchsorted(shocks, cuts) / len(shocks))}

    return around(model, {"mean": 1.2, "sd": 0.8}, 0.02, (0.1, 3.0))


def weak_instrument() -> Problem:
    targets = pd.DataFrame({"value": [0.25, 0.2], "se": 0.1}, ["first", "reduced"])
    parameters = {"strength": (0.1, -1.0, 1.0), "slope": (0.0, -10.0, 10.0)}
    return Problem(lambda p: {"first": p["strength"], "reduced": p["strength"] * p["slope"]}, targets, parameters)


def kinked() -> Problem:
    def model(p: Mapping[str, float]) -> dict[str, float]:
        saved = max(p["a"] - 1, 0.3 * (p["a"] - 1))
        return {"saved": saved, "spent": p["b"] - saved, "spread": abs(p["b"] - 1) + p["a"]}

    return around(model, {"a": 1.02, "b": 1.05}, 0.05, (0.0, 3.0))


def partly_infeasible() -> Problem:
    def model(p: Mapping[str, float]) -> dict[str, float]:
        if p["a"] + p["b"] > 1.1:
            raise smm.InfeasibleError("There is no equilibrium.")
        return {"a": p["a"], "b": p["b"] + p["a"] ** 2, "gap": p["a"] - p["b"]}

    return around(model, {"a": 0.6, "b": 0.4}, 0.05, (0.0, 1.0))


def rival_optima() -> Problem:
    targets = pd.DataFrame({"value": [1, -0.3, 1.5], "se": [0.05, 2, 0.1]}, ["square", "level", "other"])
    parameters = {"a": (0.5, -2.0, 2.0), "b": (0.2, -2.0, 2.0)}
    return Problem(
        lambda p: {"square": p["a"] ** 2, "level": p["a"], "other": p["b"] + p["a"] ** 2}, targets, parameters
    )
