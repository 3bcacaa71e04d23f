"""What the framework itself costs: evaluations and time beside estimagic's, and the largest problems."""

import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.measuring import Bench, seconds
from benchmarks.problems import Problem, around, closed_form, earnings


def _with_estimagic(problem: Problem) -> pd.Series:
    """Its least-squares search and its sandwich, with our weights, start and bounds."""
    import estimagic
    import optimagic

    start, lower, upper = np.array(list(problem.parameters.values())).T
    with warnings.catch_warnings(action="ignore"):
        result = estimagic.estimate_msm(
            lambda x: np.array(list(problem.model(dict(zip(problem.parameters, x.tolist(), strict=True))).values())),
            problem.targets["value"].to_numpy(),
            np.diag(problem.targets["se"] ** 2),
            start,
            "scipy_ls_trf",
            bounds=optimagic.Bounds(lower, upper),
        )
        return pd.Series(result.se(), list(problem.parameters))


def _ours(problem: Problem) -> pd.Series:
    return problem.estimate(method="least-squares", bootstrap=0).parameters["se"]


def least_squares(bench: Bench) -> None:
    calls = 0

    def counted(problem: Problem) -> Problem:
        def model(p: Mapping[str, float]) -> Mapping[str, float]:
            nonlocal calls
            calls += 1
            return problem.model(p)

        return replace(problem, model=model)

    for problem in (closed_form(), earnings(6, 6), earnings(8, 12), earnings(20, 24), earnings(20, 40)):
        calls, label = 0, f"{len(problem.parameters)} parameters"
        theirs, their_calls = _with_estimagic(counted(problem)), calls
        ours = _ours(counted(problem))
        bench.record(f"{label}: our evaluations, against estimagic's", calls - their_calls, most=their_calls)
        bench.record(
            f"{label}: largest relative gap in an s.e.", (ours / theirs - 1).abs().max(skipna=False), most=1e-3
        )
    own, peer = seconds(lambda: _ours(problem), 7), seconds(lambda: _with_estimagic(problem), 7)
    bench.record("40 parameters and 210 moments, s", own)
    bench.record("The same, over estimagic's time", own / peer, most=3)


def large_and_small(bench: Bench) -> None:
    bench.record("Three parameters with 1,000 draws, s", seconds(closed_form().estimate, 5), most=1.2)
    loadings, names = np.random.default_rng(0).normal(size=(2000, 10)), [f"m{k}" for k in range(2000)]

    def model(p: Mapping[str, float]) -> dict[str, float]:
        return dict(zip(names, np.tanh(loadings @ list(p.values()) / 3).tolist(), strict=True))

    problem = around(model, {f"p{k}": 0.5 for k in range(10)}, 0.05, (-1.0, 2.0))
    bench.record("2,000 moments and 10 parameters, with 1,000 draws, s", seconds(problem.estimate), most=60)
