import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import smm
from smm.inference._covariance import sandwich_errors, sensitivity, worst_case_errors
from smm.inference._j_test import chi2_mixture_tail
from smm.search import _methods
from tests.helpers import codes
from tests.smm.problems import COVARIANCE, METHODS, TOY, fit_toy, identity, quick, toy


def infer(fit, model, *methods, **options):
    for method in methods:
        fit = smm.infer(fit, model, method, progress=False, **options)
    return fit


@pytest.mark.parametrize("weights", TOY["results"])
def test_toy_errors_and_sensitivity(weights):
    fit, expected = fit_toy(weights), TOY["results"][weights]
    np.testing.assert_allclose(fit.parameters["se"], expected["se"], rtol=1e-6)
    for key, matrix in ({"L": expected["sensitivity_to_bias"]} | expected["hjp"]).items():
        np.testing.assert_allclose(pd.DataFrame(fit.inference["sensitivity"][key]).T, matrix, atol=1e-5, err_msg=key)
    check = expected["numpy_check"]
    robust = sandwich_errors(np.array(check["exact_d_estimate_d_data"]), COVARIANCE.to_numpy())
    np.testing.assert_allclose(fit.intervals.loc["robust", "se"], robust, rtol=1e-4)
    elasticities = np.array(check["jacobian"]) * check["estimates"] / np.array(check["model_moments"])[:, None]
    np.testing.assert_allclose(pd.DataFrame(fit.inference["elasticities"]["values"]).T, elasticities, atol=1e-6)
    for key, value in expected.get("j_test", {}).items():
        assert fit.inference["j_test"][key] == pytest.approx(value)


@pytest.mark.parametrize("weights", ["identity", "diagonal"])
def test_j_test_under_other_weights_matches_simulation(weights):
    fit, jacobian = fit_toy(weights), np.array(TOY["results"][weights]["numpy_check"]["jacobian"])
    root = np.eye(5) if weights == "identity" else np.diag(np.diag(COVARIANCE) ** -0.5)
    noise = root @ np.random.default_rng(0).multivariate_normal(np.zeros(5), COVARIANCE, 200_000).T
    simulated = np.linalg.lstsq(root @ jacobian, noise)[1]
    assert fit.inference["j_test"]["p_value"] == pytest.approx(np.mean(simulated > fit.objective), abs=0.004)


@given(st.floats(0.01, 30), st.floats(1e-6, 0.99))
def test_chi2_mixture_matches_a_convolution(value, weight):
    expected = integrate.quad(
        lambda z: 2 * stats.norm.pdf(z) * math.erfc(math.sqrt(max(value - weight * z * z, 0) / 2)), 0, 10
    )[0]
    assert chi2_mixture_tail(value, np.array([1, weight])) == pytest.approx(expected, abs=1e-5)


@given(st.integers(0, 1000))
def test_optimal_is_best_and_worst_case_is_worst(seed):
    random = np.random.default_rng(seed)
    jacobian, (root, factor) = random.normal(size=(5, 2)), random.normal(size=(2, 5, 5))
    loadings, covariance = sensitivity(jacobian, root), factor @ factor.T
    np.testing.assert_allclose(loadings @ jacobian, -np.eye(2), atol=1e-9)
    best = sandwich_errors(sensitivity(jacobian, np.linalg.inv(factor)), covariance)
    assert (best <= sandwich_errors(loadings, covariance)).all()
    assert (sandwich_errors(loadings, covariance) <= worst_case_errors(loadings, covariance)).all()


def test_worst_case_is_shown_when_only_errors_are_known():
    fit = quick(lambda p: {"x": p["t"], "y": p["t"]}, {"x": (1, 0.1), "y": (1, 0.1)}, {"t": (0, 0, 3)})
    assert fit.intervals["se"].xs("t", level=1)[["sandwich", "worst_case"]].tolist() == pytest.approx(
        [0.1 / 2**0.5, 0.1]
    )
    assert "worst_case" not in fit_toy().inference


def test_all_methods_agree_on_a_mean_of_400():
    fit = infer(quick(identity, {"m": (0.1, 400**-0.5)}, {"t": (0, -1, 1)}, bootstrap=400), identity, "mcmc", "profile")
    found = fit.intervals.xs("t", level=1)
    np.testing.assert_allclose(found["se"][["sandwich", "bootstrap", "mcmc"]], 0.05, rtol=0.08)
    np.testing.assert_allclose(found.loc["profile", ["low", "high"]], [0.1 - 0.098, 0.1 + 0.098], atol=1e-4)
    assert fit.parameters["se_method"]["t"] == "bootstrap" and "more moments" in fit.inference["j_test"]["withheld"]
    assert not fit.warnings


@pytest.mark.parametrize("bootstrap", [0, 60])
def test_an_estimate_on_a_bound_gets_no_symmetric_interval(bootstrap):
    fit = quick(identity, {"m": (-0.5, 0.1)}, {"t": (0.5, 0, 1)}, bootstrap=bootstrap)
    assert "at_bound" in codes(fit)
    assert (
        fit.to_dict()["parameters"]["t"].items() >= {"estimate": 0, "at_bound": True, "se": None, "low": None}.items()
    )


@pytest.mark.parametrize("bootstrap", [0, 60])
@pytest.mark.parametrize("combine", [lambda a, b: a + b, lambda a, b: math.exp(a * b / 50)])
def test_unidentified_parameters_are_named_and_get_no_error(bootstrap, combine):
    def model(p):
        return {"x": combine(p["a"], p["b"]), "y": 2 * combine(p["a"], p["b"]), "z": p["c"]}

    targets = {"x": (1.2, 0.01), "y": (2.4, 0.01), "z": (0.5, 0.1)}
    fit = quick(model, targets, {"a": (0.2, 0, 1), "b": (1, 0, 100), "c": (0, 0, 1)}, bootstrap=bootstrap)
    assert "identify a, b here" in {w["code"]: w["message"] for w in fit.warnings}["weak_identification"]
    assert fit.parameters["se"].isna().tolist() == [True, True, not bootstrap]


def test_a_singular_optimum_without_exact_fit_is_noticed():
    def parabola(p):
        return {"m": (p["t"] - 0.3) ** 2}

    fit = quick(parabola, {"m": (-0.01, 0.02)}, {"t": (0.8, 0, 1)}, bootstrap=100)
    assert "weak_identification" in codes(fit) and "intervals" not in fit.inference["sandwich"]
    assert fit.parameters["se_method"]["t"] == "bootstrap"


def test_bootstrap_from_given_draws():
    draws = pd.DataFrame({"other": 1.0, "m": np.linspace(-0.1, 0.9, 101)})
    fit = quick(identity, {"m": (0.4, 0.3)}, {"t": (0.5, 0, 1)}, draws=draws, bootstrap=None)
    block = fit.inference["bootstrap"]
    np.testing.assert_allclose(block["draws"]["t"], draws["m"].clip(0), atol=1e-9)
    assert block["intervals"]["t"]["se"] == pytest.approx(draws["m"].clip(0).std())
    assert block["share_on_lower"]["t"] == pytest.approx(11 / 101)
    assert "draws_off_centre" in codes(infer(fit, identity, "bootstrap", draws=draws * 100 + 100))


def test_simulation_noise_widens_every_error():
    def simulator(p, seed):
        return {"m": p["t"] + np.random.default_rng(seed).normal(0, 0.1)}

    problem = ({"m": (0.0, 0.1)}, {"t": (0, -2, 2)})
    fit = infer(quick(simulator, *problem, bootstrap=300), simulator, "mcmc", "profile")
    widths = (fit.intervals["high"] - fit.intervals["low"]) / (2 * 1.96)
    np.testing.assert_allclose(widths, 0.1 * 2**0.5, rtol=0.15)
    assert quick(identity, *problem, simulation_ratio=4).parameters["se"]["t"] == pytest.approx(0.1 * 1.25**0.5)


def test_measurement_error_stays_out_of_the_objective():
    def model(p):
        return {"m": p["t"], "v": 2 * p["t"]}

    fit = quick(model, {"m": (0.5, 0.03), "v": (1.5, 0.08)}, {"t": (0, 0, 1)}, measurement_error={"noise": "v"})
    assert fit.parameters.loc["noise", ["estimate", "se"]].tolist() == pytest.approx([0.5, 0.1])
    assert fit.moments["model"].tolist() == pytest.approx([0.5, 1.5]) and fit.objective < 1e-20


def test_mcmc_from_a_bound_with_a_fixed_parameter():
    def model(p):
        return {"x": p["a"] * p["k"], "y": p["b"]}

    fit = quick(model, {"x": (-0.1, 0.1), "y": (0.5, 0.1)}, {"a": (0.5, 0, 1), "k": 1.0, "b": (0.5, 0, 1)})
    block = infer(fit, model, "mcmc").inference["mcmc"]
    assert list(block["draws"]) == ["a", "b"] and min(block["draws"]["a"]) >= 0
    assert block["intervals"]["a"]["se"] == pytest.approx(stats.truncnorm(1, 11, -0.1, 0.1).std(), rel=0.1)
    assert "short_chain" in codes(infer(fit, model, "mcmc", steps=100))


def test_profile_finds_both_parts_of_a_set_and_open_ends():
    def model(p):
        return {"x": p["a"] ** 2, "y": 1e-3 * p["b"]}

    fit = infer(quick(model, {"x": (1, 0.2), "y": (0, 0.1)}, {"a": (0.5, -2, 2), "b": (0.3, -1, 1)}), model, "profile")
    sets, reach = fit.inference["profile"]["sets"], 0.2 * stats.chi2.ppf(0.95, 2) ** 0.5
    inner, outer = (1 - reach) ** 0.5, (1 + reach) ** 0.5
    assert [part[end] for part in sets["weak"]["a"] for end in ("low", "high")] == pytest.approx(
        [-outer, -inner, inner, outer], abs=0.02
    )
    assert sets["profile"]["b"] == [{"low": -1, "high": 1, "open_low": True, "open_high": True}]
    assert fit.to_dict()["parameters"]["b"]["verdict"] == "not pinned down"


def test_a_rejected_model_has_an_empty_set():
    def model(p):
        return {"x": p["t"], "y": p["t"]}

    fit = infer(quick(model, {"x": (1, 0.1), "y": (2, 0.1)}, {"t": (0, 0, 3)}), model, "profile")
    assert fit.inference["profile"]["sets"]["weak"]["t"] == [] and {"misfit", "empty_set"} <= set(codes(fit))


def test_inference_refuses_another_model():
    with pytest.raises(smm.InputError, match="no longer gives the stored m1"):
        infer(fit_toy(), lambda p: toy(p) | {"m1": 0.0}, "profile")


def test_a_misfit_beyond_repair_does_not_freeze_the_bootstrap():
    targets = {"x": (5000, 50), "z": (5050, 50), "y": (0.25, 0.02)}
    fit = quick(
        lambda p: {"x": p["a"], "z": p["a"], "y": p["b"] ** 2},
        targets,
        {"a": 5000, "b": (0.2, 0, 1)},
        "identity",
        bootstrap=200,
    )
    assert fit.parameters.loc["b", ["estimate", "se"]].tolist() == pytest.approx([0.5, 0.02], rel=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_a_smooth_moment_does_not_hide_one_that_jumps(method):
    quantiles = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    problem = ({"s": (0.7, 0.05), "x": (0.5, 0.01)}, {"t": (0, -3, 3), "a": (1, 0, 100)})
    fit = quick(lambda p: {"s": np.mean(quantiles < p["t"]), "x": p["a"]}, *problem, method=method, bootstrap=200)
    assert fit.parameters.loc["t", ["estimate", "se"]].tolist() == pytest.approx([0.524, 0.145], rel=0.1)


@pytest.mark.parametrize("method", METHODS[:2])
def test_bounds_far_wider_than_the_problem(method):
    fit = quick(
        lambda p: {"m": p["t"] ** 3 + p["t"]}, {"m": (2, 0.04)}, {"t": (0.3, -1e9, 1e9)}, method=method, bootstrap=200
    )
    assert fit.parameters.loc["t", ["estimate", "se"]].tolist() == pytest.approx([1, 0.01], rel=0.1)


@pytest.mark.parametrize(("lower", "method"), [(-2, "global"), (-3, "global"), (-2, "least-squares")])
def test_a_second_narrow_optimum_is_found(lower, method):
    def model(p):
        return {"x": p["a"] ** 2}

    fit = infer(quick(model, {"x": (1, 0.05)}, {"a": (0.2, lower, 2)}, method=method), model, "profile")
    ends = [part[end] for part in fit.inference["profile"]["sets"]["profile"]["a"] for end in ("low", "high")]
    assert ends == pytest.approx([-1.048, -0.950, 0.950, 1.048], abs=0.002)
    assert ("multiple_optima" in codes(fit)) == (method == "global")


def test_draws_stand_in_for_missing_errors():
    draws = pd.DataFrame(np.random.default_rng(0).normal((1, 2), 0.1, (60, 2)), columns=["x", "y"])
    problem = ({"x": 1, "y": 2}, {"a": (0.2, 0, 1), "b": (0.2, 0, 1)}, "identity")
    fit = quick(lambda p: {"x": p["a"] + p["b"], "y": 2 * (p["a"] + p["b"])}, *problem, draws=draws, bootstrap=None)
    assert codes(fit) == ["weak_identification"] and fit.parameters["se"].isna().all()


def test_the_bootstrap_exposes_a_missed_optimum(monkeypatch):
    monkeypatch.setitem(
        _methods.METHODS, "least-squares", lambda search: setattr(search, "converged", bool(search.begin(False)))
    )
    fit = quick(identity, {"m": (0.5, 0.01)}, {"t": (0.1, 0, 1)}, method="least-squares", bootstrap=50)
    assert "fit the data better" in {w["code"]: w["message"] for w in fit.warnings}["not_converged"]


def test_errors_that_disagree_are_flagged():
    draws = pd.DataFrame({"m": np.linspace(0.49, 0.51, 60)})
    assert codes(quick(identity, {"m": (0.5, 0.1)}, {"t": (0.1, 0, 1)}, draws=draws, bootstrap=None)) == [
        "errors_disagree"
    ]
