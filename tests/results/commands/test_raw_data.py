"""One `smm estimate` from raw rows."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import data_moments
import smm

pytestmark = pytest.mark.usefixtures("no_figures")

MODEL = """
import numpy as np, pandas as pd

def simulate(p, seed):
    sex, noise = np.arange(2000) % 2, np.random.default_rng(seed).normal(size=2000)
    return pd.DataFrame({"sex": sex, "y": p["a"] + p["b"] * sex + noise})

def unseeded(p):
    return simulate(p, 0)

def misnamed(p):
    return simulate(p, 0).rename(columns={"y": "wage"})

def exact(p):
    return {"m[Male]": p["a"], "m[Female]": p["a"] + p["b"]}

def statistics(table):
    return {"m": table.groupby("sex").y.mean()}
"""


@pytest.fixture
def estimating(cli):
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"sex": np.arange(400) % 2, "village": np.arange(400) // 8, "p": random.uniform(1, 2, 400)})
    rows = rows.assign(y=1 + rows.sex + random.normal(size=400))
    rows.to_stata("d.dta", value_labels={"sex": {0: "Male", 1: "Female"}}, write_index=False)
    Path("model.py").write_text(MODEL)
    Path("study.toml").write_text(
        'cluster = "village"\nweight = "p"\nmoments.m = { kind = "mean", outcome = "y", by = "sex" }'
    )

    def run(function, data='study = "study.toml"', *options, more=""):
        bounds = "".join(f"{name} = {{ lower = -5, upper = 5 }}\n" for name in "ab")
        text = f'model = "model.py:{function}"\n{more}\n[data]\nfile = "d.dta"\n{data}\n[parameters]\n{bounds}'
        Path("c.toml").write_text(text)
        return cli("estimate", "c.toml", "--out", function, "--method=least-squares", "--json", "--jobs=1", *options)

    run.means = [np.average(each.y, weights=each.p) for _, each in rows.groupby("sex")]
    return run


@pytest.mark.thorough
def test_a_simulated_table_is_measured_like_the_data(estimating, cli):
    exact, found = (estimating(name).json["parameters"] for name in ("exact", "simulate"))
    noise = np.random.default_rng(0).normal(size=2000)[::2].mean()
    assert [exact["a"]["estimate"], found["a"]["estimate"] + noise] == pytest.approx([estimating.means[0]] * 2)
    assert found["a"]["se"] == pytest.approx(np.hypot(exact["a"]["se"], 1000**-0.5), rel=0.07)
    assert pd.read_csv("simulate/measured/summary.csv")["n"].tolist() == [200, 200]
    # The run holds its study, and workers measure in the same way.
    Path("study.toml").unlink()
    assert "profile" in cli("infer", "simulate", "--method=profile", "--jobs=2", "--json").json["inference"]


@pytest.mark.thorough
def test_the_study_may_be_a_function(estimating, cli):
    found = estimating("simulate", 'study = "model.py:statistics"\ncluster = "village"', "--bootstrap=0").json
    assert list(found["moments"]) == ["m[0]", "m[1]"] and found["objective"] < 1e-10
    assert cli("infer", "simulate", "--method=sandwich", "--jobs=1").status == 0


def test_noise_that_cannot_be_counted_is_named(estimating):
    assert "noise_not_counted" in estimating("unseeded").err and "Warning" not in estimating("exact").err


def test_misuses(estimating):
    estimating("misnamed").refused("simulated table has no column 'y'")
    estimating("exact", more='targets = "t.csv"').refused("both [data] and `targets`")
    estimating("exact", 'study = "study.toml"\ncluster = "village"').refused("belongs in the study file")
    estimating("exact", 'study = "model.py"').refused("Name its function")
    estimating("exact", 'studdy = "x"').refused("Did you mean 'study'")


@pytest.mark.thorough
def test_the_earnings_example(cli):
    from linearmodels.datasets import wage_panel

    model = Path("examples/earnings/model.py")
    model.write_text(model.read_text().replace("10_000", "300"))
    quick = ("--method=least-squares", "--bootstrap=0", "--jobs=1", "--json")
    found = cli("estimate", "examples/earnings/config.toml", *quick).json["moments"]
    wide = wage_panel.load().pivot(index="nr", columns="year", values="lwage").cov()
    expected = {f"cov[{t},{t - s}]": wide.loc[t, s] for t in wide for s in wide if s <= t}
    assert len(found) == 36 and {name: row["data"] for name, row in found.items()} == pytest.approx(expected)


def test_the_two_cities_survey_has_the_exact_moves_of_the_true_economy(here):
    example = runpy.run_path("examples/two_cities/economy.py")
    measured = data_moments.measure(example["survey"](), "examples/two_cities/study.toml", bootstrap=50).summary
    offer = example["experiment"](example["TRUTH"])
    exact = [*offer.control_moves[0, 1:], *(offer.treated_moves - offer.control_moves)[0, 1:]]
    assert (abs(measured["value"][:4] - exact) < 3 * measured["se_robust"][:4]).all()


@pytest.mark.thorough
def test_the_two_cities_intervals_hold_the_truth(cli):
    truth = runpy.run_path("examples/two_cities/economy.py")["TRUTH"]
    assert cli("estimate", "examples/two_cities/config.toml", "--out=run").status == 0
    found = smm.load("run").advised
    assert all(found["low"][name] < value < found["high"][name] for name, value in truth.items())


@pytest.mark.thorough
def test_indirect_inference_recovers_the_series(cli):
    assert (
        cli(
            "estimate",
            "examples/series/config.toml",
            "--out=run",
            "--method=least-squares",
            "--bootstrap=0",
            "--jobs=1",
        ).status
        == 0
    )
    found = smm.load("run").advised
    assert (abs(found["estimate"] - [0.8, 0.6, 0.5]) < 2 * found["se"]).all()
