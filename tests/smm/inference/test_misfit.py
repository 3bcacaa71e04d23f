"""The fit is always judged, whatever the bounds or the number of moments."""

import numpy as np
import pytest
from scipy import stats

from tests.helpers import codes
from tests.smm.problems import identity, infer, quick

BOX = {"a": (0.5, -5, 5), "b": (0.5, 0, 1)}


def twice(p):
    return {"x": p["a"], "y": p["a"], "z": p["b"]}


def hump(p):
    return {"x": p["a"] * (1 - p["a"])}


def assert_rejected(fit):
    assert codes(fit)[:1] == ["misfit"] and "weak_identification" not in codes(fit)
    assert "search" in fit.warnings[0]["message"]  # the model is rejected, or else the search failed
    assert fit.inference["fit"]["rejected"] and "reject" in fit.conclusion
    assert all(entry["verdict"] is None for entry in fit.to_dict()["parameters"].values())


def assert_accepted(fit):
    assert "misfit" not in codes(fit) and not fit.inference["fit"]["rejected"]


def test_a_bound_does_not_hide_a_misfit():
    fit = quick(twice, {"x": (1, 0.1), "y": (3, 0.1), "z": (-0.01, 0.1)}, BOX)
    assert_rejected(fit)
    assert fit.inference["fit"]["statistic"] == pytest.approx(200.01, abs=0.01)


def test_a_bound_that_causes_the_misfit_is_named_first_and_one_that_does_not_is_not():
    fit = quick(identity, {"m": (2, 0.1)}, {"t": (0.5, 0, 1)})
    assert codes(fit) == ["at_bound", "misfit"] and fit.conclusion.startswith("Widen the bound")
    assert_rejected(quick(twice, {"x": (1, 0.01), "y": (2, 0.01), "z": (-0.01, 0.1)}, BOX))


def test_a_bound_alone_is_no_misfit():
    fit = quick(twice, {"x": (1, 0.1), "y": (1.05, 0.1), "z": (-0.01, 0.1)}, BOX)
    assert_accepted(fit)
    assert "at_bound" in codes(fit)


def test_a_just_identified_model_that_cannot_reach_its_target_is_rejected():
    fit = quick(hump, {"x": (0.45, 0.01)}, {"a": (0.2, 0, 1)})
    assert_rejected(fit)
    assert fit.inference["fit"]["statistic"] == pytest.approx(400, rel=1e-3)
    assert fit.inference["fit"]["limit"] == pytest.approx(stats.chi2.ppf(0.95, 1))


def test_a_model_with_more_parameters_than_it_can_use_is_rejected_too():
    def model(p):
        return {"x": p["a"] + p["b"], "y": p["a"] + p["b"]}

    fit = quick(model, {"x": (1, 0.1), "y": (3, 0.1)}, BOX)
    assert codes(fit)[:1] == ["misfit"] and fit.inference["fit"]["rejected"]


@pytest.mark.parametrize("target", [0.2, 0.26])
def test_a_target_within_reach_or_within_its_error_is_no_misfit(target):
    assert_accepted(quick(hump, {"x": (target, 0.01)}, {"a": (0.2, 0, 0.7)}))


def test_the_least_q_judges_the_fit_and_not_q_at_an_inefficient_estimate():
    # Equal weights put a at 1.5, where Q is 2,500. At a = 1 it is 1.
    targets = {"x": (1, 0.01), "y": (2, 1), "z": (-0.01, 0.1)}
    assert_accepted(quick(twice, targets, BOX, "identity"))


def life_cycle(p, seed):
    """Mean wealth at seven ages, of households that save for patience and against risk."""
    wealth, found = np.zeros(400), {}
    for age, income in enumerate(np.random.default_rng(seed).lognormal(0, 0.3, (7, 400))):
        cash = 1.03 * wealth + income
        wealth = np.maximum(p["beta"] * cash - np.exp(-p["rho"] / 2) * (1 + age / 3), 0)
        found[f"wealth{age}"] = wealth.mean()
    return found


def life_cycle_fit(gaps):
    truth = life_cycle({"beta": 0.9, "rho": 3}, 999)
    targets = {name: (truth[name] + gap, 0.05) for name, gap in zip(truth, gaps, strict=True)}
    return quick(life_cycle, targets, {"beta": (0.8, 0.5, 1.1), "rho": (2, 0.5, 8)})


@pytest.mark.parametrize("gaps", [0.223 * (-1) ** np.arange(1, 8), 0.158 * np.array([0, -1, 2, -2, 2, -1, 0])])
def test_a_rejected_simulator_gets_robust_errors_and_keeps_its_weakness(gaps):
    fit = life_cycle_fit(gaps)  # Q is 126 or 146, on 5 degrees of freedom
    assert codes(fit)[:2] == ["misfit", "weak_identification"]
    assert set(fit.parameters["se_method"]) == {"robust"} and (fit.parameters["se"] > 0).all()


def test_the_same_simulator_is_not_rejected_where_it_fits():
    # The profile set of rho is open above, though its Wald interval ends at 5.2.
    assert codes(life_cycle_fit(0.01 * (-1) ** np.arange(7))) == ["weak_identification", "correlations_unknown"]


def test_robust_errors_allow_for_curvature_and_a_profile_adds_no_verdict():
    def circle(p):
        return {"x": np.cos(p["t"]), "y": np.sin(p["t"])}

    # The estimate is the target's angle, whose error is the target's over its distance from the origin.
    fit = quick(circle, {"x": (2, 0.05), "y": (0, 0.05)}, {"t": (0.3, -1, 1)})
    assert fit.parameters["se_method"]["t"] == "robust"
    assert fit.parameters["se"]["t"] == pytest.approx(0.025, rel=0.02)
    assert_rejected(infer(fit, circle, "profile"))
