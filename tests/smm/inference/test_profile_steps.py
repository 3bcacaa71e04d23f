"""The steps of the profile, on curves and objectives whose answers have a closed form."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smm.inference._formulas import Z
from smm.inference._sets.curves import Node, SetLimits, crossings
from smm.inference._sets.of_functions import Brackets
from smm.inference._sets.of_parameters import closing_bounds, intervals_below, score_statistics
from smm.inference._sets.on_emulator import decisive_places, largest_change, neighbour_of, outer_ends
from smm.inference._sets.tracing import dips, lower_envelope, refine_ends
from smm.inference._sets.walk import Walk

GRID = np.linspace(0, 1, 21)


def node(point, objective, slopes=None, residuals=None):
    return Node(np.atleast_1d(np.array(point, float)), objective, True, slopes, residuals)


def parabola(centre, se, lowest=0.0):
    return lambda position: lowest + ((position - centre) / se) ** 2


def curve_of(objective, positions=GRID):
    return [node(position, objective(position)) for position in positions]


def walked(objective, start, upwards):
    walk = Walk(node(start, objective(start)), held=0, upwards=upwards, ceiling=6.0)
    while not walk.is_finished:
        walk.record(node(walk.start, objective(walk.start[0])))
    return np.array([each.point[0] for each in walk.nodes])


@given(st.floats(0.06, 0.2), st.floats(0, 50))
def test_the_set_of_a_parabola_is_the_wald_interval(se, lowest):
    [interval] = intervals_below(curve_of(parabola(0.5, se, lowest)), 0, lowest, lowest + Z**2)
    assert interval == pytest.approx((0.5 - Z * se, 0.5 + Z * se))


def test_a_crossing_towards_a_failed_evaluation_is_halfway():
    [crossing] = crossings([node(0.2, math.inf), node(0.4, 1.0)], lowest=0.0, limit=4.0)
    assert crossing.point == pytest.approx([0.3]) and (crossing.inside, crossing.outside, crossing.nearest) == (1, 0, 1)


@pytest.mark.parametrize(("barrier", "expected"), [(4.4, [(0, 1)]), (16.0, [(0, 0.25), (0.75, 1)])])
def test_only_a_clear_barrier_splits_a_set(barrier, expected):
    assert intervals_below([node(0, 0.0), node(0.5, barrier), node(1, 0.0)], 0, lowest=0.0, limit=4.0) == expected


@given(st.floats(0.3, 0.7), st.floats(-7, -1.2), st.booleans())
def test_a_walk_resolves_the_set_and_reaches_the_bound_whatever_the_scale(centre, log_se, upwards):
    se = 10**log_se
    positions = walked(parabola(centre, se), centre, upwards)
    distances = np.abs(positions - centre) / se
    assert positions[-1] == upwards and (np.diff(distances) > 0).all() and len(positions) < 30
    assert np.diff(distances, prepend=0)[distances < Z + 0.7].max() <= 1.4 and (distances < Z).any()


def test_a_walk_from_a_bound_has_nowhere_to_go():
    assert Walk(node(1.0, 0.0), held=0, upwards=True, ceiling=6.0).is_finished


def test_a_walk_crosses_a_region_where_the_model_fails():
    positions = walked(lambda position: math.inf if 0.505 < position < 0.7 else 0.0, 0.5, upwards=True)
    assert 0.5 < positions[0] <= 0.505 and positions[-1] == 1


def test_a_walk_follows_a_valley_and_stays_put_where_that_fails():
    walk = Walk(node([0.5, 0.5], 0.0), held=0, upwards=True, ceiling=6.0)
    walk.record(node([walk.start[0], 0.46], 0.49))
    assert walk.start == pytest.approx([0.54, 0.42])
    walk.record(node(walk.start, math.inf))
    assert walk.start == pytest.approx([0.54, 0.46]) and len(walk.nodes) == 1


def test_the_lower_envelope_has_both_minima_and_no_high_node_beside_either():
    left, right = curve_of(parabola(0.25, 0.05)), curve_of(parabola(0.75, 0.05))
    both = lower_envelope(left, right, 0, ceiling=10.0)
    assert [each.point[0] for each in dips(both) if each.objective < 1] == pytest.approx([0.25, 0.75])
    assert all(each.objective < 10 for each in both if min(abs(each.point[0] - [0.25, 0.75])) < 0.11)


def test_refinement_finds_the_ends_of_a_profile_that_is_flat_and_then_steep():
    def objective(position):
        return ((position - 0.5) / 0.1) ** 8

    class OneParameter:
        limits = SetLimits(weak=9.0)

        def minimise(self, starts, held, tolerance):
            return [node(start, objective(start[0])) for start in starts]

    curves = [curve_of(objective, [0, 0.5, 1])]
    refine_ends(OneParameter(), curves)
    reach = 0.1 * np.array([-(Z**0.25), Z**0.25, -(3**0.25), 3**0.25])
    assert outer_ends(curves, SetLimits(weak=9.0))[0] == pytest.approx(0.5 + reach, abs=1e-3)


def test_the_decisive_nodes_are_at_the_limits_the_open_end_and_the_minimum():
    curve = curve_of(lambda position: [20.0, 8.5, 3.5, 0.0, 1.0][round(4 * position)], np.linspace(0, 1, 5))
    assert sorted(decisive_places([curve], SetLimits(weak=9.0))) == [(0, 1), (0, 2), (0, 3), (0, 4)]
    assert sorted(decisive_places([curve], SetLimits(weak=3.7))) == [(0, 2), (0, 3), (0, 4)]


def test_a_change_of_an_end_is_in_standard_errors_and_an_empty_set_does_not_move():
    ends = np.array([[0.5 - 0.1 * Z, 0.5 + 0.1 * Z, np.nan, np.nan]])
    assert largest_change(ends, ends + 0.02, ends + 0.01, bootstrap_se=np.zeros(1)) == pytest.approx(0.2)
    assert largest_change(ends, ends, ends + 0.01, bootstrap_se=np.array([0.2])) == pytest.approx(0.05)
    assert np.isnan(largest_change(ends, np.nan_to_num(ends), ends, bootstrap_se=np.zeros(1)))


def test_neighbours_keep_the_held_coordinate_and_fit_a_little_worse():
    slopes = np.array([[0.0, 300.0, 100.0], [0.0, 0.0, 2000.0]])
    centre, random = node([0.3, 0.5, 0.5], 0.0, slopes), np.random.default_rng(0)
    moves = np.array([neighbour_of(centre, 0, random) for _ in range(1000)]) - centre.point
    assert np.abs(moves[:, 0]).max() < 1e-15
    assert np.sum((moves @ slopes.T) ** 2, axis=1).mean() == pytest.approx(2 * 2 / 3, rel=0.1)


@given(st.integers(0, 1000), st.sampled_from([0.0, 1.0]))
def test_the_score_statistic_is_the_gain_from_lifting_an_active_bound(seed, bound):
    random = np.random.default_rng(seed)
    slopes, residuals = random.normal(size=(6, 3)), random.normal(size=6)
    [restricted] = np.linalg.lstsq(slopes[:, 1:], -residuals)[1]
    move, [unrestricted], *_ = np.linalg.lstsq(slopes, -residuals)
    is_active = move[0] < 0 if bound == 0 else move[0] > 0
    found = score_statistics(node([bound, 0.5, 0.5], restricted, slopes, residuals))
    assert found == pytest.approx([restricted - unrestricted if is_active else 0, 0, 0])


def test_a_bound_closes_a_set_only_if_it_costs_more_at_the_end_than_at_the_minimum():
    slopes = np.array([[0.0, 1.0], [0.0, 0.0]])
    end = node([0.7, 0.0], 4.0, slopes, np.array([2.0, 0.0]))
    interior = node([0.5, 0.5], 0.0, slopes, np.zeros(2))
    assert closing_bounds([end], 0, minimum=interior, limit=4.0) == [1]
    assert closing_bounds([end], 0, minimum=end, limit=4.0) == []


def ends_by_brackets(objective, limits, highest=math.inf):
    """The ends for a quantity that is the only coordinate, which cannot pass `highest`."""
    known = np.array([0.48, 0.5, 0.53])
    brackets = Brackets(known[:, None], known, objective(known), objective(0.5), limits)
    for _ in range(16):
        rows = np.flatnonzero(brackets.searching)
        values = np.minimum(brackets.trials()[rows], highest)
        brackets.record(rows, values[:, None], values, objective(values))
    assert not brackets.searching.any()
    return brackets.ends()


@given(st.floats(0.02, 0.15))
def test_brackets_close_on_the_wald_interval(se):
    ends = ends_by_brackets(parabola(0.5, se), limits=(Z**2, 9.0))
    assert [end.value for end in ends] == pytest.approx(0.5 + se * np.array([-Z, Z, -3, 3]))
    assert not any(end.is_open for end in ends)


def test_brackets_report_an_open_end_and_an_empty_set():
    low, high, *weak = ends_by_brackets(parabola(0.5, 0.4, lowest=10.0), limits=(10 + Z**2, 9.0), highest=1.0)
    assert (low.value, low.is_open) == (pytest.approx(0.5 - 0.4 * Z), False)
    assert (high.value, high.is_open) == (1.0, True) and weak == [None, None]
