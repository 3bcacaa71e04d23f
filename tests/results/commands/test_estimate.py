import json
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest

import results
import smm
from model import migration
from tests.helpers import SMALL, codes, reference, write_targets

CLOSED_FORM = "examples/closed_form/config.toml"


QUICK = ["--jobs=1", "--bootstrap=0"]


# Each step waits for an event. This only keeps a real hang from holding up the suite for ever.
HUNG_SECONDS = 1800


SLOW_MODEL = """
import pathlib, time
from model import moments as exact

def moments(p):
    print("chatter")
    journal = pathlib.Path("run/journal.jsonl")
    while pathlib.Path("hold").exists() and journal.exists() and journal.read_text().count("rows") >= 10:
        pathlib.Path("held").touch()
        time.sleep(0.02)
    return exact(p)
"""


def test_the_simulator_example(here):
    found = results.estimate("examples/income_process/config.toml", jobs=1).to_dict()
    for name, truth in {"rho": 0.9, "persistent_sd": 0.2, "transitory_sd": 0.3}.items():
        assert abs(found["parameters"][name]["estimate"] - truth) < 3 * found["parameters"][name]["se"]
    assert found["inference"]["simulation"]["seeds"] == 100


@pytest.mark.thorough
def test_a_users_model_py_is_no_collision(here):
    script = "import results; print(results.estimate('config.toml', bootstrap=0, jobs=2))"
    for arguments in (["from_python.py"], ["-c", script]):
        assert "employment" in subprocess.check_output(
            [sys.executable, *arguments], cwd="examples/closed_form", text=True
        )


def test_inference_is_added_and_a_run_can_be_repeated(cli, no_figures):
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


def test_a_file_that_hides_the_package_it_imports_is_told_so(cli):
    Path("model.py").write_text("from model import spatial\n")
    Path("c.toml").write_text("model = 'model.py:moments'")
    outcome = cli("estimate", "c.toml")
    assert outcome.status == 2 and "your own model.py" in outcome.err and "rename the file" in outcome.err


@pytest.mark.thorough
@pytest.mark.parametrize("blow", [pytest.param(signal.SIGKILL, marks=pytest.mark.thorough), signal.SIGINT])
def test_an_interrupted_run_ends_as_an_unbroken_one(here, command, cli, blow, no_figures):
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
        # A suite that runs in the background ignores Ctrl-C, and its children would too.
        listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        first = subprocess.Popen(
            [*command, *arguments, "--jobs=2"], stderr=log, start_new_session=True, preexec_fn=listen
        )
    try:
        deadline = time.monotonic() + HUNG_SECONDS
        while not Path("held").exists() and first.poll() is None and time.monotonic() < deadline:
            time.sleep(0.05)
        assert Path("held").exists(), Path("log").read_text()
        cli("estimate", CLOSED_FORM, "--out=run").refused("Another process")
        (os.killpg if blow == signal.SIGINT else os.kill)(first.pid, blow)
        assert first.wait(HUNG_SECONDS) == (130 if blow == signal.SIGINT else -9)
    finally:
        Path("hold").unlink()
        first.kill()
    assert "Traceback" not in Path("log").read_text() and not Path("run/result.json").exists()
    if blow == signal.SIGKILL:
        resumed = json.loads(subprocess.check_output([*command, *arguments, "--jobs=2"], timeout=HUNG_SECONDS))
    else:
        resumed = cli(*arguments, "--jobs=2").json
    unbroken = results.estimate(CLOSED_FORM, bootstrap=30, jobs=1).to_dict()
    assert all(resumed[key] == unbroken[key] for key in ("parameters", "inference", "evaluations"))
