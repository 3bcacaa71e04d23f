"""Runs that release bc209e6 made, in tests/stored_runs/format_2, under the commands that made them.

outputs_bc209e6.json has the CSV headings and the LaTeX macros that the release wrote for each. Never edit it.
"""

import csv
import json
import runpy
import shutil
from pathlib import Path

import pytest

import smm
from tests.release.stored import assert_holds, headings, json_keys, macros, stored

OUTPUTS = json.loads((Path(__file__).parent / "outputs_bc209e6.json").read_text())
COMMANDS = {
    "runs/own": "estimate config.toml --out runs/own",
    "runs/coarse": "estimate coarse.toml --method least-squares --bootstrap 4 --out runs/coarse",
    "runs/robustness": "robustness variants.toml --from runs/own --bootstrap 5 --out runs/robustness",
    "runs/welfare": "robustness no_disutility --from runs/coarse --out runs/welfare",
    "runs/transfer": "policy transfer --from runs/coarse --out runs/transfer",
}
# These are quick, so they are run afresh and their folders are not kept.
FRESH = {
    "runs/data": "data examples/study/households.csv --study examples/study/study.toml --bootstrap 20 --out runs/data",
    "runs/accounts": "education accounts --out runs/accounts",
    "runs/tax": "policy tax --from runs/coarse --bootstrap 2 --out runs/tax",
}
ESTIMATIONS = ["runs/own", "runs/coarse", "runs/from_python", "runs/robustness/variants/full_employment"]


@pytest.fixture
def released(cli, root, no_figures):
    shutil.copytree(root / "tests/stored_runs/format_2", ".", dirs_exist_ok=True)

    def run(line):
        has_workers = line.split()[0] not in ("report", "data", "education")
        return cli(*line.split(), "--json", *(["--jobs=1"] if has_workers else []))

    return run


def assert_has_the_released_outputs(folder):
    now, then = headings(folder), OUTPUTS[folder]
    for table, line in then["headings"].items():
        released_columns, columns = csv.reader([line, now[table]])
        assert columns[: len(released_columns)] == released_columns, table
    assert not set(then["macros"].split()) - set(macros(folder))


@pytest.mark.parametrize("folder", COMMANDS)
def test_the_same_command_returns_the_stored_result_with_its_headings_and_macros(released, folder):
    before = stored(folder)
    assert_holds(released(COMMANDS[folder]).json, before.get("results", before))
    assert_has_the_released_outputs(folder)


@pytest.mark.parametrize("folder", FRESH)
def test_other_commands_keep_their_headings_macros_and_keys(released, folder):
    assert not set(OUTPUTS[folder]["keys"].split()) - json_keys(released(FRESH[folder]).json)
    assert_has_the_released_outputs(folder)


def test_a_new_estimation_has_every_key_of_the_released_one(released):
    released("estimate config.toml --out new")
    released("infer new --method mcmc --steps 50")
    assert not json_keys(stored("runs/own")) - json_keys(released("infer new --method profile").json)


@pytest.mark.parametrize("folder", [*COMMANDS, "runs/from_python"])
def test_every_folder_takes_report(released, folder):
    before = stored(folder)
    assert released(f"report {folder}").json == before.get("results", before) and stored(folder) == before
    assert_has_the_released_outputs(folder)


@pytest.mark.parametrize("folder", ESTIMATIONS)
def test_a_finished_run_opens_whole_and_takes_more_inference(released, folder):
    before = stored(folder)
    assert smm.load(folder).to_dict() == before
    model = "--model model.py:ridge" if folder == "runs/from_python" else ""
    after = released(f"infer {folder} --method elasticities {model}").json
    for key in before["inference"].keys() - {"elasticities"}:
        assert_holds(after["inference"][key], before["inference"][key], key)
    # The release set the worst case against the error from this variant's five draws, which gave a false alarm.
    mended = ["correlations_unknown"] if "variants" in folder else []
    kept = [each["code"] for each in before["warnings"] if each["code"] not in mended]
    assert [each["code"] for each in after["warnings"]] == kept
    assert after["parameters"] == before["parameters"] and smm.load(folder).to_dict() == after


def test_the_same_call_from_python_returns_the_stored_fit_and_its_conclusion(released):
    before = stored("runs/from_python")
    fit = runpy.run_path("from_python.py")["fit"]
    assert fit.to_dict() == before and fit.conclusion.startswith("Report the profile's sets")


@pytest.mark.parametrize("folder", ["runs/killed", "runs/budget_spent"])
def test_an_unfinished_run_goes_on_to_the_result_of_an_unbroken_one(released, folder):
    finished, whole = released(f"estimate config.toml --out {folder}").json, stored("runs/own")
    assert "budget_spent" not in [each["code"] for each in finished["warnings"]]
    for name, row in whole["parameters"].items():
        assert finished["parameters"][name]["estimate"] == pytest.approx(row["estimate"], rel=1e-6)
        assert finished["parameters"][name]["se"] == (row["se"] and pytest.approx(row["se"], rel=0.02))
