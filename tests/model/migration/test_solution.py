import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from model import InfeasibleError, ModelInputError, NotConvergedError, migration
from model.migration import Parameters
from model.migration._moments import solve_for_moments
from model.migration._primitives import pareto_types, rouwenhorst
from model.migration._solution import solve
from model.spatial import _distribution, _household
from model.spatial._plans import forward
from tests.helpers import SMALL, assert_matches, reference
from tests.model.migration import brute_force

CASES = reference("migration_moments")["cases"]
CONVENTIONS = {"smooth": {}, "grid": {"savings": "grid"}, "as_published": {"as_published": True}}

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


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_reference_cases_in_any_order(convention):
    cases = {name: Parameters().replace(case["parameters"] | CONVENTIONS[convention]) for name, case in CASES.items()}
    cold = {name: migration.moments(parameters) for name, parameters in cases.items()}
    for name, moments in cold.items():
        assert_matches(moments, CASES[name][convention], 1e-5, name)
    solution = None
    for name in random.Random(1).sample(list(cases), len(cases)):
        solution, warm = solve_for_moments(cases[name], solution)
        assert_matches(warm, cold[name], 1e-6, name)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"savings": "grid", "n_shocks": 4},
        {"like_for_like": True, "risk_aversion": 3.0, "subsistence": 0.05, "sigma_nu": 0.5},
        {"additive": True, "risk_aversion": 1.0, "ubar": 0.3, "n_shocks": 2, "rho": -0.2, "sigma_s": 0.3},
    ],
)
def test_brute_force_agrees(changes):
    parameters = Parameters(n_types=3, n_shocks=3, n_assets=10, beta=0.85).replace(changes)
    assert_matches(migration.moments(parameters), brute_force.moments(parameters), 1e-6)


@given(economies)
def test_solution_is_stationary_and_savings_never_fall(parameters):
    solution = solve(parameters)
    economy, plans, shares = solution.economy, solution.plans, solution.shares
    np.testing.assert_allclose(shares.sum(axis=(2, 3, 4)), 1, atol=1e-8)
    np.testing.assert_allclose(plans.total(plans.prob), 1, atol=1e-12)
    np.testing.assert_allclose(forward(economy, plans[1, 1], economy.followed, shares[1, 1]), shares[1, 0], atol=2e-6)
    assert np.diff(plans.savings(economy.assets)).min() > -1e-9


@given(st.floats(-0.95, 0.95), st.integers(2, 12))
def test_rouwenhorst_has_the_right_persistence(rho, n):
    points = np.linspace(-1, 1, n)
    np.testing.assert_allclose(rouwenhorst(rho, n) @ points, rho * points, atol=1e-12)


def test_talent_has_a_mean_near_one():
    assert np.dot(*pareto_types(0.5, 500)) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"rho": 1}, "outside its domain"),
        ({"sigma_nu": math.nan}, "outside its domain"),
        ({"n_types": 2.5}, "whole number"),
        ({"additive": 1}, "false or true"),
        ({"sigma": 1}, "sigma_s"),
        ({"risk_aversion": 1.0}, "additive"),
        ({"n_assets": 10_000}, "limit"),
    ],
)
def test_bad_parameters_are_refused(changes, phrase):
    with pytest.raises(ModelInputError, match=phrase):
        Parameters().replace(changes)


@pytest.mark.parametrize(
    ("changes", "phrase"), [({"subsistence": 0.6}, "cannot afford"), ({"m_seasonal": 0}, "moves nobody")]
)
def test_undefined_economies_are_bad_draws(changes, phrase):
    with pytest.raises(InfeasibleError, match=phrase):
        migration.moments(Parameters(**SMALL).replace(changes))


@pytest.mark.parametrize(("module", "limit"), [(_household, "_MAX_NEWTON_STEPS"), (_distribution, "_MAX_CYCLES")])
def test_solvers_say_when_they_stop_short(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(NotConvergedError):
        migration.moments(Parameters(**SMALL))


def test_in_the_program_of_2020_villagers_who_stay_keep_their_experience_but_do_not_plan_to():
    parameters = Parameters(**SMALL, as_published=2020)
    panel = migration.simulate(parameters, households=4000)
    stayed = panel.query("place == 'village' and experience == 1 and choice == 'stay' and period < 3").index
    assert len(stayed) > 100 and panel["experience"][stayed + 1].all()
    earlier, final = solve(parameters).economy, solve(parameters.replace(as_published=True)).economy
    np.testing.assert_array_equal(earlier.planned.chance, final.planned.chance)
    np.testing.assert_allclose(np.diff(earlier.assets), 2 / 11)
