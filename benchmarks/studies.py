"""Household data, policy, the education model, the robustness tables and the whole replication."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import data_moments
from benchmarks.measuring import Bench, baseline_seconds, seconds
from data_moments.files import read_toml
from model import education, migration
from model.migration import policy
from results._commands.configuration import Overrides, read_configuration
from results._migration.published import figures
from smm.running import Journal, Workers
from smm.variants import Reader, VariantsFile
from smm.variants._definitions import apply
from smm.variants._solving import Task

_STUDY = Path(__file__).parent.parent / "examples/study/study.toml"


def household_data(bench: Bench) -> None:
    if bench.data:
        with warnings.catch_warnings(action="ignore"):
            bench.record(
                "The surveys, with 1,000 village draws, s",
                seconds(lambda: data_moments.measure(bench.data, "bcm")),
                most=10,
            )
    random, rows = np.random.default_rng(0), 1_000_000
    village = random.integers(5000, size=rows)
    migrant = 1 * (random.random(rows) < 0.3 + 0.2 * (village % 2))
    columns = {
        "village": village,
        "district": village // 100,
        "arm": np.where(village % 2, "offer", "control"),
        "size": random.integers(2, 9, rows),
        "migrant": migrant,
        "consumption": np.exp(7 + 0.3 * migrant + random.normal(size=rows)),
    }
    frame = pd.DataFrame(columns | {f"unused_{k}": random.random(rows).round(4) for k in range(14)})
    frame.to_csv(bench.folder / "million.csv", index=False)
    elapsed, memory, _ = bench.smm(
        "data", bench.folder / "million.csv", "--study", _STUDY, "--out", bench.folder / "million"
    )
    bench.record("A million rows of 20 columns, with 1,000 draws, s", elapsed)
    bench.record("Its memory, GB", memory, most=2)


def policies(bench: Bench) -> None:
    migration.moments()
    bench.record("NumPy value iteration, s", baseline_seconds())
    for savings in ("smooth", "grid"):
        economy = migration.Parameters(savings=savings)
        bench.record(f"Planner, {savings} savings, s", seconds(lambda e=economy: policy.planner(e)), most=2)
        for kind in ("subsidy", "cash"):
            elapsed = seconds(lambda e=economy, k=kind: policy.permanent_transfer(e, k))
            bench.record(f"General equilibrium, {kind}, {savings} savings, s", elapsed, most=5)


def education_model(bench: Bench) -> None:
    states = education.calibrate().states
    first_order = seconds(lambda: education.solve(states), 5)
    bench.record("Equilibrium from cold, s", first_order, most=0.2)
    bench.record("Calibration, s", seconds(education.calibrate, 5), most=1)
    slow = seconds(lambda: education.solve(states, education.Parameters(method="value-iteration")))
    bench.record("Equilibrium by value iteration, times as long", slow / first_order)


def robustness_tables(bench: Bench) -> None:
    elapsed, _, _ = bench.smm("robustness", "--out", bench.folder / "robustness", "--jobs=2")
    bench.record("All tables, s", elapsed, most=600)
    bench.record("The same, in solves of the baseline", elapsed / baseline_seconds())
    _against_the_authors(bench, bench.folder / "robustness")


def _against_the_authors(bench: Bench, folder: Path) -> None:
    ours = json.loads((folder / "result.json").read_text())["results"]
    baseline, paper = read_configuration(None, Overrides()).setup, figures()["variants"]
    for name, variant in read_toml(baseline.description.variants, VariantsFile).variants.items():
        if variant.reestimate:
            setup, values = apply(variant, baseline, baseline.values, Reader())
            stated = {
                key: value for key, value in paper.get(name, {}).get("parameters", {}).items() if key in setup.free
            }
            setup = replace(setup, weights=variant.weights or setup.weights)
            theirs = Task(setup, values | stated, False).run(Workers(), Journal()).objective
            bench.record(f"Objective of {name}, against the authors' parameters", ours[name]["objective"], most=theirs)


def replication(bench: Bench) -> None:
    surveys = ["--surveys", bench.data] if bench.data else []
    bench.smm("moments")
    before = baseline_seconds()
    elapsed, memory, _ = bench.smm("replicate", "--out", bench.folder / "replication", "--jobs=2", *surveys)
    bench.record("Everything, s", elapsed)
    bench.record("The same, in solves of the baseline", 2 * elapsed / (before + baseline_seconds()), most=39)
    bench.record("Memory of all its processes, GB", memory, most=2)
    scorecard = json.loads((bench.folder / "replication/result.json").read_text())["results"]["scorecard"]
    entries = [entry for group in scorecard.values() for entry in group]
    bench.record("Published figures", len(entries))
    bench.record("Reproduced", sum(entry["reproduced"] for entry in entries))
    bench.record("Gaps without a reason", sum("unexplained" in entry["reasons"] for entry in entries))
    _against_the_authors(bench, bench.folder / "replication/robustness")
