"""Tests of restrictions, against closed forms and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import lsq_linear, minimize

import smm
from smm.api import record_of
from smm.estimation import Setup
from smm.estimation import tested_by_distance as by_distance
from smm.problem import describe
from smm.restrictions import Restrictions
from smm.restrictions._law import Law, squared_distances
from smm.running import Workers

QUICK = {"bootstrap": 0, "progress": False, "method": "least-squares"}
SLOPES = np.array([[1.0, 0, 0], [1, 1, 0], [0, 1, 1], [1, 0, 2], [0.5, -1, 1]])
ERRORS = np.array([0.1, 0.2, 0.1, 0.3, 0.15])
COVARIANCE = np.outer(ERRORS, ERRORS) * 0.5 ** np.abs(np.subtract.outer(range(5), range(5)))
DATA = SLOPES @ [1.0, 0.8, -0.1] + np.array([0.05, -0.1, 0.02, 0.1, 0.0])
WEIGHTS = {"optimal": np.linalg.inv(COVARIANCE), "identity": np.eye(5), "diagonal": np.diag(ERRORS**-2)}
WIDE = {"a": (-5, 5), "b": (-5, 5), "c": (-5, 5)}


def linear(p):
    return {"m": SLOPES @ [p["a"], p["b"], p["c"]], "product": p["a"] * p["b"]}


def fit_of(parameters=WIDE, weights="optimal", data=DATA, model=linear, **options):
    return smm.estimate(model, {"m": data}, parameters, weights, covariance=COVARIANCE, **QUICK | options)


def closed_form(weights, data=DATA):
    loadings = np.linalg.solve(SLOPES.T @ WEIGHTS[weights] @ SLOPES, SLOPES.T @ WEIGHTS[weights])
    return loadings @ data, loadings @ COVARIANCE @ loadings.T


def objective(values, weights, data=DATA):
    gap = SLOPES @ values - data
    return gap @ WEIGHTS[weights] @ gap


@pytest.fixture(scope="module")
def fit():
    return fit_of(outcomes={"ratio": "a / b"})


@pytest.fixture(scope="module")
def on_a_bound():
    found = fit_of(WIDE | {"c": (0, 5)})
    assert found.parameters.loc["c", "at_bound"]
    return found


@pytest.mark.parametrize("weights", WEIGHTS)
def test_walds_test_is_the_closed_form(weights):
    estimates, covariance = closed_form(weights)
    rows = np.array([[1.0, -1, 0], [0, 1, 1]])
    gaps = rows @ estimates - [0, 1]
    statistic = gaps @ np.linalg.solve(rows @ covariance @ rows.T, gaps)
    found = fit_of(weights=weights).test(["a = b", "b + c == 1"])
    assert (found.method, found.df) == ("wald", 2)
    assert (found.statistic, found.p_value) == pytest.approx((statistic, stats.chi2.sf(statistic, 2)), rel=1e-5)


def test_walds_test_is_that_of_statsmodels():
    random = np.random.default_rng(1)
    rows = pd.DataFrame(random.normal(size=(200, 3)), columns=["a", "b", "lambda"])
    result = sm.OLS(rows @ [1, 0.9, 0.1] + random.normal(size=200), rows).fit(cov_type="HC1")
    fit = smm.estimate(dict, result, dict.fromkeys(rows, (-5, 5)), **QUICK)
    for ours, matrix, values in (
        (["a = b", "lambda = 0"], [[1, -1, 0], [0, 0, 1]], [0, 0]),
        ("2*a = 1", [[2, 0, 0]], 1),
    ):
        theirs = result.wald_test((np.array(matrix), values), use_f=False, scalar=True)
        found = fit.test(ours)
        assert (found.statistic, found.p_value) == pytest.approx((theirs.statistic, theirs.pvalue), rel=1e-5)


@pytest.mark.parametrize(
    ("text", "gap", "slopes"),
    [
        ("a / b = 1", lambda a, b: a / b - 1, lambda a, b: [1 / b, -a / b**2, 0]),
        ("ratio = 1", lambda a, b: a / b - 1, lambda a, b: [1 / b, -a / b**2, 0]),
        ("product = a", lambda a, b: a * b - a, lambda a, b: [b - 1, a, 0]),
    ],
)
def test_nonlinear_restrictions_and_outcomes_follow_the_delta_method(fit, text, gap, slopes):
    (a, b, _), covariance = closed_form("optimal")
    gradient = np.array(slopes(a, b))
    assert fit.test(text).statistic == pytest.approx(gap(a, b) ** 2 / (gradient @ covariance @ gradient), rel=1e-4)


def test_vectors_chains_and_shares():
    def model(p):
        return {"m": SLOPES @ p["v"]}

    vector = fit_of({"v": {"start": [0, 0, 0], "lower": -5, "upper": 5}}, model=model)
    assert vector.test("v = 0").df == 3
    assert vector.test("v[0] = v[1] = v[ 2 ]").statistic == pytest.approx(fit_of().test(["a = b", "a = c"]).statistic)
    shares = fit_of(
        {"v": {"start": [0.3, 0.3, 0.4], "constraint": "shares"}}, data=SLOPES @ [0.4, 0.3, 0.3], model=model
    )
    assert shares.test("v[2] = 0.2").statistic == pytest.approx(shares.test("v[0] + v[1] = 0.8").statistic)
    with pytest.raises(smm.InputError, match="hold by construction"):
        shares.test("sum(v) = 1")
    with pytest.raises(smm.InputError, match="Element 2 of 'v = 1 / 3' repeats"):
        shares.test("v = 1 / 3")


def test_a_calibrated_parameter_brings_its_error():
    fit = smm.estimate(
        lambda p: {"x": p["a"] + p["c"]}, {"x": (1.5, 0.1)}, {"a": (-5, 5), "c": {"value": 0.5, "se": 0.2}}, **QUICK
    )
    assert fit.test("a = c").statistic == pytest.approx(0.5**2 / (0.1**2 + 0.4**2), rel=1e-4)


def test_unknown_correlations_give_the_worst_case_where_that_is_advised():
    def mean_of(count):
        targets = {"m": (np.full(count, 0.2), 0.1)}
        return smm.estimate(lambda p: {"m": np.full(count, p["a"])}, targets, {"a": (-5, 5)}, **QUICK)

    many, few = mean_of(9), mean_of(2)
    assert many.advised.loc["a", "se"] == pytest.approx(0.1)
    assert many.test("a = 0").p_value == pytest.approx(2 * stats.norm.sf(2), rel=1e-4)
    assert few.test("a = 0").p_value == pytest.approx(2 * stats.norm.sf(2 * 2**0.5), rel=1e-4)
    assert "worst correlations, the p-value would be 0.046" in " ".join(str(few.test("a = 0")).split())


@pytest.mark.parametrize("weights", WEIGHTS)
def test_a_restriction_on_a_bound_halves_the_p_value_under_any_weights(weights):
    data = SLOPES @ [1.0, 0.8, 0.05]
    (_, _, c), covariance = closed_form(weights, data)
    expected = stats.norm.sf(c / covariance[2, 2] ** 0.5)
    assert fit_of(WIDE | {"c": (0, 5)}, weights, data).test("c = 0").p_value == pytest.approx(expected, rel=1e-4)
    # With draws, the bound is seen to void the errors.
    found = fit_of(WIDE | {"c": (0, 5)}, weights, data, bootstrap=200).test("c = 0", model=linear, progress=False)
    root = np.linalg.cholesky(WEIGHTS[weights]).T
    rise = objective([*np.linalg.lstsq(root @ SLOPES[:, :2], root @ data)[0], 0], weights, data)
    assert found.method == "distance"
    assert (found.statistic, found.p_value) == pytest.approx((rise, expected), rel=2e-3)


def test_an_estimate_on_the_bound_that_is_tested_gives_no_evidence(on_a_bound):
    found = on_a_bound.test("c = 0", model=linear, progress=False)
    assert (found.statistic, found.p_value) == (pytest.approx(0, abs=1e-6), 1)


@pytest.mark.parametrize(
    ("text", "gap"),
    [("c = a * b - 0.7", lambda v: v[2] - v[0] * v[1] + 0.7), ("product + c = 1", lambda v: v[0] * v[1] + v[2] - 1)],
)
def test_the_distance_is_that_of_a_constrained_optimiser(on_a_bound, text, gap):
    bounds = [(-5, 5), (-5, 5), (0, 5)]
    least = minimize(
        objective, [1, 1, 0.1], ("optimal",), "SLSQP", bounds=bounds, constraints={"type": "eq", "fun": gap}
    )
    found = on_a_bound.test(text, model=linear, progress=False)
    assert found.statistic == pytest.approx(least.fun - on_a_bound.objective, rel=5e-3, abs=1e-3)


def test_a_parameter_that_the_restriction_leaves_without_effect_makes_the_test_conservative():
    times = np.arange(6.0)

    def model(p):
        return {"m": p["size"] * np.sin(p["speed"] * times + 1)}

    data = np.array([0.1, -0.15, 0.1, 0.05, -0.12, 0.1])
    fit = smm.estimate(
        model, {"m": data}, {"size": (0, 1), "speed": (0, 3)}, covariance=0.01 * np.eye(6), progress=False, bootstrap=50
    )
    found = fit.test("size = 0", model=model, progress=False)
    assert "conservative" in str(found) and "too small" in " ".join(str(fit.test("size = 0")).split())
    assert found.p_value == pytest.approx(stats.chi2.sf(data @ data / 0.01 - fit.objective, 6), rel=1e-3)


def test_two_bounds_give_the_textbook_mixture():
    law = Law(np.eye(2), np.eye(2), np.eye(2))
    expected = stats.chi2.sf(3, 1) / 2 + stats.chi2.sf(3, 2) / 4
    assert law.test(3.0, seed=0)[0] == pytest.approx(expected, abs=0.008)


@given(st.integers(0, 1000))
def test_the_distance_to_a_cone_is_that_of_bounded_least_squares(seed):
    random = np.random.default_rng(seed)
    cone, point = random.normal(size=(3, 3)), random.normal(size=3)
    nearest = lsq_linear(np.linalg.inv(cone), point, (0, np.inf), method="bvls")
    assert squared_distances(point[None], cone)[0] == pytest.approx(2 * nearest.cost, abs=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rh0 = 1", "names 'rh0', which is no parameter or outcome"),
        ("ratoi = 1", "Did you mean 'ratio'"),
        (["a = b", "2 * b = 2 * a"], "repeats or contradicts"),
        (["a = b", "a / b = 1"], "repeats or contradicts"),
        (["a = 1", "a = 2"], "repeats or contradicts"),
        ("1 = 1", "does not change with any estimate"),
        ("a - a = 0", "does not change with any estimate"),
        ("a >= 1", "inequality"),
        ("a + b", "has no sign ="),
        ("a = ", "not a formula"),
        ("a^2 = 1", r"Use numbers, parameters, \+ - \* / \*\*"),
        ("log(-a) = 1", "no finite value"),
        ([], "Give a restriction as text"),
        ({"a": 1}, "Give a restriction as text"),
        ("a" + " + a" * 500 + " = 1", "characters"),
    ],
)
def test_each_misuse_has_one_clear_message(fit, text, message):
    with pytest.raises(smm.InputError, match=message):
        fit.test(text)


def test_a_restriction_is_never_run(fit, tmp_path):
    for text in (f"a = open({str(tmp_path / 'made')!r}, 'w')", "a = a.real", "a = (lambda: 1)()"):
        with pytest.raises(smm.InputError):
            fit.test(text)
    assert not list(tmp_path.iterdir())


def test_misuses_of_the_distance_test(on_a_bound):
    with pytest.raises(smm.InputError, match="on a bound. So this needs a distance test.*`model=`"):
        on_a_bound.test("c = 1")
    for text, message in (("c = -1", "within the bounds"), (["c = 1", "2 * c = 2"], "repeats")):
        with pytest.raises(smm.InputError, match=message):
            on_a_bound.test(text, model=linear, progress=False)
    with pytest.raises(smm.InputError, match="model"):
        on_a_bound.test("c = 1", model=lambda p: {"m": linear(p)["m"] + 1}, progress=False)
    without_errors = smm.estimate(linear, {"m": DATA}, WIDE, "identity", **QUICK)
    with pytest.raises(smm.InputError, match="needs the targets' standard errors"):
        without_errors.test("a = 1")


@pytest.mark.parametrize("bounds", [((0.1, 50), (0.9, 1)), ((0.01, 10), (0.8, 0.99))])
def test_a_combination_can_be_tested_although_its_parts_are_not_identified(bounds):
    def model(p):
        return {"m": np.full(2, p["a"] * p["e1"])}

    fit = smm.estimate(
        model,
        {"m": np.full(2, 0.55)},
        dict(zip(["a", "e1"], bounds, strict=True)),
        covariance=0.04**2 * np.eye(2),
        **QUICK,
    )
    assert fit.test("a * e1 = 0.51", model=model, progress=False).p_value == pytest.approx(
        stats.chi2.sf(2, 1), rel=1e-2
    )
    assert fit.test("e1 = 0.95", model=model, progress=False).p_value > 0.9


def test_an_outcome_that_a_calibrated_parameter_moves_keeps_the_error_of_its_table():
    def model(p):
        return {"x": p["a"] + p["k"], "total": p["a"] + p["k"]}

    parameters = {"a": (-3, 3), "k": {"value": 0.1, "se": 0.2}}
    fit = smm.estimate(model, {"x": (0.55, 0.05)}, parameters, outcomes={"formula": "a + k"}, **QUICK)
    assert [fit.test(f"{name} = 0.4").statistic for name in ("total", "formula")] == pytest.approx([9, 9], rel=1e-3)
    with pytest.raises(smm.InputError, match="no valid covariance"):
        fit.test("total = a")


def test_a_standard_deviation_of_zero_is_tested_as_its_variance_is():
    """The variance is 1.2 standard errors from zero, and its root seems to be 2.4."""

    def model(p):
        return {"level": p["a"], "total": p["a"] + p["sd"] ** 2}

    data = pd.DataFrame({"value": [1.0, 1.012]}, ["level", "total"])
    covariance = pd.DataFrame(np.eye(2) * 0.01**2 / 2, data.index, data.index)
    found = smm.estimate(model, data, {"a": (0, 2), "sd": (0, 1)}, covariance=covariance, bootstrap=0, progress=False)
    right = found.test("sd = 0", model=model, progress=False)
    assert right.method == "distance" and right.p_value == pytest.approx(stats.norm.sf(1.2), rel=0.01)
    assert "may be as large as 0.115" in " ".join(str(found.test("sd = 0")).split())


@pytest.mark.parametrize("fixed", [{"b": 0.5}, {"a": 0.9, "b": 0.5}, {"a": 0.9, "b": 0.5, "c": 0.25}])
def test_a_search_that_starts_at_the_fixed_values_never_leaves_them(on_a_bound, fixed):
    seen = []

    def watched(p):
        seen.append(dict(p))
        return linear(p)

    record = record_of(on_a_bound)
    setup = Setup.repeating(describe(watched), record.configuration)
    restrictions = Restrictions([f"{name} = {value}" for name, value in fixed.items()], record)
    start = {"a": -3.0, "b": 4.0, "c": 2.0} | fixed
    found = by_distance(restrictions, "", record, setup, Workers(), None, starts=[start])

    bounds = [(fixed.get(name, low), fixed.get(name, 5)) for name, low in (("a", -5), ("b", -5), ("c", 0))]
    least = minimize(objective, list(start.values()), ("optimal",), bounds=bounds)
    assert found.statistic == pytest.approx(least.fun - on_a_bound.objective, rel=1e-5)
    # A penalty would let b stray a little. The steps for slopes are far longer.
    assert not [p["b"] for p in seen if 1e-9 < abs(p["b"] - 0.5) < 2e-3]


def test_starts_that_meet_a_restriction_in_different_ways_hold_no_parameter(on_a_bound):
    record = record_of(on_a_bound)
    setup = Setup.repeating(describe(linear), record.configuration)
    restrictions = Restrictions(["(a + 4) * (b - 0.5) = 0"], record)
    starts = [{"a": -4.0, "b": 4.0, "c": 2.0}, {"a": 3.0, "b": 0.5, "c": 2.0}]
    found = by_distance(restrictions, "", record, setup, Workers(), None, starts=starts)

    least = minimize(objective, [3, 0.5, 2], ("optimal",), bounds=[(-5, 5), (0.5, 0.5), (0, 5)])
    assert found.statistic == pytest.approx(least.fun - on_a_bound.objective, rel=1e-3)
