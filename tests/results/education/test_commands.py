from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import results
from results._education.files import DEGREES
from results._education.readings import EFFECTS
from results._replication import entries
from tests.helpers import REFERENCE, assert_matches, codes, compile_latex


@pytest.mark.thorough
def test_education_commands(cli):
    found = cli("education", "calibrate", "--out=run", "--json").json
    expected = pd.read_csv(REFERENCE / "reference_calibration.csv", index_col="state").to_dict("index")
    assert_matches(found, {"college_share": 0.6818, "states": expected}, 1e-4)
    assert compile_latex(Path("run")) == []
    report = results.education_counterfactuals(grants="examples/education/grants.csv")
    assert report.to_dict()["own_grants"]["grants"] == pytest.approx({"MS": 0.05715, "WV": 0.0381})
    assert "-6.90%" in repr(report) and codes(report) == ["not_identified"]
    assert results.education_accounts().to_dict()["normalisations"]["prices"] == pytest.approx(0.692, abs=1e-3)
    cli("education", "calibrate", "--normalisation=x").refused("tfp, h, prices")


@pytest.mark.thorough
def test_other_readings_of_the_paper(cli):
    found = cli("education", "readings", "--out=run", "--json").json
    cheaper = {
        "cuts": [0.160, 0.091],
        "college_share": 0.681,
        "migration_noncollege": 0.085,
        "migration_college": 0.135,
    }
    assert_matches(found["lower_costs"], cheaper, 0.002)
    assert [found[name]["mean_h"] for name in ("lower_costs", "ability_variance")] == pytest.approx(
        [1.913, 1.872], abs=0.002
    )
    printed = {
        "h_given": [55.9, 0.221, 1.03, 0.296, 0.86, 1.20, 0.022, 0.020],
        "common_spending": [47.5, 0.198, 0.94, 0.270, 0.79, 1.08, 0.012, 0.007],
    }
    for name, expected in printed.items():
        each, race, top = found[name], found[name]["race_to_the_top"], found[name]["top_five"]
        shares = [each["human_capital_share"], race["output"], race["tennessee"], *(top[key] for key in EFFECTS)]
        ours = [*(100 * share for share in shares), *(each[f"relative_skill_{key}_rmse"] for key in DEGREES)]
        assert (abs(np.subtract(ours, expected)) <= [0.05, 6e-4, 0.005, 6e-4, 0.005, 0.005, 6e-4, 6e-4]).all(), ours
    checks = {"elasticity_implied": 0.004, "elasticity_implied_se": 0.003, "elasticity_needed": 0.102}
    assert_matches(found["default"]["checks_of_the_paper"], checks | {"sum_of_state_changes": -0.0022}, 5e-4)
    verdicts = {entry.label: entry.reasons for entry in entries._education_entries(found)}
    assert verdicts["No migration: national output"] == ["sum of states"]
    assert verdicts["Top five: national output"] == ["common spending"]
    assert verdicts["Bottom five: national output"] == verdicts["College share"] == ["unexplained"]
    assert found["later_parenthood"]["no_migration"]["lowest"] == pytest.approx(-0.072, abs=0.001)
    assert compile_latex(Path("run")) == []


def test_a_changed_setting_is_named_in_every_table(here):
    results.education_counterfactuals({"eta": 0.12}, out="run")
    tables = [file.read_text() for file in Path("run/tables").glob("*.tex")]
    assert tables and all(r"$\eta$ = 0.12" in text and "aper" not in text for text in tables)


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


def test_costs_by_degree_are_used_as_given(here):
    costs = pd.read_csv(REFERENCE / "reference_moving_costs.csv")
    costs.assign(college=costs["noncollege"]).to_csv("equal.csv")
    assert results.education_counterfactuals(costs="equal.csv").to_dict()["no_migration"]["output"] > -0.009
