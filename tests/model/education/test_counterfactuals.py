import numpy as np
import pytest

from model import education
from model.education._counterfactuals import built_in_grants
from tests.helpers import assert_matches


@pytest.fixture(scope="module")
def baseline():
    return education.calibrate()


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


def test_gross_flows_add_up(baseline):
    flows, table = education.skill_flows(baseline), baseline.table()
    for degree, share in (("noncollege", 1 - table["college_share"]), ("college", table["college_share"])):
        living = flows[f"born_{degree}"] * (1 + flows[f"people_in_{degree}"] - flows[f"people_out_{degree}"])
        np.testing.assert_allclose(living, share * table["pop_share"], rtol=1e-10)
        assert flows[f"born_{degree}"] @ flows[f"skill_in_{degree}"] == pytest.approx(
            flows[f"born_{degree}"] @ flows[f"skill_out_{degree}"]
        )
    assert flows["migrants_income_share"].between(0.1, 0.7).all()
    closed = education.skill_flows(education.without_migration(baseline))
    np.testing.assert_allclose(closed["mean_birth_h"], baseline.states.h)
    assert closed["migrants_income_share"].max() < 1e-100


def test_with_common_spending_skill_is_h_times_a_constant():
    economy = education.calibrate(education.Parameters(common_spending=0.2, sigma_eps=0.0, n_abilities=1), "h")
    assert education.mean_spending(economy) == pytest.approx(0.2)
    skill = economy._labour.sum(axis=0) / economy._people
    # The grid splits each child between two levels of skill, and the higher one moves a little more.
    np.testing.assert_allclose(skill, 0.2**0.103 * education.skill_flows(economy)["mean_birth_h"], rtol=1e-5)


def test_race_to_the_top_costs_what_the_programme_paid_in_the_models_states():
    assert education.cost_of_grants(built_in_grants()["race_to_the_top"]) == pytest.approx(4124e6 - 175e6)
