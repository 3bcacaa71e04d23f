"""How often the recovery check flags a heavy-tailed design, and a sound one.

Both fit a lognormal to two moments of 500 incomes, with a model that returns a simulated table. The heavy-tailed design
takes the moments of the incomes, and the sound one those of their logs.
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import results
import smm
from benchmarks.measuring import CORES, Bench

REPLICATIONS = 40
ROWS = 500
OUTCOMES = {"heavy tails": "income", "sound": "log(income)"}
MODEL = """
import numpy as np
import pandas as pd


def simulate(p, seed):
    shocks = np.random.default_rng(seed).normal(size=int(p["n"]))
    return pd.DataFrame({"income": np.exp(p["mu"] + p["s"] * shocks)})
"""
CONFIGURATION = """
model = "model.py:simulate"
data = { file = "incomes.csv", study = "study.toml" }

[parameters]
mu = { start = 0.5, lower = -2, upper = 2 }
s = { start = 0.5, lower = 0.05, upper = 2.5 }
n = 50000
"""
STUDY = """
moments.first = {{ kind = "mean", outcome = "{outcome}" }}
moments.second = {{ kind = "mean", outcome = "({outcome}) ** 2" }}
"""


@dataclass(frozen=True)
class Checked:
    """One data set: whether it is flagged, whether each interval holds the true s, and the evaluations a sample."""

    is_flagged: bool
    usual_covers: bool
    advised_covers: bool
    evaluations: float


def write_design(folder: Path, outcome: str, seed: int) -> Path:
    """Writes the data, the model and the study. Returns the configuration's path."""
    incomes = np.random.default_rng([7, seed]).lognormal(0, 1, ROWS)
    pd.DataFrame({"income": incomes}).to_csv(folder / "incomes.csv", index=False)
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(STUDY.format(outcome=outcome))
    (folder / "config.toml").write_text(CONFIGURATION)
    return folder / "config.toml"


def _checked(outcome: str, seed: int) -> Checked:
    with tempfile.TemporaryDirectory() as name:
        run = Path(name) / "run"
        results.estimate(write_design(Path(name), outcome, seed), out=run, seed=seed, jobs=1, progress=False)
        before = smm.load(run)
        results.infer(run, "recovery", settings={"n": ROWS}, jobs=1, progress=False)
        fit = smm.load(run)
    usual = fit.parameters.loc["s"]
    advised = fit.advised.loc["s"]
    return Checked(
        is_flagged=any(warning["code"] == "poor_recovery" for warning in fit.warnings),
        usual_covers=usual["low"] <= 1 <= usual["high"],
        advised_covers=advised["low"] <= 1 <= advised["high"],
        evaluations=(fit.evaluations - before.evaluations) / fit.inference["recovery"]["samples"],
    )


def flagged_designs(bench: Bench) -> None:
    seeds = range(bench.options.replications or REPLICATIONS)
    with ProcessPoolExecutor(CORES, initializer=threadpool_limits, initargs=(1,)) as pool:
        for name, outcome in OUTCOMES.items():
            runs = list(pool.map(partial(_checked, outcome), seeds))
            flagged = 100 * float(np.mean([run.is_flagged for run in runs]))
            limits = {"most": 10} if name == "sound" else {"least": 90}
            bench.record(f"{name}: flagged, %", flagged, **limits)
            bench.record(f"{name}: the bootstrap covers, %", 100 * float(np.mean([run.usual_covers for run in runs])))
            bench.record(f"{name}: the advice covers, %", 100 * float(np.mean([run.advised_covers for run in runs])))
            bench.record(f"{name}: most evaluations a sample", max(run.evaluations for run in runs), most=2)
