"""Variants that explore on a coarse form of the model."""

import math
from dataclasses import replace

import pytest

import smm

TARGETS = {"x": (1.2, 0.02), "y": (0.5, 0.02), "z": (0.62, 0.02)}
BOX = {"a": {"start": 1, "lower": 0, "upper": 3}, "b": {"start": 1, "lower": 0, "upper": 3}, "c": 0.0}
VARIANT = {"v": {"set": {"c": 0.1}, "reestimate": True}}


def fine(p):
    return {"x": p["a"] + p["c"], "y": math.sin(p["b"] / 2), "z": p["a"] * p["b"] / 2}


def solved(coarse):
    calls = []
    model = smm.Description("model", lambda _: lambda p: calls.append(1) or fine(p))
    baseline = smm.estimate(model, TARGETS, BOX, bootstrap=0, progress=False)
    calls.clear()
    found = smm.robustness(baseline, replace(model, coarse=lambda _: coarse), VARIANT, progress=False)
    return found.parameters["v"].to_dict(), len(calls), list(found.warnings["v"].dropna().index)


def test_a_coarse_model_spares_evaluations_and_leaves_no_bias():
    alone, cost, warned = solved(None)
    guided, less, also_warned = solved(lambda p: {name: 1.03 * value + 0.01 for name, value in fine(p).items()})
    assert guided == pytest.approx(alone, abs=5e-4) and less < 0.6 * cost and warned == also_warned


@pytest.mark.parametrize(
    "coarse",
    [
        lambda p: 1 / 0,
        lambda p: dict.fromkeys(TARGETS, 5.0),
        lambda p: {"x": p["a"] - 9, "y": p["b"], "z": 7 * p["b"]},
    ],
)
def test_a_coarse_model_that_misleads_is_set_aside(coarse):
    assert solved(coarse)[0] == pytest.approx(solved(None)[0], abs=5e-4)
