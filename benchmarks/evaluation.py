"""The cost of one evaluation, of compiling, and of larger problems."""

import itertools
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import data_moments
import smm
from benchmarks.baseline import value_iteration
from benchmarks.measuring import Bench, baseline_seconds, seconds, time_and_memory
from model import migration
from model.migration._solution import solve
from results._migration.description import BOUNDS
from results._migration.function import MigrationModel


def one_evaluation(bench: Bench) -> None:
    published = {name: getattr(migration.Parameters(), name) for name in BOUNDS}
    moved = {name: 1.01 * value for name, value in published.items()}
    model, points = MigrationModel({}), itertools.cycle([moved, published])
    model(published)
    few = migration.Parameters(n_types=3, savings="grid")
    bench.record("Baseline's values against ours", np.abs(value_iteration(few) - solve(few).value).max(), most=1e-4)

    # In turns, since a shared machine's speed drifts.
    rounds = [
        (baseline_seconds(), seconds(migration.moments, 30), seconds(lambda: model(next(points)), 30)) for _ in range(3)
    ]
    for label, times in zip(
        ("NumPy value iteration", "From cold", "After a 1% change"), zip(*rounds, strict=True), strict=True
    ):
        bench.record(f"{label}, s", statistics.median(times))
    bench.record("Speed-up from cold", statistics.median(base / cold for base, cold, _ in rounds), least=200)
    bench.record(
        "Speed-up after a 1% change of all nine", statistics.median(base / warm for base, _, warm in rounds), least=400
    )


def compilation(bench: Bench) -> None:
    cache = str(bench.folder / "numba")
    (first, _, said), (second, _, later) = (bench.smm("moments", NUMBA_CACHE_DIR=cache) for _ in range(2))
    bench.record("First-time compilation, s", first - second, most=45)
    bench.record("Announced then, and only then", "Compiling" in said and "Compiling" not in later, least=1)
    bench.record("smm --help, s", seconds(lambda: bench.smm("--help"), 3), most=0.5)


def _panel(households: int) -> None:
    data_moments.panel_moments(migration.simulate(households=households))


def _bootstrap(draws: int) -> Callable[[], Any]:
    """On a coarse economy, so that the framework's own costs would show."""
    model = MigrationModel({"n_types": 3, "n_shocks": 3, "n_assets": 10})
    targets, covariance = data_moments.bangladesh_targets()
    bounds = {name: (None, *BOUNDS[name]) for name in ("urban_tfp", "ubar", "rho")}
    fit = smm.estimate(model, targets, bounds, covariance=covariance, bootstrap=0, progress=False)
    return partial(smm.infer, fit, model, "bootstrap", bootstrap=draws, exact=True, progress=False)


def scaling(bench: Bench) -> None:
    sized: dict[str, tuple[Callable[[int], Callable[[], Any]], int, int]] = {
        "asset points": (lambda n: partial(migration.moments, migration.Parameters(n_assets=n)), 100, 7),
        "types": (lambda n: partial(migration.moments, migration.Parameters(n_types=n)), 24, 7),
        "panel households": (lambda n: partial(_panel, n), 50_000, 3),
        "draws": (_bootstrap, 20, 1),
    }
    _panel(100)
    for name, (make, size, repeats) in sized.items():
        time_ratio, memory_ratio = time_and_memory(make(10 * size), repeats) / time_and_memory(make(size), repeats)
        bench.record(f"Ten times the {name}: time", time_ratio, most=15)
        bench.record(f"Ten times the {name}: memory", memory_ratio, most=10.5)
