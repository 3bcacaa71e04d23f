import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.locations import economy_of
from model import InfeasibleError, ModelInputError, NotConvergedError, migration, spatial
from model.migration._primitives import spatial_economy
from model.spatial import _wages
from tests.helpers import SMALL, reference
from tests.model.spatial import plain
from tests.model.spatial.plain import random_economy

economies = st.builds(
    random_economy,
    st.integers(0, 10_000),
    locations=st.integers(1, 4),
    seasons=st.integers(1, 3),
    levels=st.integers(1, 3),
    by_move=st.booleans(),
    savings=st.sampled_from(["smooth", "grid"]),
    risk_aversion=st.sampled_from([0.5, 1.0, 2.0, 3.0]),
    subsistence=st.sampled_from([0.0, 0.1]),
)


def solve(stated, **changes):
    return spatial.solve(spatial.Economy(**stated | changes))


def assert_accounts_balance(solution):
    a = solution.accounts
    uses = a["consumption"] + a["moving_costs"] + a["savings"] + a["rents"]
    np.testing.assert_allclose(a["output"] + solution.economy.R * a["assets"], uses, atol=1e-9)
    # Only the restart of one household in a million stands between these.
    np.testing.assert_allclose(a["savings"], np.roll(a["assets"], -1), atol=5e-6)
    np.testing.assert_allclose(solution.flows.sum(axis=2), solution.population, atol=1e-12)
    np.testing.assert_allclose(solution.flows.sum(axis=1), np.roll(solution.population, -1, axis=0), atol=2e-6)


def test_the_reference_economy():
    case = reference("spatial_economy")
    solution = solve(case["economy"], savings="grid")
    np.testing.assert_allclose(solution.population, case["expected"]["population"], atol=1e-5)
    np.testing.assert_allclose(solution.mean_assets, case["expected"]["mean_assets"], atol=1e-5)


@given(economies)
def test_plain_value_iteration_agrees_and_the_accounts_balance(stated):
    solution = solve(stated)
    values, masses, _ = plain.solve(solution.economy)
    np.testing.assert_allclose(solution.value, values, atol=1e-7)
    np.testing.assert_allclose(solution.mass, masses, atol=1e-7)
    assert_accounts_balance(solution)


def test_amenities_borrowing_and_the_chance_of_a_move_agree_with_plain_iteration():
    stated = random_economy(5, amenity=[[0.1, 0], [-0.2, 0.1], [0, 0.3]], assets=np.linspace(-0.5, 1, 8))
    solution = solve(stated, locations=["a", "b", "c"])
    values, masses, steps = plain.solve(solution.economy)
    np.testing.assert_allclose(solution.value, values, atol=1e-7)
    np.testing.assert_allclose(solution.mass, masses, atol=1e-7)
    np.testing.assert_allclose(solution.move_chance("b", 2)[0, 1], steps[0][1][1][:, 1, :, :, 2], atol=1e-7)
    assert solution.share_at_asset_ceiling == pytest.approx(masses[..., -1].sum() / 2, abs=1e-7)


@given(economies, st.randoms(use_true_random=False))
def test_relabelling_locations_changes_nothing(stated, random):
    order = random.sample(range(count := len(stated["moving_cost"])), count)
    experience = stated["experience_transition"][order]
    relabelled = {
        "income": stated["income"][..., order],
        "moving_cost": stated["moving_cost"][order][:, order],
        "experience_transition": experience[:, order] if experience.ndim == 4 else experience,
        "disutility": stated["disutility"][order],
    }
    np.testing.assert_allclose(solve(stated, **relabelled).mass, solve(stated).mass[:, :, :, order], atol=1e-9)


@pytest.mark.parametrize("fare", [0.1, 2.0, np.inf])
def test_identical_locations_split_their_people_evenly_however_rare_moves_are(fare):
    one = random_economy(1, locations=1)
    twice = {name: np.repeat(one[name], 2, axis=0) for name in ("experience_transition", "disutility")}
    solution = solve(one, income=np.repeat(one["income"], 2, axis=-1), moving_cost=[[0, fare], [fare, 0]], **twice)
    np.testing.assert_allclose(solution.population, 0.5, atol=1e-8)


@pytest.mark.parametrize("network", ["ring", "hub"])
def test_many_locations_with_rare_moves_are_solved(network):
    """Unaided, GMRES stalls on these."""
    solution = spatial.solve(economy_of(network, 30, fare=1.5, sigma_nu=0.1))
    # Those who start afresh leave every location, and arrive evenly.
    arriving = (1 - 1e-6) * solution.flows[-1].sum(axis=0) + 1e-6 / 30
    np.testing.assert_allclose(arriving, solution.population[0], rtol=0, atol=1e-12)


def test_the_migration_economy_is_a_case():
    parameters = migration.Parameters(**SMALL)
    solution = spatial.solve(spatial_economy(parameters))
    assert solution.population[:, :2].sum() / 2 == pytest.approx(migration.moments(parameters)["rural_share"], abs=1e-6)


@pytest.mark.parametrize(("seasons", "sigma_nu"), [(1, 0.3), (3, 0.3), (2, 0.02)])
def test_wages_are_marginal_products(seasons, sigma_nu):
    stated, phi = random_economy(2, seasons=seasons, sigma_nu=sigma_nu), np.array([0.6, 1, 0.8])
    productivity = np.random.default_rng(0).uniform(0.9, 1.3, (seasons, 3))
    solution = solve(stated, productivity=productivity, phi=phi)
    # Everything is worked out again from the wages alone.
    at_those_wages = spatial.Economy(**stated | {"income": stated["income"] * solution.wages[:, None, :]})
    labour = np.einsum("zisjxa,zisj->ij", plain.solve(at_those_wages)[1], stated["income"])
    np.testing.assert_allclose(solution.wages, phi * productivity * labour ** (phi - 1), rtol=1e-5)
    np.testing.assert_allclose(solution.accounts["output"], (productivity * labour**phi).sum(axis=1), rtol=1e-5)
    assert solution.wage_residual < 1e-7
    assert_accounts_balance(solution)


def test_wages_that_do_not_clear_give_no_solution(monkeypatch):
    monkeypatch.setattr(_wages, "_AIM", 10)
    with pytest.raises(NotConvergedError, match="wages that clear did not converge"):
        solve(random_economy(2), productivity=np.ones((2, 3)), phi=[0.6, 1, 0.8])


def test_households_who_can_afford_no_move_make_the_economy_infeasible():
    with pytest.raises(InfeasibleError, match="cannot afford"):
        solve(random_economy(0, locations=2), moving_cost=[[None, 5], [5, None]])


@pytest.mark.parametrize("unit", [1e-4, 3e4])
@pytest.mark.parametrize("risk_aversion", [0.5, 5.0])
def test_the_unit_of_money_changes_nothing(unit, risk_aversion):
    stated = random_economy(4, risk_aversion=risk_aversion, phi=[0.7, 1, 1], productivity=np.ones((2, 3)))
    money = {name: unit * stated[name] for name in ("productivity", "moving_cost", "assets")}
    usual, scaled = solve(stated), solve(stated, sigma_nu=0.3 * unit ** (1 - risk_aversion), **money)
    np.testing.assert_allclose(scaled.mass, usual.mass, atol=1e-7)
    np.testing.assert_allclose(scaled.value, usual.value * unit ** (1 - risk_aversion), rtol=1e-6)
    assert spatial.planner(scaled).welfare_gain == pytest.approx(spatial.planner(usual).welfare_gain, abs=1e-6)


def test_taste_shocks_that_swamp_utility_are_refused():
    stated = random_economy(4, risk_aversion=4.0)
    with pytest.raises(InfeasibleError, match="units of about the mean income"):
        solve(stated, **{name: 1e4 * stated[name] for name in ("income", "moving_cost", "assets")})


@pytest.mark.parametrize("risk_aversion", [0.5, 1.0, 2.0])
def test_a_risk_of_having_nothing_that_cannot_be_avoided_is_refused(risk_aversion):
    """The grid's lowest point would set the level of savings."""
    stated = random_economy(0, locations=1, risk_aversion=risk_aversion, R=0.97, assets=np.linspace(0, 8, 40))
    stated["income"][:, :, 0] = 0.0
    with pytest.raises((InfeasibleError, NotConvergedError), match="Give every state a positive income"):
        solve(stated, shock_transition=[[0.05, 0.95]] * 2)


def test_a_risk_that_saving_for_the_fare_home_avoids_is_allowed():
    stated = random_economy(0, locations=2, moving_cost=[[0, 0.05], [0.1, np.inf]], birthplace=[1, 0])
    stated["income"][:, :, 0, 1] = 0.0
    stated["income"][:, :, 1, 1] = 5.0
    solution = solve(stated)
    assert solution.population[0, 1] > 0.01 and solution.value[solution.mass > 0].min() > -1000
    assert 0 < spatial.Offer(solution, np.full((2, 2), 0.01)).welfare_gain < 0.01


def test_wages_clear_although_equal_populations_would_starve():
    stated = random_economy(2, subsistence=0.3, phi=[0.5] * 3, productivity=[[1.5, 1.5, 0.2]] * 2)
    stated["moving_cost"][np.diag_indices(3)] = 0.0
    assert solve(stated).wage_residual < 1e-4


def with_entry(name, index, value):
    values = np.array(random_economy(0)[name])
    values[index] = value
    return {name: values}


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        (with_entry("shock_transition", 1, [0.5, 0.4]), r"shock_transition\[1\] sums to 0.9"),
        (with_entry("shock_transition", 1, [1.5, -0.5]), r"shock_transition\[1, 1\] = -0.5 is not a chance"),
        (with_entry("experience_transition", (2, 0), 0.6), r"experience_transition\[2, 0\] sums to 1.2"),
        (with_entry("experience_transition", (2, 0), np.nan), r"experience_transition\[2, 0, 0\] = nan"),
        ({"type_mass": [60, 40]}, "type_mass sums to 100"),
        ({"type_mass": [1, 0]}, r"type_mass\[1\] is 0"),
        ({"shock_transition": np.eye(2)}, "never left"),
        (with_entry("moving_cost", 1, np.inf) | {"locations": ["a", "b", "c"]}, "no move from location b"),
        (with_entry("moving_cost", (1, 2), np.nan), r"moving_cost\[1, 2\] = nan"),
        (with_entry("moving_cost", (1, 2), -0.1), r"moving_cost\[1, 2\] = -0.1"),
        (with_entry("income", (1, 0, 1, 2), np.inf), r"income\[1, 0, 1, 2\] = inf"),
        (with_entry("disutility", (1, 0), 0), r"disutility\[1, 0\] = 0"),
        ({"income": np.ones((2, 2, 3))}, r"income has the shape \(2, 2, 3\)"),
        ({"moving_cost": np.zeros((3, 2))}, r"moving_cost has the shape .* is \(3, 3\)"),
        ({"disutility": np.ones((2, 3))}, "disutility has the shape"),
        ({"moving_cost": [[0, 1], [0]]}, "moving_cost has rows of different lengths"),
        ({"type_mass": ["a", "b"]}, "type_mass holds something other"),
        ({"type_mass": None}, "type_mass has the shape"),
        ({"moving_cost": pd.DataFrame(0.0, list("abc"), list("acb"))}, "moving_cost has its locations in the order"),
        ({"phi": pd.Series(1.0, list("bac")), "locations": list("abc")}, "phi has its locations in the order"),
        ({"assets": [0, 1, 1]}, "not an increasing grid"),
        ({"beta": 1}, "beta = 1"),
        ({"savings": "rough"}, "smooth or grid"),
        ({"locations": "abc"}, "does not name the 3"),
        ({"phi": [1, 1.2, 1]}, r"phi\[1\] = 1.2"),
        ({"productivity": np.ones((3, 2))}, r"productivity .* \[season, location\]"),
        ({"assets": np.arange(10_001)}, "limit is 10,000"),
        # This view takes no memory, and a copy of it would take 96 GB.
        ({"income": np.broadcast_to(1.0, (10**9, 2, 2, 3))}, "too large: types"),
    ],
)
def test_bad_input_is_refused_by_name(changes, phrase):
    with pytest.raises(ModelInputError, match=phrase):
        spatial.Economy(**random_economy(0) | changes)


def test_the_experience_of_a_forbidden_move_is_not_read():
    stated = random_economy(3, by_move=True)
    forbidden = np.isinf(stated["moving_cost"])
    blank = np.where(forbidden[:, :, None, None], np.nan, stated["experience_transition"])
    assert forbidden.any()
    np.testing.assert_array_equal(solve(stated, experience_transition=blank).mass, solve(stated).mass)


def test_an_economy_keeps_its_own_copy():
    stated = random_economy(0)
    economy = spatial.Economy(**stated)
    stated["income"][:] = np.nan
    assert np.isfinite(economy.income).all() and not economy.income.flags.writeable
