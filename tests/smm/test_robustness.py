import numpy as np
import pytest

import smm
from tests.smm.linear import BOX, DATA, G, S, fit, influence, linear


def model(p):
    return {name: value + p["shift"][0] for name, value in linear(p).items()} | {"extra": p["shift"][1] * p["a"]}


def test_variants_from_python():
    baseline = fit(model, BOX | {"shift": {"value": [0.0, 1.0]}}, outcomes=lambda p: {"total": p["a"] + p["b"]})
    variants = {
        "shifted": {"set": {"shift": [0.1, 2.0]}},
        "refitted": {"builds_on": "shifted", "reestimate": True},
        "hopeless": {"solve": {"parameter": "a", "lower": 0, "upper": 1, "moment": "x", "value": 9}},
    }
    found, theta = smm.robustness(baseline, model, variants, progress=False), influence(G) @ (DATA - 0.1)
    assert list(found.parameters) == list(found.warnings) == ["baseline", *variants]
    assert found.parameters.loc[["a", "b"], "refitted"].to_numpy() == pytest.approx(theta)
    assert (found.moments["shifted"] - found.moments["baseline"]).to_numpy() == pytest.approx(0.1)
    assert found.outcomes["refitted"].to_dict() == pytest.approx({"extra": 2 * theta[0], "total": theta.sum()})
    assert "No a in [0, 1]" in found.warnings.loc["variant_failed", "hopeless"]


@pytest.mark.parametrize(("variants", "phrase"), [({"v": {"sett": {}}}, "v.sett"), ({"v": {"set": {"c": 1}}}, "'c'")])
def test_a_bad_variant_is_named(variants, phrase):
    with pytest.raises(smm.InputError, match=phrase):
        smm.robustness(fit(), linear, variants, progress=False)


def test_a_table_of_variants_needs_no_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    baseline = fit(labels={"a": {"symbol": r"\alpha"}})
    variants = {"held": {"title": "No b", "set": {"b": 0.0}, "reestimate": True}}
    found = smm.robustness(baseline, linear, variants, bootstrap=60, progress=False)
    assert r"\alpha" in found.to_latex() and "No b" in found.to_latex("variants") and not list(tmp_path.iterdir())
    column = G[:, :1]
    exact = np.sqrt(influence(column) @ S @ influence(column).T).item()
    assert found.report().to_dict()["held"]["se"]["a"] == pytest.approx(exact, rel=0.25)


def test_variants_in_a_folder_resume_after_their_budget(tmp_path):
    baseline, variants = fit(), {"held": {"set": {"b": 0.0}, "reestimate": True}}
    cut = smm.robustness(baseline, linear, variants, budget=3, out=tmp_path, progress=False)
    assert cut.report().warnings[0]["code"] == "budget_spent"
    whole = smm.robustness(baseline, linear, variants, out=tmp_path, progress=False)
    assert smm.load(tmp_path / "variants/held").parameters.loc["a", "estimate"] == whole.parameters.loc["a", "held"]
    assert whole.to_latex() in (tmp_path / "tables/variants.tex").read_text()


class WarmStarted:
    """Its last digits depend on how many evaluations it has made since its reset."""

    def __init__(self):
        self.calls = self.most_calls = 0

    def reset(self):
        self.calls = 0

    def __call__(self, p):
        self.calls += 1
        self.most_calls = max(self.most_calls, self.calls)
        return {name: value + 1e-12 * self.calls for name, value in linear(p).items()}


def test_a_variant_gives_warm_starts_even_to_a_small_batch():
    model = WarmStarted()
    baseline = fit(model)
    in_a_run, model.most_calls = model.most_calls, 0
    smm.robustness(baseline, model, {"again": {"weights": "identity", "reestimate": True}}, progress=False)
    assert model.most_calls > in_a_run


def test_variants_and_their_tests_are_the_same_side_by_side():
    # The estimate of b is on its bound, so the tests go by distance.
    model = WarmStarted()
    baseline = fit(model, BOX | {"b": (0.2, -5, 0.45)})
    held = {"low": {"b": 0.4}, "lower": {"b": 0.35}, "lowest": {"b": 0.3}}
    variants = {name: {"set": values, "reestimate": True} for name, values in held.items()}
    alone, together = (smm.robustness(baseline, model, variants, jobs=jobs, progress=False) for jobs in (1, 2))
    assert together.report().to_dict() == alone.report().to_dict()
    for name, values in held.items():
        expected = baseline.test([f"{key} = {value}" for key, value in values.items()], model=model, progress=False)
        found = together.report().to_dict()[name]["restriction"]
        assert found["method"] == "distance" and found["p_value"] == pytest.approx(expected.p_value, rel=1e-3)
