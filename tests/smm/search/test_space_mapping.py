"""Space mapping, by itself and in variants that explore on a coarse form of the model."""

import math
from dataclasses import replace

import numpy as np
import pytest

import smm
from smm.search._space_mapping import corrected_minimum
from tests.smm.search.surfaces import search_of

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


def test_a_variant_with_a_coarse_model_is_judged_rough_at_its_optimum_and_not_its_start():
    """The variant starts at a = 1.2, and its optimum is near a = 0.8."""

    def outcome(rough_above):
        calls = []

        def jumpy(p):
            calls.append(p)
            jitter = 0.005 * math.sin(1e7 * (p["a"] + p["b"])) if p["c"] and p["a"] > rough_above else 0.0
            return {name: value + jitter for name, value in fine(p).items()}

        model = smm.Description("model", lambda _: jumpy, coarse=lambda _: fine)
        baseline = smm.estimate(model, TARGETS, BOX, bootstrap=0, progress=False)
        found = smm.robustness(baseline, model, {"v": {"set": {"c": 0.5}, "reestimate": True}}, progress=False)
        return len(calls), "noise_not_counted" in found.warnings["v"].dropna().index

    nowhere, at_the_start, everywhere = outcome(math.inf), outcome(1.12), outcome(0.0)
    assert at_the_start[0] <= nowhere[0] + 10
    assert [nowhere[1], at_the_start[1], everywhere[1]] == [False, False, True]


def test_one_correction_removes_a_constant_bias():
    search = search_of(lambda x: x**2, [0.25], [0.9], coarse=lambda x: x**2 + 0.09)
    assert corrected_minimum(search.coarse, search, np.array([0.4])) == pytest.approx([0.5], abs=1e-9)
    assert search.ledger.evaluations <= 3


def test_a_correction_that_fits_worse_is_not_taken():
    search = search_of(lambda x: x, [0.5], [0.9], coarse=lambda x: 1 - x)
    assert corrected_minimum(search.coarse, search, np.array([0.4])).tolist() == [0.4]
    assert search.ledger.evaluations == 2
