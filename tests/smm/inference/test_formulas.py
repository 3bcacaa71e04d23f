"""The matrix formulas, against closed forms and plain second implementations."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smm.inference._asymptotic.worst_case import least_absolute_loadings
from smm.inference._estimate import _bias_of_inverse
from smm.inference._formulas import inverse_hessian, residual_maker, worst_case_trace
from smm.inference._overprecision import count_overprecise
from tests.smm.problems import quick

SEEDS = st.integers(0, 1000)


@settings(max_examples=20)
@given(SEEDS)
def test_the_inverse_hessian_exists_just_when_the_hessian_is_positive_definite(seed):
    random = np.random.default_rng(seed)
    weighted = random.normal(size=(5, 3))
    curvature = np.diag(random.normal(size=3))
    hessian = weighted.T @ weighted + curvature
    found = inverse_hessian(weighted, curvature)
    if np.linalg.eigvalsh(hessian)[0] > 0:
        np.testing.assert_allclose(found @ hessian, np.eye(3), atol=1e-8)
    else:
        assert found is None


def test_the_residual_maker_gives_the_residuals_of_weighted_least_squares():
    random = np.random.default_rng(0)
    jacobian = random.normal(size=(5, 2))
    root = random.normal(size=(5, 5))
    gap = random.normal(size=5)
    expected = gap - jacobian @ np.linalg.lstsq(root @ jacobian, root @ gap)[0]
    np.testing.assert_allclose(residual_maker(jacobian, root) @ gap, expected)


def test_the_worst_case_trace_has_its_closed_forms():
    loadings = np.array([1.0, -2.0, 0.5, 3.0])
    assert worst_case_trace(np.outer(loadings, loadings)) == pytest.approx(6.5**2)
    # Deviations from a mean are largest if the variables sum to zero.
    assert worst_case_trace(np.eye(5) - 1 / 5) == pytest.approx(5, rel=1e-5)


@settings(max_examples=10)
@given(SEEDS)
def test_the_efficient_loadings_are_those_of_the_best_just_identifying_moments(seed):
    jacobian = np.random.default_rng(seed).normal(size=(5, 2))
    sums = [np.abs(np.linalg.inv(jacobian[list(pair)])).sum(axis=1) for pair in itertools.combinations(range(5), 2)]
    loadings = least_absolute_loadings(jacobian, np.eye(2))
    np.testing.assert_allclose(loadings @ jacobian, np.eye(2), atol=1e-7)
    np.testing.assert_allclose(np.abs(loadings).sum(axis=1), np.min(sums, axis=0), rtol=1e-6)


def test_the_bias_of_an_inverse_covariance_is_the_inverse_wisharts_if_all_of_it_is_simulated():
    moments, seeds = 4, 1000
    exact = seeds / (seeds - moments - 1)
    assert _bias_of_inverse(np.eye(moments), np.eye(moments), seeds) - 1 == pytest.approx(exact - 1, rel=0.01)


@pytest.mark.parametrize(("slopes", "expected"), [([1, -1, 0], 0), ([1, 0, 0], 1)])
def test_a_combination_without_error_counts_only_if_the_model_can_move_it(slopes, expected):
    shares = np.array([0.2, 0.3, 0.5])
    covariance = np.diag(shares) - np.outer(shares, shares)
    assert count_overprecise(np.array(slopes, float)[:, None], covariance, redundant=1, misfit=0) == expected


@pytest.mark.parametrize("method", ["global", "least-squares"])
def test_the_robust_error_of_a_parabola_has_its_closed_form(method):
    # At t = 0 the slopes are (1, 0) and the second gap is 0.1, so the Hessian is 1 + 0.1 * 0.5 times G'WG.
    def model(p):
        return {"x": p["t"], "y": 0.25 * p["t"] ** 2}

    fit = quick(model, {"x": (0, 0.1), "y": (-0.1, 0.1)}, {"t": (0.3, -1, 1)}, method=method)
    assert fit.intervals.loc[("robust", "t"), "se"] == pytest.approx(0.1 / 1.05, rel=1e-4)
