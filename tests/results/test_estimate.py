"""Estimation through the command line."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import results
import smm
from model import education, migration
from tests.helpers import SMALL, SMALL_OPTIONS, assert_matches, codes, reference

CLOSED_FORM = "examples/closed_form/config.toml"
QUICK = ["--jobs=1", "--bootstrap=0"]


def write_targets(moments, path="targets.csv"):
    pd.DataFrame({"value": moments, "se": 0.02}).rename_axis("moment").to_csv(path)


def test_moments(cli):
    found = cli("moments", "--set", "R=0.9", "--set", "as_published=true", "--json").json
    assert_matches(found["moments"], reference("migration_moments")["cases"]["low_R"]["as_published"], 1e-5)
    assert found["parameters"].items() >= {"R": 0.9, "savings": "grid", "m_permanent": 0.1756}.items()
    assert "2.1% of households" in " ".join(cli("moments").out.split())


def test_the_migration_model_is_weakly_identified(cli):
    record = cli("estimate", "--method=least-squares", "--out=run", "--json", *QUICK).json
    assert record["objective"] < 0.00225 and [w["code"] for w in record["warnings"]] == ["weak_identification"]
    assert all(row["se"] is None for row in record["parameters"].values())
    assert record == json.loads(Path("run/result.json").read_text())
    assert record["moments"]["var_log_urban_wage"]["model"] == pytest.approx(0.56)
    assert {"fit.png", "search.png", "migration_probability.pdf"} <= {
        file.name for file in Path("run/figures").iterdir()
    }


def test_exact_moments_are_recovered(here):
    truth = {"sigma_s": 1.0, "inv_theta": 0.5, "rho": 0.6, "ubar": 1.4, "lam": 0.4, "gamma": 0.7, "sigma_nu": 0.2}
    write_targets(migration.moments(migration.Parameters(**SMALL, **truth)))
    assert results.estimate(targets="targets.csv", settings=SMALL, bootstrap=0, jobs=1).to_dict()["objective"] < 1e-6


def test_simulated_moments(here):
    economy = migration.Parameters(**SMALL)
    write_targets(migration.moments(economy.replace(ubar=1.4)))
    fixed = {
        name: getattr(economy, name)
        for name in ("sigma_s", "inv_theta", "urban_tfp", "rho", "lam", "pi", "gamma", "sigma_nu")
    }
    options = {
        "targets": "targets.csv",
        "settings": SMALL | fixed,
        "method": "least-squares",
        "bootstrap": 0,
        "jobs": 1,
    }
    exact, simulated = (results.estimate(simulated=n, **options).to_dict()["parameters"]["ubar"] for n in (None, 2000))
    assert simulated["se"] > exact["se"] and 0 < abs(simulated["estimate"] - 1.4) < 3 * simulated["se"]


def test_education_parameters_are_recovered(cli):
    truth = {"chi": 1.2, "sigma_eps": 0.11}
    write_targets(education.solve(education.calibrate().states, education.Parameters(**truth)).moments())
    found = cli("estimate", "examples/education/config.toml", "--targets=targets.csv", "--json", *QUICK).json
    assert {name: found["parameters"][name]["estimate"] for name in truth} == pytest.approx(truth, rel=1e-5)


def test_the_simulator_example(here):
    found = results.estimate("examples/income_process/config.toml", jobs=1).to_dict()
    for name, truth in {"rho": 0.9, "persistent_sd": 0.2, "transitory_sd": 0.3}.items():
        assert abs(found["parameters"][name]["estimate"] - truth) < 3 * found["parameters"][name]["se"]
    assert found["inference"]["simulation"]["seeds"] == 100


def test_a_users_model_py_is_no_collision(here):
    script = "import results; print(results.estimate('config.toml', bootstrap=0, jobs=2))"
    for arguments in (["from_python.py"], ["-c", script]):
        assert "employment" in subprocess.check_output(
            [sys.executable, *arguments], cwd="examples/closed_form", text=True
        )


def test_inference_is_added_and_a_run_can_be_repeated(cli):
    first = cli("estimate", CLOSED_FORM, "--out=run", "--json", *QUICK).json
    assert "Weak" in cli("infer", "run", "--method=profile", "--jobs=1").out
    assert set(smm.load("run").inference) == {*first["inference"], "profile"}
    again = results.estimate("run", jobs=1).to_dict()
    assert again["parameters"] == first["parameters"] and again["configuration"] == first["configuration"]
    cli("estimate", CLOSED_FORM, "--out=run", "--seed=1", *QUICK).refused("different configuration", "seed")
    model = Path("examples/closed_form/model.py")
    model.write_text(model.read_text().replace("exp(mu),", "exp(mu) + 1,"))
    cli("infer", "run", "--method=mcmc").refused("no longer gives")


def test_a_configuration_saved_on_windows(here):
    text = Path(CLOSED_FORM).read_text().replace('"targets.csv"', '"examples\\closed_form\\targets.csv"')
    Path("c.toml").write_bytes(
        text.replace('"model.py:moments"', "“examples/closed_form/model.py:moments”")
        .replace("\n", "\r\n")
        .encode("utf-16")
    )
    assert (
        results.estimate("c.toml", bootstrap=0, jobs=1).to_dict()["objective"]
        == results.estimate(CLOSED_FORM, bootstrap=0, jobs=1).to_dict()["objective"]
    )


def test_a_share_typed_as_a_percentage_is_noticed(here):
    write_targets(migration.moments(migration.Parameters(**SMALL)) | {"no_assets": 47})
    assert "share_above_one" in codes(results.moments(SMALL, targets="targets.csv"))
    write_targets({"mean_earnings": 2.95, "median_wage": 2.7, "share_without_work": 10, "gini_of_wages": 0.33})
    assert "share_above_one" in codes(results.estimate(CLOSED_FORM, targets="targets.csv", bootstrap=0, jobs=1))


@pytest.mark.parametrize(
    ("configuration", "phrases"),
    [
        ("wieghts = 'optimal'", ["c.toml", "Did you mean 'weights'"]),
        ("[search]\nmetod = 'global'", ["search.metod", "Did you mean 'method'"]),
        ("weights = 'optimum'", ["Did you mean 'optimal'"]),
        ("seed = 1,5", ["line 1", "with a point"]),
        ("[parameters]\nsigma = 1", ["c.toml", "sigma_s"]),
        ("[parameters]\nrho = 1.5", ["rho = 1.5", "(-1, 1)"]),
        ("[parameters]\nrho = { lower = 0.9, upper = 0.2 }", ["crossed"]),
        ("[parameters]\nrho = { upper = 2 }", ["upper bound of rho"]),
        ("[parameters]\nR = { start = 0.9 }", ["both bounds"]),
        ("[parameters]\nn_types = { lower = 2, upper = 9 }", ["cannot be estimated"]),
        ("targets = 'short.csv'", ["short.csv", "no row for late"]),
        ("targets = 'absent.csv'", ["absent.csv does not exist"]),
        ("model = 'mine.py'", ["mine.py:moments"]),
        ("model = 'broken.py:moments'", ["fails when it is loaded"]),
        ("model = 'education'", ["no targets"]),
    ],
)
def test_bad_input_gets_one_message(cli, configuration, phrases):
    write_targets(
        {name: 0.5 for name in reference("migration_moments")["cases"]["baseline"]["grid"] if name != "late"},
        "short.csv",
    )
    Path("broken.py").write_text("def moments(p:\n")
    Path("c.toml").write_text(configuration)
    cli("estimate", "c.toml").refused(*phrases)
    assert not Path("runs").exists()


@pytest.mark.parametrize("suffix", ["csv", "dta"])
def test_simulate_then_data_then_estimate(cli, suffix):
    panel = f"panel.{suffix}"
    assert (
        cli("simulate", "--households=3000", "--seed=1", f"--out={panel}", "--json", *SMALL_OPTIONS).json["rows"]
        == 9000
    )
    cli("simulate", "--households=10", f"--out={panel}").refused("already exists")
    measured = cli("data", panel, "--out=measured", "--bootstrap=50", "--json").json["moments"]
    assert measured["migration_control"]["n"] == 1500
    Path("c.toml").write_text(
        f"moments = {list(measured)}\ntargets = 'measured/targets.csv'\ncovariance = 'measured/covariance.csv'"
    )
    options = {"method": "least-squares", "draws": "measured/draws.csv", "bootstrap": 2, "jobs": 1}
    found = results.estimate(
        "c.toml", settings=SMALL | {"sigma_s": 1.3, "inv_theta": 0.55, "rho": 0.75}, **options
    ).to_dict()
    assert found["objective"] < 0.01 and found["inference"]["bootstrap"]["source"] == "given"


def test_surveys_then_estimate(cli, outside_data):
    assert "How much the definitions matter" in cli("data", outside_data / "bangladesh", "--study=bcm", "--out=bcm").out
    files = {name: f"bcm/{name}.csv" for name in ("targets", "covariance", "draws")}
    found = results.estimate(settings=SMALL, method="least-squares", bootstrap=2, jobs=1, **files).to_dict()
    assert found["moments"]["late"]["data"] == pytest.approx(0.2962, abs=1e-4)


SLOW_MODEL = """
import pathlib, time
from model import moments as exact

def moments(p):
    print("chatter")
    journal = pathlib.Path("run/journal.jsonl")
    while pathlib.Path("hold").exists() and journal.exists() and journal.read_text().count("redo") >= 3:
        pathlib.Path("held").touch()
        time.sleep(0.02)
    return exact(p)
"""


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_an_interrupted_run_ends_as_an_unbroken_one(here, command, cli, process, blow):
    Path("examples/closed_form/slow.py").write_text(SLOW_MODEL)
    arguments = [
        "estimate",
        CLOSED_FORM,
        "--model=examples/closed_form/slow.py:moments",
        "--bootstrap=30",
        "--json",
        "--out=run",
    ]
    Path("hold").touch()
    with Path("log").open("w") as log:
        first = subprocess.Popen([*command, *arguments, "--jobs=2"], stderr=log, start_new_session=True)
    try:
        deadline = time.monotonic() + 100
        while not Path("held").exists() and first.poll() is None and time.monotonic() < deadline:
            time.sleep(0.05)
        cli("estimate", CLOSED_FORM, "--out=run").refused("Another process")
        (os.killpg if blow == signal.SIGINT else os.kill)(first.pid, blow)
        assert first.wait(60) == (130 if blow == signal.SIGINT else -9)
    finally:
        Path("hold").unlink()
        first.kill()
    assert "Traceback" not in Path("log").read_text() and not Path("run/result.json").exists()
    resumed = process(*arguments, "--jobs=2").json
    unbroken = results.estimate(CLOSED_FORM, bootstrap=30, jobs=1).to_dict()
    assert all(resumed[key] == unbroken[key] for key in ("parameters", "inference", "evaluations"))
