import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smm
from smm.inference._formulas import sandwich_errors, sensitivity, worst_case_errors
from tests.helpers import codes
from tests.smm.problems import COVARIANCE, TOY, fit_toy, identity, infer, quick, toy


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


def test_measurement_error_stays_out_of_the_objective():
    def model(p):
        return {"m": p["t"], "v": 2 * p["t"]}

    fit = quick(model, {"m": (0.5, 0.03), "v": (1.5, 0.08)}, {"t": (0, 0, 1)}, measurement_error={"noise": "v"})
    assert fit.parameters.loc["noise", ["estimate", "se"]].tolist() == pytest.approx([0.5, 0.1])
    assert fit.moments["model"].tolist() == pytest.approx([0.5, 1.5]) and fit.objective < 1e-20


def test_inference_refuses_another_model():
    with pytest.raises(smm.InputError, match="no longer gives the stored m1"):
        infer(fit_toy(), lambda p: toy(p) | {"m1": 0.0}, "profile")
