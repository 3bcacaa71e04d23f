"""Policy, robustness, education and the scorecard, through their commands."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import results
import smm
from model import migration
from model.migration import policy
from results._migration.published import figures
from results._replication import entries
from results._replication.scorecard import Entry
from results._robustness import study
from tests.helpers import REFERENCE, SMALL, assert_matches, codes, compile_latex, reference

POLICY = reference("policy_reference")
CASES = reference("migration_moments")["cases"]
CLOSED_FORM = "--variants=examples/closed_form/variants.toml"


@pytest.fixture(scope="module")
def small_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    results.estimate(
        out=folder, settings=SMALL | {"sigma_s": 1.3, "lam": 0.6}, method="least-squares", bootstrap=3, jobs=1
    )
    return folder


def test_policy_documents_have_the_reference_keys(cli):
    options = ["--set=savings=grid", "--jobs=1", "--json"]
    assert_matches(
        cli("policy", "transfer", *options).json, {k: v["exact"] for k, v in POLICY["one_time"].items()}, 1e-4
    )
    case = POLICY["planner"]["pareto_weights"][-1]
    assert_matches(
        cli("policy", "planner", f"--alpha-z={case['alpha_z']}", "--out=planner", *options).json, case["exact"], 1e-4
    )
    assert "Efficient: Paper" in pd.read_csv("planner/tables/planner.csv") and compile_latex(Path("planner")) == []
    cli("policy", "tax", "--set=subsistence=0.1").refused("does not support")


def test_intervals_are_percentiles_over_the_runs_draws(small_run):
    fit = smm.load(small_run)
    draws = pd.DataFrame(fit.inference["bootstrap"]["draws"]).filter(regex="^(?!me_)")
    fixed = migration.Parameters(**SMALL, sigma_s=1.3, lam=0.6)
    gains = [policy.transfers(fixed.replace(row))["workfare"]["welfare"] for row in draws.to_dict("records")]
    report = results.policy_transfer(from_run=small_run, jobs=1)
    assert report.to_dict()["workfare"]["intervals"]["welfare"] == pytest.approx(np.percentile(gains, [2.5, 97.5]))
    assert not any("Paper" in column for column in report.tables["transfers"])
    assert "General equilibrium: 95% interval" in results.policy_tax(from_run=small_run, jobs=1).tables["tax_cash"]


def test_published_tables_come_back(cli):
    found = cli("robustness", "--published", "--out=run", "--jobs=1", "--json").json
    for name in CASES.keys() - {"sticky"}:
        assert_matches(found[name]["moments"], CASES[name]["authors_final"], 0.013, name)
    assert "optimal_weights" not in found and compile_latex(Path("run")) == []
    cli("robustness", "optimal_weights", "--published").refused("no parameters")


def test_variants_build_on_each_other(here):
    found = results.robustness(["low_R", "plus_moving_cost"], jobs=1).to_dict()
    assert_matches(found["low_R"]["moments"], CASES["low_R"]["smooth"], 1e-5)
    last = found["plus_moving_cost"]
    assert_matches(
        last,
        {"moments": {"migration_control": 0.36}, "parameters": {"gamma": 1.5, "ubar": 1, "urban_tfp": 3.105508}},
        1e-6,
    )
    assert last["parameters"]["m_permanent"] == 2 * last["parameters"]["m_seasonal"]


def test_a_variant_starts_from_a_run_within_wider_bounds(small_run, tmp_path):
    report = results.robustness(["no_disutility"], from_run=small_run, out=tmp_path, jobs=1)
    found = report.to_dict()
    assert found["baseline"]["objective"] == pytest.approx(smm.load(small_run).objective)
    assert found["no_disutility"]["unidentified"] == ["pi"] and "n.i." in repr(report)
    assert smm.load(tmp_path / "variants/no_disutility").to_dict()["parameters"]["gamma"]["upper"] == 5.5


def test_own_variants_of_an_own_model_resume(cli, monkeypatch):
    arguments = ["robustness", CLOSED_FORM, "--bootstrap=10", "--out=run", "--json"]
    found = cli(*arguments, "--jobs=2").json
    assert found["full_employment"]["parameters"]["employment"] == 1 and found["higher_gini"]["se"]["sigma"] > 0
    assert found["higher_gini"]["parameters"]["sigma"] > found["baseline"]["parameters"]["sigma"]
    monkeypatch.setattr(study, "solve_variant", lambda *_: pytest.fail("solved again"))
    assert cli(*arguments, "--jobs=1").json == found


def test_a_failed_variant_does_not_stop_the_rest(cli):
    Path("v.toml").write_text(
        "variants.starving.set.subsistence = 0.6\nvariants.child.builds_on = 'starving'\nvariants.fine.set.R = 0.9"
    )
    outcome = cli("robustness", "--variants=v.toml", "--out=run", "--jobs=1")
    table = pd.read_csv("run/tables/variants.csv", index_col="row")
    assert outcome.status == 1 and "cannot afford" in outcome.err and "failed" in outcome.out
    assert table["fine: Ours"]["no_assets"] == pytest.approx(CASES["low_R"]["smooth"]["no_assets"], abs=1e-5)


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("variants.a.set.Rr = 1", "Variant 'a'"),
        ("variants.a.set.rho = 2", "outside its domain"),
        ("variants.a.bounds.rho = [0.9, 0.1]", "crossed"),
        ("variants.a.targets.lat = 1", "Did you mean 'late'"),
        ("variants.a.reestimat = true", "Did you mean 'reestimate'"),
        ("variants.a.builds_on = 'b'\nvariants.b.builds_on = 'a'", "circle"),
        ("variants.a.builds_on = 'low_r'", "Did you mean 'low_R'"),
    ],
)
def test_bad_variants(cli, text, phrase):
    Path("v.toml").write_text(text)
    cli("robustness", "--variants=v.toml").refused(phrase)


def test_education_commands(cli):
    found = cli("education", "calibrate", "--out=run", "--json").json
    expected = pd.read_csv(REFERENCE / "reference_calibration.csv", index_col="state").to_dict("index")
    assert_matches(found, {"college_share": 0.6818, "states": expected}, 1e-4)
    assert compile_latex(Path("run")) == []
    report = results.education_counterfactuals(grants="examples/education/grants.csv")
    assert report.to_dict()["own_grants"]["grants"] == pytest.approx({"MS": 0.05715, "WV": 0.0381})
    assert "not reproduced" in " ".join(repr(report).split()) and codes(report) == ["not_identified"]
    assert results.education_accounts().to_dict()["normalisations"]["prices"] == pytest.approx(0.692, abs=1e-3)
    cli("education", "calibrate", "--normalisation=x").refused("tfp, h, prices")


def test_costs_from_the_acs(cli, outside_data):
    found = cli(
        "education",
        "costs",
        outside_data / "us/acs_state_flows.csv",
        outside_data / "us/state_income.csv",
        "--out=run",
        "--json",
    ).json
    pd.testing.assert_frame_equal(
        pd.read_csv("run/moving_costs.csv"), pd.read_csv(REFERENCE / "reference_moving_costs.csv"), atol=1e-5
    )
    slopes = {"iv": {"estimate": 0.268, "se": 0.082, "n": 282}, "ols_state_effects": {"estimate": 0.781}}
    # The reference has no small-sample factor, and ours counts the slope, the years and the states.
    plain = found["elasticity"]["ols_state_effects"]["se"] / (47 / 46 * 281 / (282 - 53)) ** 0.5
    assert plain == pytest.approx(0.291, abs=0.001)
    assert_matches(found, {"mean": 6.516, "sd": 1.020, "elasticity": slopes}, 0.005)
    assert results.education_calibrate(costs="run/moving_costs.csv").to_dict()["college_share"] == pytest.approx(
        0.6818, abs=1e-4
    )


def test_flows_with_a_hole_are_refused(cli):
    rows = pd.MultiIndex.from_product(
        [range(2000, 2006), list("abc"), list("abc")], names=["year", "origin", "destination"]
    )
    pd.DataFrame({"persons": 5}, rows).drop((2003, "a", "c")).to_csv("flows.csv")
    cli("education", "costs", "flows.csv").refused("no row for year 2003, origin A, destination C")


def test_a_gap_beyond_its_reason_is_unexplained():
    def reasons(ours):
        return Entry("x", 1.0, ours, 0.01, known="misprint", reach=0.1).reasons

    assert [reasons(1.005), reasons(1.05), reasons(1.5)] == [["noise"], ["misprint"], ["unexplained"]]
    assert Entry("x", 1.0, 1.2, 0.01, as_published=1.0, on_grid=1.2).reasons == ["simulator"]


def test_replicate_joins_its_parts_and_explains_every_gap(here, small_run, monkeypatch):
    """The long parts run on a small economy. The scorecard's calculations are real, under one convention."""
    from results import _replication

    def estimate(out, **_):
        return results.estimate(small_run, out=out, jobs=1)

    calculations = entries.calculations()
    same = {key: calculations[key.split("/")[0] + "/as_published"] for key in calculations}
    cached = {call: call() for call in set(same.values())}
    monkeypatch.setattr(entries, "calculations", lambda: {key: cached[call].copy for key, call in same.items()})
    monkeypatch.setattr(_replication, "estimate", estimate)
    monkeypatch.setattr(_replication, "robustness", lambda **options: results.robustness(["low_R"], **options))
    for module in ("results._commands.folders", "results._commands.estimation"):
        monkeypatch.setattr(f"{module}.write_report", lambda *_: None)
    report = results.replicate("all", jobs=1)
    scorecard = report.to_dict()["scorecard"]
    assert len(scorecard.pop("Estimates")) == len(figures()["intervals"])
    assert sum(map(len, scorecard.values())) > 300
    assert not [entry for group in scorecard.values() for entry in group if "unexplained" in entry["reasons"]]
    assert {"estimation_parameters", "tax_tax_cash", "education-accounts_skill_flows"} <= set(report.tables)


def test_robustness_notices_changed_data_and_other_targets(cli):
    Path("k.txt").write_text("1")
    Path("m.py").write_text(
        "import pathlib\nmoments = lambda p: {'m': float(pathlib.Path('k.txt').read_text()) * p['a']}"
    )
    Path("c.toml").write_text(
        "model = 'm.py:moments'\ntargets = 't.csv'\nparameters.a = { start = 0, lower = 0, upper = 3 }"
    )
    Path("v.toml").write_text("config = 'c.toml'\nvariants.low.set.a = 0.5")
    for name, value in (("t.csv", 1), ("other.csv", 2)):
        Path(name).write_text(f"moment,value,se\nm,{value},0.1\n")
    results.estimate("c.toml", out="run", bootstrap=0, jobs=1)
    options = {"variants": "v.toml", "jobs": 1}
    assert "few_draws" in codes(results.robustness(out="table", bootstrap=5, **options))
    moved = results.robustness(from_run="run", targets="other.csv", **options).to_dict()["baseline"]
    assert not moved["reestimated"] and moved["objective"] == pytest.approx(100)
    Path("k.txt").write_text("2")
    cli("robustness", "v.toml", "--out=table", "--bootstrap=5").refused("near the start")
    cli("robustness", "v.toml", "--from=run").refused("no longer gives")


def test_doubtful_welfare_figures_are_flagged():
    assert "asset_ceiling" in codes(results.policy_transfer(SMALL | {"R": 1.1}, jobs=1))
    assert "taste_shocks" in codes(results.policy_planner(SMALL | {"risk_aversion": 3.6}, jobs=1))
    report = results.policy_planner(SMALL | {"risk_aversion": 4.0}, jobs=1)
    assert "no_welfare" in codes(report) and report.to_dict()["negishi"] is None
    assert report.to_dict()["efficient"]["welfare_gain"] > 0


def test_another_economy_is_not_set_beside_the_paper(cli):
    cli("robustness", "low_R", "--published", "--set=ubar=1.1").refused("--set")
    shown = repr(results.robustness(["low_R"], settings={"ubar": 1.1}, jobs=1))
    assert "ubar = 1.1" in " ".join(shown.split()) and "Paper" not in shown


def test_costs_by_degree_are_used_as_given(here):
    costs = pd.read_csv(REFERENCE / "reference_moving_costs.csv")
    costs.assign(college=costs["noncollege"]).to_csv("equal.csv")
    assert results.education_counterfactuals(costs="equal.csv").to_dict()["no_migration"]["output"] > -0.009


def test_a_variant_whose_weights_file_changed_does_not_resume(cli):
    names = pd.read_csv("examples/closed_form/targets.csv")["moment"]
    Path("v.toml").write_text("config = 'examples/closed_form/config.toml'\nvariants.own.weights = 'w.csv'")
    arguments = ["robustness", "v.toml", "--out=run", "--jobs=1"]
    pd.DataFrame(np.eye(4), names, names).to_csv("w.csv")
    assert cli(*arguments).status == 0
    pd.DataFrame(np.diag([1.0, 2, 3, 4]), names, names).to_csv("w.csv")
    cli(*arguments).refused("different configuration", "problems.own")
