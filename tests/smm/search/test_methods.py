import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear
from scipy.stats import norm

from tests.smm.problems import METHODS, TOY, fit_toy, identity, quick


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weights", TOY["results"])
def test_toy_estimates(weights, method):
    fit, expected = fit_toy(weights, method=method), TOY["results"][weights]
    np.testing.assert_allclose(fit.parameters["estimate"], expected["estimates"], rtol=1e-6)
    assert fit.objective == pytest.approx(expected["numpy_check"]["objective"], rel=1e-8)
    assert not fit.warnings


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("truth", "start", "lower", "upper"), [(-0.3, -1, -1, 0), (0.02, 0.9, 0, 1), (0.5, 3, 0, 1e6)])
def test_a_bound_does_not_trap_the_search(method, truth, start, lower, upper):
    fit = quick(identity, {"m": (truth, 0.01)}, {"t": (start, lower, upper)}, method=method)
    assert fit.parameters["estimate"]["t"] == pytest.approx(truth, abs=1e-3 if upper > 1 else 1e-7)
    assert not fit.warnings


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bounds", [(-3, 3), (-1, 1), (-0.2, 20)])
def test_step_shaped_moments(method, bounds):
    quantiles = norm.ppf((np.arange(1000) + 0.5) / 1000)
    fit = quick(lambda p: {"m": np.mean(quantiles < p["t"])}, {"m": (0.7, 0.02)}, {"t": (0, *bounds)}, method=method)
    assert fit.parameters["estimate"]["t"] == pytest.approx(0.524, abs=0.003)
    assert fit.parameters["se"]["t"] == pytest.approx(0.058, abs=0.004)


@pytest.mark.parametrize("unit", [1, 1e-3, 1e-9, 1e9])
def test_units_do_not_matter(unit):
    targets = {"x": (unit, 0.1 * unit), "y": (2 * unit, unit)}
    fit = quick(lambda p: {"x": unit * p["t"], "y": unit * p["t"]}, targets, {"t": (0.5, 0, 3)})
    assert fit.parameters.loc["t", ["estimate", "se"]].tolist() == pytest.approx([102 / 101, 101**-0.5], rel=1e-7)


def test_global_search_leaves_a_local_minimum():
    def rugged(p):
        return {"x": p["t"] / 4, "y": math.sin(3 * p["t"])}

    problem = (rugged, {"x": (1.0, 0.1), "y": (math.sin(12), 0.1)}, {"t": (-4, -5, 5)})
    assert quick(*problem, method="least-squares").objective > 1
    assert quick(*problem).parameters["estimate"]["t"] == pytest.approx(4)


def test_evaluations_are_counted_and_exact_derivatives_save_some():
    calls = []

    def model(p):
        calls.append(p)
        return {"x": p["a"] * p["b"], "y": p["a"] + p["b"] ** 2}

    problem = (model, {"x": (2, 0.1), "y": (5, 0.1)}, {"a": (0.5, 0, 1.5), "b": (1.5, 1, 3)})
    plain = quick(*problem, method="least-squares", bootstrap=20)
    assert plain.evaluations == len(calls)
    model.jacobian = lambda p: {"x": {"a": p["b"], "b": p["a"]}, "y": {"a": 1, "b": 2 * p["b"]}}
    exact = quick(*problem, method="least-squares", bootstrap=20)
    pd.testing.assert_frame_equal(exact.parameters, plain.parameters, rtol=1e-5)
    assert exact.to_dict()["search"]["evaluations"] < plain.to_dict()["search"]["evaluations"]


@given(st.integers(0, 10_000), st.integers(1, 5))
def test_linear_problems_match_bounded_least_squares(seed, size):
    random = np.random.default_rng(seed)
    matrix, data = random.normal(size=(size + 2, size)), 2 * random.normal(size=size + 2)
    fit = quick(
        lambda p: {str(k): value for k, value in enumerate(matrix @ list(p.values()))},
        {str(k): value for k, value in enumerate(data)},
        {f"p{k}": (0, -1, 1) for k in range(size)},
        "identity",
        method="least-squares",
    )
    expected = lsq_linear(matrix, data, (-1, 1), method="bvls").x
    np.testing.assert_allclose(fit.parameters["estimate"], expected, atol=1e-6)
    assert fit.parameters["at_bound"].tolist() == (np.abs(expected) > 1 - 1e-12).tolist()
