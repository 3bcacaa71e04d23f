from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from model import ModelInputError, migration, spatial
from model.migration import policy
from model.migration._primitives import spatial_economy
from model.spatial import _planner
from model.spatial._allocation import Allocation
from model.spatial._plans import forward
from model.spatial._wages import relative_wages
from model.spatial._welfare import other_rewards, utility
from tests.helpers import SMALL
from tests.model.spatial import plain
from tests.model.spatial.plain import random_economy

GRANT = np.array([[0, 0.1, 0.2], [0, 0.05, 0.1], [0, 0, 0]])
TASTES = [
    {},
    {"risk_aversion": 1.0, "amenity": [[0.1, 0], [-0.2, 0.1], [0, 0.3]]},
    {"risk_aversion": 0.5, "subsistence": 0.1},
]


def solved(**changes):
    return spatial.solve(spatial.Economy(**random_economy(7, seasons=3, **changes)))


@pytest.mark.parametrize("tastes", TASTES)
def test_an_offers_moves_and_gain_agree_with_plain_iteration(tastes):
    solution = solved(**tastes)
    e, offer = solution.economy, spatial.Offer(solution, GRANT, locations=1, max_assets=0.11)
    values, masses, steps = plain.solve(e)
    sample = masses[:, 0] * (np.arange(3) == 1)[:, None, None] * (e.assets <= 0.11)
    sample /= sample.sum()
    offered = [plain.step(e, e.income[z, 0], values[z, 1], GRANT) for z in range(2)]
    moves = np.einsum("zsjxa,zsjxak->jk", sample, [each[1] for each in offered])
    np.testing.assert_allclose(offer.treated_moves, moves, atol=1e-7)
    assert offer.cost == pytest.approx(np.vdot(GRANT, moves), abs=1e-7)

    def gain(z, *state):
        def shortfall(factor):
            return plain.value_of_scaled_consumption(e, steps[z], factor)[state] - offered[z][0][state]

        return brentq(shortfall, 0.9, 2, xtol=1e-10) - 1

    expected = sum(sample[tuple(state)] * gain(*state) for state in np.argwhere(sample > 0))
    assert offer.welfare_gain == pytest.approx(expected, abs=1e-7) and expected > 0.005


def test_no_grant_changes_nothing():
    solution = solved()
    offer = spatial.Offer(solution, np.zeros((3, 3)), season=2)
    assert offer.welfare_gain == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose([offer.control_moves, offer.treated_moves], [solution.flows[2]] * 2, atol=1e-9)


def test_the_panel_follows_the_exact_flows_and_keeps_the_budget():
    solution = solved(levels=3, savings="grid")
    offer = spatial.Offer(solution, GRANT, season=2)
    panel = offer.panel(60_000, periods=4, seed=1)

    def assert_moves(rows, exact):
        found = np.zeros((3, 3))
        np.add.at(found, (rows["location"], rows["move_to"]), 1 / len(rows))
        assert (np.abs(found - exact) <= 4 * np.sqrt(exact / len(rows))).all()

    assert_moves(panel.query("period == 1 and treated == 1"), offer.treated_moves)
    for period, season in enumerate([2, 0, 1, 2], start=1):
        assert_moves(panel.query(f"period == {period} and season == {season} and treated == 0"), solution.flows[season])
    move = panel["location"], panel["move_to"]
    granted = GRANT[move] * panel["treated"] * (panel["period"] == 1)
    saved = (
        panel["income"] + 1.05 * panel["assets"] - panel["consumption"] - solution.economy.moving_cost[move] + granted
    )
    earlier, later = panel["period"] < 4, panel["period"] > 1
    np.testing.assert_allclose(saved[earlier], panel["assets"][later], atol=1e-12)
    np.testing.assert_array_equal(panel["move_to"][earlier], panel["location"][later])
    pd.testing.assert_frame_equal(offer.panel(50, seed=3), offer.panel(50, seed=3))


@pytest.mark.parametrize(
    ("call", "phrase"),
    [
        (lambda s: spatial.Offer(s, 0.1), "grant has the shape"),
        (lambda s: spatial.Offer(s, np.isinf(s.economy.moving_cost)), "only for moves that are forbidden"),
        (lambda s: spatial.Offer(s, GRANT, season=3), "season = 3"),
        (lambda s: spatial.Offer(s, GRANT, locations=["a", "d"]), "no location 'd'. It has: a, b, c"),
        (lambda s: spatial.Offer(s, GRANT, max_assets=-1), "sample is empty"),
        (lambda s: spatial.Offer(s, GRANT).panel(10**6, periods=7), "limit is 6,000,000"),
        (lambda s: s.move_chance(*np.argwhere(np.isinf(s.economy.moving_cost))[0]), "forbidden"),
        (lambda s: spatial.planner(s.economy), "needs a solved economy"),
        (lambda s: spatial.planner(s, [1, 0]), r"weights\[1\] = 0"),
    ],
)
def test_bad_requests_are_refused(call, phrase):
    with pytest.raises(ModelInputError, match=phrase):
        call(spatial.solve(spatial.Economy(**random_economy(7, seasons=3), locations=["a", "b", "c"])))


def test_the_migration_economy_has_the_same_planner():
    parameters = migration.Parameters(**SMALL)
    own, general = policy.planner(parameters), spatial.planner(spatial.solve(spatial_economy(parameters)))
    assert general.welfare_gain == pytest.approx(own["efficient"]["welfare_gain_strict"], abs=1e-7)
    assert general.insurance_gain == pytest.approx(own["full_insurance"]["welfare_gain_strict"], abs=1e-7)


def discounted_objective(planner, start, plans, periods=150):
    """Follows the population from `start`, and shares out each season's output as the planner would."""
    economy, total, mass = planner.economy, 0.0, start
    for period in range(periods):
        season = period % economy.n_seasons
        now = Allocation(economy, np.stack([mass] * economy.n_seasons, axis=1), economy.income, plans)
        now = replace(now, income=economy.income_at(relative_wages(now, planner.baseline)))
        now = planner.share_out(now).allocation
        flow = now.flow * utility(economy, now.plans) + now.mass[:, :, :, plans.place] * other_rewards(economy, plans)
        total += economy.beta**period * planner.weights @ flow[:, season].sum(axis=(1, 2, 3))
        mass = np.array([forward(economy, plans[z, season], economy.planned, each) for z, each in enumerate(mass)])
    return total


@pytest.mark.parametrize("tastes", TASTES)
def test_no_change_of_moves_helps_the_planner(tastes):
    market = solved(phi=[0.7, 1, 0.85], **tastes)
    planner = _planner.Planner(_planner.MarketSums.of(market._state), np.array([1.0, 1.5]))
    assert planner.market_welfare * planner.economy.utility_unit == pytest.approx(
        planner.weights @ (market.mass * market.value).sum(axis=(1, 2, 3, 4, 5)) / 3, abs=1e-7
    )
    best = planner.efficient()[0].allocation
    np.testing.assert_allclose(best.consumption + best.moving_costs, best.output, atol=1e-10)
    value = discounted_objective(planner, best.mass[:, 0], best.plans)
    for direction in np.random.default_rng(0).normal(size=(2, *best.plans.prob.shape)):
        for size in (0.005, -0.005):
            odds = best.plans.prob * np.exp(size * direction)
            moved = replace(best.plans, prob=odds / best.plans.total(odds)[:, :, :, best.plans.place])
            assert discounted_objective(planner, best.mass[:, 0], moved) < value


def test_powells_method_finds_the_planner_where_iteration_does_not(monkeypatch):
    market = solved(phi=[0.7, 1, 0.85])
    usual = spatial.planner(market, landlords_paid=True)
    a = usual.accounts
    np.testing.assert_allclose(a["consumption"] + a["moving_costs"] + market.accounts["rents"], a["output"])
    monkeypatch.setattr(_planner, "_MOST_STEPS", 1)
    np.testing.assert_allclose(spatial.planner(market, landlords_paid=True).flows, usual.flows, atol=1e-7)
