"""The general economy: its time and memory as it gains locations, and the coverage of the example with two cities."""

import runpy
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import results
import smm
from benchmarks.measuring import Bench, time_and_memory
from model import spatial
from model.migration._primitives import pareto_types, rouwenhorst

NETWORKS = ("complete", "ring", "hub")


def allowed_moves(network: str, n_locations: int) -> np.ndarray:
    """Staying is always allowed. A ring adds moves to both neighbours, and a hub to and from location 0."""
    origin, to = np.indices((n_locations, n_locations))
    if network == "ring":
        return np.isin((origin - to) % n_locations, (0, 1, n_locations - 1))
    if network == "hub":
        return (origin == to) | (origin == 0) | (to == 0)
    return np.ones((n_locations, n_locations), bool)


def economy_of(network: str, n_locations: int, seed: int = 0, fare: float = 0.15, **changes: object) -> spatial.Economy:
    """Locations differ at random in their wages, their reward for talent, their seasons and their fares."""
    random = np.random.default_rng(seed)
    talent, type_mass = pareto_types(0.3, 4)
    wage = np.exp(random.normal(0, 0.15, (2, n_locations)))
    reward = talent[:, None] ** random.uniform(0, 1, n_locations)
    shock = np.exp(np.linspace(-0.6, 0.6, 5))
    costs = fare * random.uniform(0.5, 1.5, (n_locations, n_locations)) * (1 - np.eye(n_locations))
    stated = {
        "income": np.einsum("zj,ij,s->zisj", reward, wage, shock),
        "moving_cost": np.where(allowed_moves(network, n_locations), costs, np.inf),
        "type_mass": type_mass,
        "shock_transition": rouwenhorst(0.7, 5),
        "experience_transition": np.tile([[0.7, 0.3], [0.2, 0.8]], (n_locations, 1, 1)),
        "disutility": np.column_stack([random.uniform(1, 1.4, n_locations), np.ones(n_locations)]),
        "assets": 3 * np.linspace(0, 1, 50) ** 1.5,
        "R": 1.0,
        "beta": 0.95,
        "risk_aversion": 2.0,
        "sigma_nu": 0.2,
    }
    return spatial.Economy(**stated | changes)


def scaling(bench: Bench) -> None:
    for network in NETWORKS:
        costs = {}
        for count in (3, 10, 30):
            solve = partial(spatial.solve, economy_of(network, count))
            solve()
            costs[count] = time_and_memory(solve, repeats=9)
        for count in (10, 30):
            moves = allowed_moves(network, count).sum() / allowed_moves(network, 3).sum()
            for what, ratio in zip(("time", "memory"), costs[count] / costs[3], strict=True):
                bench.record(f"{network}, {count} locations against 3: {what}", ratio, most=moves)


def two_cities(bench: Bench) -> None:
    """The example is estimated on fresh surveys. Each run takes over a minute."""
    example = Path(__file__).parent.parent / "examples/two_cities"
    known = runpy.run_path(str(example / "economy.py"))
    truth = pd.Series(known["TRUTH"] | known["outcomes"](known["TRUTH"]))
    held = []
    for replication in range(bench.options.replications or 30):
        folder = shutil.copytree(example, bench.folder / f"two_cities_{replication}")
        with (folder / "economy.py").open("a") as file:
            file.write(f"SURVEY_SEED += {replication}\n")
        results.estimate(folder / "config.toml", out=folder / "run", seed=replication, jobs=1, progress=False)
        fit = smm.load(folder / "run")
        held.append(truth.between(fit.advised["low"][truth.index], fit.advised["high"][truth.index]))
        codes = [each["code"] for each in fit.to_dict()["warnings"]]
        print(f"Survey {replication + 1}: missed {list(truth.index[~held[-1]])}, warnings {codes}", flush=True)
    for name, share in pd.DataFrame(held).mean().items():
        bench.record(f"Coverage of {name}, %", 100 * share)
    bench.record("Mean coverage, %", 100 * float(np.mean(held)), least=90)
