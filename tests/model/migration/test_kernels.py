import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from model.migration import Parameters
from model.migration._kernels import choice
from model.migration._plans import backward, forward
from model.migration._solution import solve
from tests.helpers import SMALL

economies = st.builds(
    Parameters,
    sigma_s=st.floats(0.75, 2.25),
    rho=st.floats(0.15, 0.95),
    ubar=st.floats(1, 1.9),
    lam=st.floats(0, 1),
    pi=st.floats(0, 1),
    sigma_nu=st.floats(0.01, 0.3),
    risk_aversion=st.sampled_from([1.5, 2.0, 3.0]),
    savings=st.sampled_from(["smooth", "grid"]),
    **{name: st.just(value) for name, value in SMALL.items()},
)


@given(economies, st.integers(0, 100))
def test_forward_is_the_transpose_of_backward(parameters, seed):
    solution = solve(parameters)
    mass, value = np.random.default_rng(seed).random((2, *solution.value.shape[2:]))
    arguments = (solution.economy, solution.plans[0, 0], solution.economy.planned)
    assert np.vdot(forward(*arguments, mass), value) == pytest.approx(np.vdot(mass, backward(*arguments, value)))


@given(st.floats(-299, 299))
def test_exp_and_log_match_the_library(x):
    assert choice.exp(x) == pytest.approx(math.exp(x), rel=1e-12)
    assert choice.log(math.exp(x)) == pytest.approx(x, rel=1e-14, abs=1e-15)


def test_kernels_accept_read_only_inputs():
    solution = solve(Parameters(**SMALL))
    economy, plans, value = solution.economy, solution.plans[0, 0], solution.value[0, 1].copy()
    expected = backward(economy, plans, economy.planned, value)
    for array in (value, plans.prob, plans.weight, plans.segment):
        array.flags.writeable = False
    np.testing.assert_array_equal(backward(economy, plans, economy.planned, value), expected)
