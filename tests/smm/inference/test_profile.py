import pytest
from scipy import stats

from tests.helpers import codes
from tests.smm.problems import infer, quick


def test_profile_finds_both_parts_of_a_set_and_open_ends():
    def model(p):
        return {"x": p["a"] ** 2, "y": 1e-3 * p["b"]}

    fit = infer(quick(model, {"x": (1, 0.2), "y": (0, 0.1)}, {"a": (0.5, -2, 2), "b": (0.3, -1, 1)}), model, "profile")
    sets, reach = fit.inference["profile"]["sets"], 0.2 * stats.chi2.ppf(0.95, 2) ** 0.5
    inner, outer = (1 - reach) ** 0.5, (1 + reach) ** 0.5
    assert [part[end] for part in sets["weak"]["a"] for end in ("low", "high")] == pytest.approx(
        [-outer, -inner, inner, outer], abs=0.02
    )
    assert sets["profile"]["b"] == [{"low": -1, "high": 1, "open_low": True, "open_high": True}]
    assert fit.to_dict()["parameters"]["b"]["verdict"] == "not pinned down"


def test_a_rejected_model_has_an_empty_set():
    def model(p):
        return {"x": p["t"], "y": p["t"]}

    fit = infer(quick(model, {"x": (1, 0.1), "y": (2, 0.1)}, {"t": (0, 0, 3)}), model, "profile")
    assert fit.inference["profile"]["sets"]["weak"]["t"] == [] and {"misfit", "empty_set"} <= set(codes(fit))


@pytest.mark.parametrize(("lower", "method"), [(-2, "global"), (-3, "global"), (-2, "least-squares")])
def test_a_second_narrow_optimum_is_found(lower, method):
    def model(p):
        return {"x": p["a"] ** 2}

    fit = infer(quick(model, {"x": (1, 0.05)}, {"a": (0.2, lower, 2)}, method=method), model, "profile")
    ends = [part[end] for part in fit.inference["profile"]["sets"]["profile"]["a"] for end in ("low", "high")]
    assert ends == pytest.approx([-1.048, -0.950, 0.950, 1.048], abs=0.002)
    assert codes(fit) == ["multiple_optima"]


@pytest.mark.parametrize(("lower", "variance", "needed"), [(0.95, 2.0, True), (0.0, 1.05, False)])
def test_draws_on_a_bound_call_for_sets_unless_it_is_a_measurement_errors(lower, variance, needed):
    def model(p):
        return {"x": p["a"], "v": p["a"]}

    targets = {"x": (1, 0.1), "v": (variance, 0.1)}
    fit = quick(model, targets, {"a": (1.5, lower, 3)}, bootstrap=60, measurement_error={"noise": "v"})
    assert max(fit.inference["bootstrap"]["share_on_lower"].values()) > 0.1
    assert ("profile" in fit.inference) == ("draws_at_bound" in codes(fit)) == needed
    assert fit.advised.method["a"] == ("profile" if needed else "bootstrap")
