import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest

from model import InfeasibleError, ModelInputError, NotConvergedError
from model.migration import Parameters, policy, solve
from model.migration._experiment import surprise_offer
from model.migration._options import GOOD, PLACE, R0, SEASONAL
from model.migration.policy import _permanent, _planner
from model.migration.policy._decomposition import factors, welfare_from_factors
from model.migration.policy._market import aggregates, solve_market
from model.migration.policy._transfers import Offers
from model.spatial import _planner as general_planner
from model.spatial._allocation import Allocation
from model.spatial._plans import forward
from model.spatial._wages import relative_wages
from model.spatial._welfare import social_welfare, taste_gain, utility, value_of
from tests.helpers import SMALL, assert_matches, reference

REFERENCE = reference("policy_reference")
PLANNER = REFERENCE["planner"]


def economy(name="baseline", **changes):
    return Parameters().replace(REFERENCE["parameter_sets"][name] | changes)


@pytest.fixture(scope="module", params=["grid", "smooth"])
def parameters(request):
    return economy(savings=request.param)


@pytest.fixture(scope="module")
def permanent(parameters):
    return {kind: policy.permanent_transfer(parameters, kind) for kind in ("subsidy", "cash")}


def test_market_and_offers_match_the_reference():
    assert_matches(policy.market(economy()), REFERENCE["market"]["exact"], 1e-4)
    assert_matches(policy.transfers(economy()), {k: v["exact"] for k, v in REFERENCE["one_time"].items()}, 1e-4)
    followed = economy(as_published=True)
    assert_matches(policy.market(followed), REFERENCE["market"]["authors_conventions"], 1e-4)
    assert_matches(
        policy.transfers(followed)["conditional"], REFERENCE["one_time"]["conditional"]["authors_conventions"], 1e-4
    )


@pytest.mark.parametrize("name", REFERENCE["alternative_economies"])
def test_alternative_economies_match_the_reference(name):
    from model.migration._moments import moments_of

    case = REFERENCE["alternative_economies"][name]
    market = solve_market(economy(case["parameters"]))
    assert_matches(Offers(market).conditional() | moments_of(market), case["exact"], 1e-4)


def test_permanent_transfers_match_the_reference(parameters, permanent):
    exact = {
        kind: {stage: each["exact"] for stage, each in stages.items()}
        for kind, stages in REFERENCE["permanent"].items()
    }
    assert_matches(permanent, exact, 3e-3 if parameters.smooth else 1e-4)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        (case, {"alpha_z": case["alpha_z"]})
        for case in (PLANNER["utilitarian"], PLANNER["late_equals_ols"], *PLANNER["pareto_weights"])
    ]
    + [(PLANNER["negishi"], {"negishi": True}), (PLANNER["landlords_paid"], {"landlords_paid": True})],
)
def test_planner_matches_the_reference(case, options):
    for block, parameters in (
        ("exact", economy(case["parameters"])),
        ("authors_conventions", economy(case["parameters"], as_published=True)),
    ):
        if block in case:
            found = policy.planner(parameters, **options) | {"market": policy.market(parameters)}
            assert_matches(found, case[block], 1e-4, block)
            welfare = [found[name]["social_welfare"] for name in ("efficient", "full_insurance")]
            assert welfare[0] >= welfare[1] >= found["market_social_welfare"]


def test_market_accounts_balance(parameters, permanent):
    cases = [(policy.market(parameters), 0)]
    cases += [
        (each["accounts"], np.subtract(each["outlay"], each["accounts"]["taxes"]))
        for kind in permanent.values()
        for each in kind.values()
    ]
    for accounts, net_transfers in cases:
        a = {name: np.array(values) for name, values in accounts.items()}
        uses = a["consumption"] + a["moving_costs"] + a["savings"] - parameters.R * a["assets"] + a["rents"]
        np.testing.assert_allclose(a["output"] + net_transfers, uses, rtol=0, atol=1e-8)
        np.testing.assert_allclose(a["savings"], a["assets"][::-1], rtol=0, atol=1e-5)


def test_budget_and_wage_equations_hold(parameters, permanent):
    labour = np.array(policy.market(parameters)["rural_labour"])
    for kind in permanent.values():
        assert sum(kind["taxed"]["outlay"]) == pytest.approx(sum(kind["taxed"]["accounts"]["taxes"]), abs=1e-10)
        found = kind["equilibrium"]
        assert found["tax"] * (sum(found["outlay"]) / sum(found["accounts"]["taxes"]) - 1) == pytest.approx(0, abs=1e-5)
        wages = (found["accounts"]["rural_labour"] / labour) ** (parameters.phi - 1)
        np.testing.assert_allclose([found["wage_good"], found["wage_lean"]], wages, rtol=0, atol=1e-5)


def test_a_zero_grant_changes_nothing(parameters):
    nothing = {"wage_good": 1, "wage_lean": 1, "tax": 0, "welfare_veil": 0, "welfare": {"all": 0, "eligible": 0}}
    for found in policy.permanent_transfer(parameters, amount=0).values():
        assert_matches(found, nothing, 1e-7)


def test_offers_are_ordered_and_cost_the_same(parameters):
    found, market = policy.transfers(parameters), solve_market(parameters)
    for offer in found.values():
        assert np.mean(offer["welfare_by_quintile"]) == pytest.approx(offer["welfare"])
        assert np.mean(offer["migration_by_quintile"]) == pytest.approx(offer["migration"])
    offers = Offers(market)
    free, fixed = surprise_offer(market, parameters.m_seasonal * SEASONAL)[0], offers.fare_consumed()[0]
    assert (free - fixed).min() > -1e-8 and (fixed - offers.baseline).min() > -1e-8
    wage = found["workfare"]["amount"]
    staying = surprise_offer(market, wage * np.isin(np.arange(12), (0, 3)))[1].prob[:, :, [0, 3]]
    cost = parameters.m_seasonal * found["conditional"]["migration"]
    assert [found["unconditional"]["amount"], wage * np.vdot(market.sample, staying)] == pytest.approx([cost, cost])


@pytest.mark.parametrize("landlords_paid", [False, True])
def test_planner_identities(parameters, landlords_paid):
    market = solve_market(parameters)
    baseline = Allocation.of(market)
    np.testing.assert_allclose(value_of(baseline), market.value, rtol=1e-9)
    planner = _planner.MigrationPlanner(market, _planner.pareto_weights(market, 0.4), landlords_paid)
    planned = [planner.share_out(baseline).allocation, planner.efficient()[0].allocation]
    for allocation in (baseline, *planned):
        direct = social_welfare(allocation, value_of(allocation), planner.weights)
        assert welfare_from_factors(allocation, planner.weights, *factors(allocation)) == pytest.approx(
            direct, rel=1e-4
        )
    assert factors(baseline)[0][2].min() >= 1
    for allocation in planned:
        consumption = allocation.plans.consumption
        spent = allocation.by_season(consumption) + allocation.moving_costs + landlords_paid * baseline.rents
        np.testing.assert_allclose(spent, allocation.output, rtol=0, atol=1e-8)
        marginal = (
            planner.weights[:, None, None, None, None] * market.economy.utility_scale[PLACE, None] * consumption**-2.0
        )
        assert np.ptp(marginal, axis=(0, 2, 3, 4)).max() < 1e-12
        np.testing.assert_allclose(factors(allocation)[0][2], 1, atol=1e-9)

    found = policy.planner(parameters, 0.4, landlords_paid=landlords_paid)
    assert_matches(found["full_insurance"], aggregates(baseline) | {"decomposition": {"location": 0}}, 1e-9)
    assert sum(found["efficient"]["decomposition"].values()) == pytest.approx(1)
    rescaled = _planner.MigrationPlanner(market, 7 * planner.weights, landlords_paid).outcomes()
    assert_matches(rescaled, found, 1e-7)


def discounted_objective(planner, start, plans, years=130):
    """Follows the population from `start`, and shares out each season's output as the planner would."""
    economy, total, mass = planner.economy, 0.0, start
    for period in range(2 * years):
        season = period % 2
        now = Allocation(economy, np.stack([mass, mass], axis=1), economy.income, plans)
        wages = relative_wages(now, planner.baseline)
        now = planner.share_out(replace(now, income=economy.income_at(wages))).allocation
        flow = now.flow * utility(economy, now.plans) + now.mass[:, :, :, PLACE] * taste_gain(economy, plans)
        total += economy.parameters.beta**period * planner.weights @ flow[:, season].sum(axis=(1, 2, 3))
        mass = np.array([forward(economy, plans[z, season], economy.planned, each) for z, each in enumerate(mass)])
    return total


@pytest.mark.parametrize(("as_published", "improvable"), [(False, False), (True, True)])
def test_no_perturbation_helps_our_planner_but_one_helps_the_published(as_published, improvable):
    market = solve_market(Parameters(**SMALL, as_published=as_published))
    planner = _planner.MigrationPlanner(market, _planner.pareto_weights(market, 0.25))
    best = planner.efficient()[0].allocation
    start, random = best.mass[:, GOOD], np.random.default_rng(0)
    assert start[:, :, R0].sum() > 0.05
    directions = [SEASONAL[:, None], *random.normal(size=(2, *best.plans.prob.shape))]
    value, gains = discounted_objective(planner, start, best.plans), []
    for direction in directions:
        for size in (0.02, -0.02):
            odds = best.plans.prob * np.exp(size * direction)
            moved = replace(best.plans, prob=odds / best.plans.total(odds)[:, :, :, PLACE])
            gains.append(discounted_objective(planner, start, moved) - value)
    assert (max(gains) > 0) == improvable


@pytest.mark.parametrize("changes", [{"subsistence": 0.05}, {"additive": True}])
@pytest.mark.parametrize("analysis", [policy.market, policy.transfers, policy.permanent_transfer, policy.planner])
def test_unsupported_settings_are_refused(analysis, changes):
    with pytest.raises(ModelInputError, match="does not support"):
        analysis(Parameters().replace(changes))


def test_positive_values_give_no_gain():
    with pytest.raises(InfeasibleError, match="positive"):
        policy.transfers(Parameters(**SMALL, sigma_nu=5.0))


@pytest.mark.parametrize(
    ("module", "analysis"), [(_permanent, policy.permanent_transfer), (general_planner, policy.planner)]
)
def test_no_convergence_gives_no_number(monkeypatch, module, analysis):
    monkeypatch.setattr(module, "_MOST_STEPS", 2)
    monkeypatch.setattr("model._fixed_point._FRESH_STARTS", 0)
    with pytest.raises(NotConvergedError):
        analysis(Parameters(**SMALL))


@pytest.mark.parametrize("parameters", ["smooth"], indirect=True)
@pytest.mark.thorough
def test_a_guided_solution_is_the_same_to_the_printed_digits(parameters):
    draw = parameters.replace(ubar=1.04 * parameters.ubar, m_permanent=0.9 * parameters.m_permanent)
    for kind in ("subsidy", "cash"):
        found, exact = policy.permanent_transfer_near(parameters, draw, kind), policy.permanent_transfer(draw, kind)
        for stage in exact:
            assert_matches(found[stage], {key: exact[stage][key] for key in ("welfare", "tax", "wage_lean")}, 5e-5)
    for options in ({"alpha_z": 0.5}, {"negishi": True}):
        assert_matches(policy.planner_near(parameters, draw, **options), policy.planner(draw, **options), 2e-4)


def test_a_guide_that_misleads_does_not_cost_the_planners_solution(monkeypatch):
    monkeypatch.setattr(general_planner, "_GUIDED_STEPS", 1)
    centre = Parameters(**SMALL)
    draw = centre.replace(ubar=2.0)
    assert_matches(policy.planner_near(centre, draw), policy.planner(draw), 2e-4)


@pytest.mark.parametrize("as_published", [False, True])
def test_pooled_full_insurance_has_the_value_of_the_whole_grid(as_published):
    market = solve_market(Parameters(**SMALL, as_published=as_published))
    planner = _planner.MigrationPlanner(market, _planner.pareto_weights(market, 0.4))
    whole = planner.share_out(Allocation.of(market)).allocation
    assert planner.outcomes()["full_insurance"]["social_welfare"] == pytest.approx(
        social_welfare(whole, value_of(whole), planner.weights), rel=1e-9
    )


def test_workfare_leaves_no_economy_for_the_garbage_collector():
    offers = Offers(solve(economy(**SMALL)))
    market = weakref.ref(offers.market)
    gc.disable()
    try:
        assert offers.workfare_wage(0.05) > 0.05
        del offers
        assert market() is None
    finally:
        gc.enable()
