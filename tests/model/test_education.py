from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from model import InfeasibleError, ModelInputError, NotConvergedError, education
from model.education import Parameters, States
from model.education._counterfactuals import built_in_grants
from model.education._equilibrium import at_wages
from model.education._gravity import fit_gravity, flow_utility, period_flows
from model.education._states import costs_by_degree, kim_table, pooled_costs
from results._education.costs import estimate_elasticities
from tests.helpers import REFERENCE, assert_matches


@pytest.fixture(scope="module")
def baseline():
    return education.calibrate()


def places(h, cost=2.0):
    n = len(h)
    return States(
        tuple("ABCDE"[:n]),
        np.array(h),
        np.ones(n),
        np.full(n, 0.6),
        np.zeros(n),
        np.array([cost * (1 - np.eye(n))] * 2),
    )


def test_calibration_matches_the_reference_and_its_targets(baseline):
    expected = pd.read_csv(REFERENCE / "reference_calibration.csv", index_col="state")
    pd.testing.assert_frame_equal(baseline.table()[expected.columns], expected, atol=1e-5, rtol=0)
    np.testing.assert_allclose(baseline.table()["output_per_head"], kim_table()[1]["output_per_head"], rtol=1e-8)
    national = {"college_share": 0.682, "migration_noncollege": 0.073, "migration_college": 0.125}
    assert_matches(baseline.moments(), national | {"sd_log_income": 0.276, "spending_share": 0.0388}, 5e-4)
    pd.testing.assert_frame_equal(education.solve(baseline.states).table(), baseline.table(), atol=1e-7)


def test_built_in_costs_match_the_reference():
    expected, codes = pd.read_csv(REFERENCE / "reference_moving_costs.csv"), list(kim_table()[0])
    for name, ours in zip(
        ("pooled", "noncollege", "college"), (pooled_costs(), *costs_by_degree(pooled_costs())), strict=True
    ):
        np.testing.assert_allclose(
            ours, expected.pivot(index="origin", columns="destination", values=name).loc[codes, codes], atol=2e-6
        )


@pytest.mark.parametrize(
    ("name", "ratio", "share"), [("tfp", 1.177, 0.465), ("h", 1.23, 0.559), ("prices", 1.45, 0.692)]
)
def test_normalisations(name, ratio, share):
    found = education.calibrate(normalisation=name)
    assert np.divide(*np.percentile(found.states.h, [90, 10])) == pytest.approx(ratio, abs=0.005)
    assert education.human_capital_share(found) == pytest.approx(share, abs=0.001)


def test_value_iteration_agrees(baseline):
    other = at_wages(Parameters(method="value-iteration"), baseline.states, baseline._wages)._choices
    np.testing.assert_allclose(other.child_value, baseline._choices.child_value, rtol=0, atol=1e-8)
    np.testing.assert_allclose(other.spending, baseline._choices.spending, rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("scheme", "total", "fixed", "recipients"),
    [
        ("race_to_the_top", 0.219, 0.203, None),
        ("bottom_five", 0.035, 0.125, (3.1, 4.1)),
        ("top_five", 0.296, 0.217, (0.9, 1.2)),
    ],
)
def test_grants(baseline, scheme, total, fixed, recipients):
    grants = built_in_grants()[scheme]
    found = education.compare(baseline, education.with_grants(baseline, grants))
    assert_matches(found, {"output": total / 100, "output_fixed_weights": fixed / 100}, 1e-4)
    assert min(found["output_per_head"].values()) > 0
    if recipients:
        gains = [100 * found["output_per_head"][code] for code in grants]
        assert (min(gains), max(gains)) == pytest.approx(recipients, abs=0.1)


def test_without_migration(baseline):
    closed = education.without_migration(baseline)
    found = education.compare(baseline, closed)
    changes = np.array(list(found["output_per_head"].values()))
    assert (found["output"], changes.min(), changes.max()) == pytest.approx((-0.0106, -0.090, 0.018), abs=1e-3)
    np.testing.assert_allclose(closed._people, baseline._people, rtol=1e-8)
    equal_sized = education.solve(closed.states)
    assert np.ptp(equal_sized._people) < 1e-9
    np.testing.assert_allclose(equal_sized.table()["output_per_head"], closed.table()["output_per_head"], rtol=1e-6)
    for degree in ("noncollege", "college"):
        arrivals = education.skill_flows(baseline)[f"relative_skill_{degree}"]
        assert max(np.corrcoef(arrivals, other)[0, 1] for other in (baseline.states.h, changes)) < -0.9


def test_accounts_add_up(baseline):
    flows, states, (noncollege, college) = education.skill_flows(baseline), baseline.states, baseline._labour
    for degree in ("noncollege", "college"):
        assert flows[f"net_inflow_{degree}"] @ flows[f"born_{degree}"] == pytest.approx(0, abs=1e-12)
    produced = (
        states.tfp * (states.ces_college * college ** (1 / 3) + (1 - states.ces_college) * noncollege ** (1 / 3)) ** 3
    )
    np.testing.assert_allclose(baseline._output, produced, rtol=1e-8)
    assert all((move.leaving[1] > move.leaving[0]).all() for move in baseline._choices.moves)


def test_invariances(baseline):
    states, columns = baseline.states, ["output_per_head", "pop_share"]
    shifted = education.solve(replace(states, amenity=states.amenity + 3))
    scaled = education.solve(
        replace(states, h=2 * states.h, tfp=states.tfp / 2), Parameters(skill_min=1.2, skill_max=7.2)
    )
    for other in (shifted, scaled):
        pd.testing.assert_frame_equal(other.table()[columns], baseline.table()[columns], atol=1e-7)


@pytest.mark.parametrize(("rho", "sign"), [(0.9, 1), (1.0, 0), (1.5, -1)])
def test_spending_by_income_and_ability(baseline, rho, sign):
    choices = at_wages(Parameters(rho=rho), baseline.states, baseline._wages)._choices
    assert (np.diff(choices.spending, axis=-1) > 0).all()
    assert (np.sign(np.diff(choices.spending, axis=0).round(9)) == sign).all()
    assert rho != 0.9 or (np.diff(choices.college) > 0).all()


@given(st.floats(0.2, 0.8), st.floats(0.05, 0.2), st.floats(0.7, 0.95), st.integers(0, 99))
def test_log_utility_has_a_closed_form(alpha, eta, beta, seed):
    random = np.random.default_rng(seed)
    parameters = Parameters(rho=1.0, alpha=alpha, eta=eta, beta=beta)
    choices = at_wages(parameters, places(random.uniform(1.5, 2, 3)), random.uniform(0.5, 1.5, (2, 3)))._choices
    share = alpha * eta * (beta + beta**2 + beta**3) / (1 + alpha * eta * (beta + beta**3))
    np.testing.assert_allclose(choices.spending / choices.income, share, rtol=1e-7)


def test_one_region():
    from model.education._families import Families
    from model.education._grid import Grid

    parameters, states = Parameters(eta=0.1, chi=1000.0), places([1.0])
    grid = Grid.of(parameters, states.h)
    choices = Families(parameters, states, grid, np.ones((2, 1))).solve(1e-10)
    at_one = [CubicSpline(grid.log_skill, values)(0) for values in (choices.spending[2, 0, 0], choices.child_value[0])]
    assert at_one == pytest.approx([0.111352, -0.533560], abs=1e-5)


def test_two_states():
    wages = np.array([[0.6, 1.0], [0.9, 1.5]])
    closed, opened = (at_wages(Parameters(), places([1.8, 1.8], cost), wages)._choices for cost in (1000.0, 2.0))
    change = opened.spending - closed.spending
    assert (change[:, :, 0] > 0).all() and (change[:, :, 1] < 0).all()
    by_skill = np.diff(opened.moves[-1].leaving)
    assert (by_skill[:, 0] > 0).all() and (by_skill[:, 1] < 0).all()
    better = at_wages(Parameters(), places([1.8, 2.1]), wages)._choices
    pull = [(after.leaving - before.leaving)[:, 0] for before, after in zip(opened.moves, better.moves, strict=True)]
    assert pull[0].min() > 1e-4 and pull[1].min() > 1e-4 and np.abs(pull[2]).max() < 1e-12


@pytest.mark.parametrize("ages", [4, 6])
def test_calibration_with_more_ages(ages):
    table = education.calibrate(Parameters(working_ages=ages)).table()
    np.testing.assert_allclose(table["output_per_head"], kim_table()[1]["output_per_head"], rtol=1e-8)


def test_failures_are_named(baseline):
    with pytest.raises(NotConvergedError, match="of ND is off by"):
        education.calibrate(Parameters(working_ages=6, parent_age=2, n_skills=15, n_abilities=3))
    with pytest.raises(InfeasibleError, match="ends of the skill grid"):
        education.solve(baseline.states, Parameters(skill_max=1.6))
    with pytest.raises(ModelInputError, match="no state 'AK'"):
        education.with_grants(baseline, {"AK": 0.1})


def made_up_costs(random, n):
    cost = np.triu(random.uniform(2, 5, (n, n)), 1)
    return cost + cost.T


def test_ppml_recovers_costs_and_elasticity():
    """Exact flows of movers who live for ever, one period being five windows."""
    random, n, windows, beta, elasticity = np.random.default_rng(0), 8, 12, 0.9, 0.617
    cost, felicity = (
        made_up_costs(random, n),
        np.cumsum(random.normal(0, 0.1, (windows + 5, n)), axis=0) + random.normal(0, 0.5, n),
    )
    option, flows = np.zeros((windows + 5, n)), np.empty((windows, n, n))
    for t in reversed(range(windows)):
        odds = np.exp(beta * (elasticity * felicity[t + 5] + option[t + 5]) - cost)
        option[t], flows[t] = (
            np.log(odds.sum(axis=1)),
            random.uniform(1, 3, (n, 1)) * odds / odds.sum(axis=1, keepdims=True),
        )
    gravity = fit_gravity(flows)
    np.testing.assert_allclose(gravity.cost, cost, atol=1e-8)
    for found in estimate_elasticities(flow_utility(gravity, flows, beta), beta * felicity[:windows]).values():
        assert found["estimate"] == pytest.approx(elasticity, abs=1e-6)


def test_ppml_agrees_with_statsmodels():
    import statsmodels.api as sm

    random = np.random.default_rng(1)
    flows = random.poisson(200 * np.exp(-made_up_costs(random, 4)), (3, 4, 4)).astype(float)
    t, origin, destination = (index.ravel() for index in np.indices(flows.shape))
    pairs = list(zip(*np.triu_indices(4, 1), strict=True))
    design = [
        -1.0 * ((np.minimum(origin, destination) == a) & (np.maximum(origin, destination) == b)) for a, b in pairs
    ]
    design += [(t == s) & (origin == k) for s in range(3) for k in range(4)]
    design += [(t == s) & (destination == k) for s in range(3) for k in range(1, 4)]
    fit = sm.GLM(flows.ravel(), np.array(design, float).T, family=sm.families.Poisson()).fit(tol=1e-12)
    gravity = fit_gravity(flows)
    ours = [*gravity.cost[np.triu_indices(4, 1)], *gravity.origin.ravel(), *gravity.destination[:, 1:].ravel()]
    np.testing.assert_allclose(ours, fit.params, atol=1e-7)


def test_windows_chain_the_years():
    yearly = np.tile([[90.0, 10.0], [0.0, 100.0]], (6, 1, 1))
    np.testing.assert_allclose(period_flows(yearly), [[[50 * 0.9**5, 50 * (1 - 0.9**5)], [0, 50]]] * 2)


@pytest.mark.parametrize("level", [6.3, 7.0, 7.1])
def test_uniform_costs_stay_uniform(level):
    moves = 1 - np.eye(47)
    np.testing.assert_allclose(costs_by_degree(level * moves), [7.539 * moves, 6.551 * moves])


def test_very_mobile_people_get_the_solution_that_continues_kims():
    assert education.calibrate(Parameters(nu=0.242, n_skills=15, n_abilities=3)).states.h.min() > 1.4


def test_bad_grids_and_costs_are_bad_input():
    with pytest.raises(ModelInputError, match="grid would be empty"):
        education.calibrate(Parameters(skill_min=5.0))
    lopsided = 7 * (1 - np.eye(47))
    lopsided[0, 1] = lopsided[1, 0] = 6.5
    with pytest.raises(ModelInputError, match="negative"):
        education.calibrate(costs=lopsided)
