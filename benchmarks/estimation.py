"""The main job, its parallel speed-up, and searches that must succeed."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import results
import smm
from benchmarks.measuring import Bench, baseline_seconds, seconds
from model import migration
from results._migration.description import BOUNDS, DESCRIPTION

GOAL = 0.00225


def main_job(bench: Bench) -> None:
    bench.smm("moments")
    before = baseline_seconds()
    elapsed, memory, _ = bench.smm("estimate", "--out", bench.folder / "main", "--jobs=2")
    fit = smm.load(bench.folder / "main")
    bench.record("Main job, s", elapsed)
    bench.record("Main job, in solves of the baseline", 2 * elapsed / (before + baseline_seconds()), most=8)
    bench.record("Memory of all its processes, GB", memory, most=1)
    bench.record("Objective", fit.objective, most=0.00221)
    bench.record("Evaluations", fit.evaluations, most=2000)
    bench.record("Warnings that the emulator is inaccurate", repr(fit).count("emulator_inaccurate"), most=0)


def _estimated(bench: Bench) -> Path:
    folder = bench.folder / "estimated"
    results.estimate(out=folder, method="least-squares", bootstrap=0, jobs=1, progress=False)
    return folder


def two_workers(bench: Bench) -> None:
    folder = _estimated(bench)
    fit = smm.load(folder)

    def bootstrap(jobs: int, draws: int) -> float:
        return seconds(
            lambda: smm.infer(fit, DESCRIPTION, "bootstrap", bootstrap=draws, exact=True, jobs=jobs, progress=False)
        )

    one, two = bootstrap(1, 40), bootstrap(2, 40)
    bench.record("40 draws on one worker, s", one)
    bench.record("Speed-up on two", one / two, least=1.7)


def hard_searches(bench: Bench) -> None:
    def objective(**options: Any) -> float:
        return results.estimate(bootstrap=0, progress=False, **options).to_dict()["objective"]

    for side, corner in enumerate(("lowest", "highest")):
        starts = {name: {"start": ends[side]} for name, ends in BOUNDS.items()}
        bench.record(f"Global search from the {corner} corner", objective(settings=starts), most=GOAL)
    truth = migration.Parameters(
        sigma_s=1.7, inv_theta=0.5, urban_tfp=1.45, rho=0.8, ubar=1.3, lam=0.35, pi=0.45, gamma=0.8, sigma_nu=0.2
    )
    pd.Series(migration.moments(truth), name="value").rename_axis("moment").to_csv(bench.folder / "exact.csv")
    bench.record("On exact moments from other parameters", objective(targets=bench.folder / "exact.csv"), most=1e-6)
    bench.record("Nelder-Mead alone", objective(method="nelder-mead"), most=0.0032)


def authors_draws(bench: Bench) -> None:
    if not bench.data:
        print("Skipped: give --data.")
        return
    folder = Path(shutil.copytree(_estimated(bench), bench.folder / "authors"))
    theirs = pd.read_csv(bench.data / "bootstrap_estimates.csv")["objective"]
    report = results.infer(
        folder, "bootstrap", draws=bench.data / "bootstrap_moments.csv", bootstrap=len(theirs), progress=False
    )
    ours = np.array(report.to_dict()["inference"]["bootstrap"]["objectives"])
    bench.record("Mean objective on the authors' 50 draws", ours.mean(), most=theirs.mean())
    bench.record("Share of draws on which ours is lower", np.mean(ours < theirs))
