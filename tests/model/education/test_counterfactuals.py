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
