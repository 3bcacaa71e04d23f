"""The model that is estimated is the one that the user has now, or else the run says why it cannot be."""

import importlib
import os
import subprocess
import sys
import time

import pytest

import smm
from tests.helpers import codes
from tests.smm.problems import ONE, quick

LINEAR = "K = {}\n\ndef moments(p):\n    return {{'m': K * p['t']}}\n"
READS_A_FILE = (
    "from pathlib import Path\n\nK = float(Path(__file__).with_name('k.txt').read_text())\n\n"
    "def moments(p):\n    return {'m': K * p['t']}\n"
)


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Writes a module and imports it. Its name is new, so no worker of an earlier test knows it."""
    name = f"model_{tmp_path.name}"
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(source):
        (tmp_path / f"{name}.py").write_text(source)
        importlib.invalidate_caches()
        return importlib.reload(sys.modules[name]) if name in sys.modules else importlib.import_module(name)

    yield load
    sys.modules.pop(name, None)


@pytest.fixture
def cluster(scheduler, tmp_path):
    """A cluster whose workers can import from the test's folder, as on a shared disk."""
    from distributed import Client

    with Client(scheduler) as client:
        client.run(lambda folder: sys.path.append(folder), str(tmp_path))
    return scheduler


def assert_estimates(model, truth, **workers):
    fit = quick(model, *ONE, **workers)
    assert fit.parameters["estimate"]["t"] == pytest.approx(truth, abs=1e-4) and not fit.warnings
    assert fit.parameters["se"]["t"] == pytest.approx(truth / 5, rel=1e-2)


def assert_estimates_or_blames_the_workers(model, truth, **workers):
    try:
        assert_estimates(model, truth, **workers)
    except smm.InputError as refusal:
        assert "worker" in str(refusal)


def test_a_constant_set_between_estimates_is_not_ignored(imported):
    module = imported(LINEAR.format(2))
    assert_estimates(module.moments, 0.25, jobs=2)
    module.K = 4
    assert_estimates_or_blames_the_workers(module.moments, 0.125, jobs=2)


def test_an_edited_and_reloaded_model_is_not_ignored(imported):
    assert_estimates(imported(LINEAR.format(2)).moments, 0.25, jobs=2)
    assert_estimates_or_blames_the_workers(imported(LINEAR.format("4.0")).moments, 0.125, jobs=2)


def test_an_edit_that_leaves_the_start_unchanged_is_not_ignored(imported):
    source = "K = {}\n\ndef moments(p):\n    return {{'m': 0.1 + K * (p['t'] - 0.1)}}\n"
    quick(imported(source.format(1)).moments, *ONE, jobs=2)
    try:
        fit = quick(imported(source.format("2.0")).moments, *ONE, jobs=2)
    except smm.InputError as refusal:
        assert "worker" in str(refusal)
    else:
        assert fit.parameters.loc["t", ["estimate", "se"]].tolist() == pytest.approx([0.3, 0.05], abs=1e-4)


def test_an_unchanged_model_is_estimated_twice_without_complaint(imported):
    module = imported(LINEAR.format(2))
    for _ in range(2):
        assert_estimates(module.moments, 0.25, jobs=2)


def test_a_cluster_does_not_answer_from_an_old_data_file(imported, cluster, tmp_path):
    (tmp_path / "k.txt").write_text("2")
    assert_estimates(imported(READS_A_FILE).moments, 0.25, scheduler=cluster)
    (tmp_path / "k.txt").write_text("4")
    assert_estimates_or_blames_the_workers(imported(READS_A_FILE).moments, 0.125, scheduler=cluster)


def test_one_stale_worker_among_fresh_ones_is_noticed(imported, cluster):
    from distributed import Client

    module = imported(LINEAR.format(2))
    with Client(cluster) as client:
        last = sorted(client.nthreads())[-1]
        client.run(lambda name: setattr(importlib.import_module(name), "K", 2.2), module.__name__, workers=[last])
    assert_estimates_or_blames_the_workers(module.moments, 0.25, scheduler=cluster)


def test_a_cluster_with_an_unchanged_data_file_is_trusted(imported, cluster, tmp_path):
    (tmp_path / "k.txt").write_text("2")
    for _ in range(2):
        assert_estimates(imported(READS_A_FILE).moments, 0.25, scheduler=cluster)


def through_a_program(folder, suffix=lambda: ""):
    def model(p):
        given, made = folder / f"in{suffix()}.txt", folder / f"out{suffix()}.txt"
        given.write_text(repr(float(p["t"])))
        subprocess.run(["sh", "-c", 'sleep 0.005; cat "$0" > "$1"', given, made], check=True)
        return {"m": float(made.read_text())}

    return model


def through_a_scratch_file(folder):
    """Its file is always whole, so a clash raises nothing and only gives another worker's answer."""

    def model(p):
        (mine := folder / f"{os.getpid()}.txt").write_text(repr(float(p["t"])))
        mine.replace(folder / "scratch.txt")
        time.sleep(0.01)
        return {"m": float((folder / "scratch.txt").read_text())}

    return model


@pytest.mark.parametrize("make", [through_a_program, through_a_scratch_file])
def test_workers_that_share_file_names_are_sent_to_program(make, tmp_path):
    try:
        fit = quick(make(tmp_path), *ONE, jobs=2)
    except smm.InputError as refusal:
        assert "smm.Program" in str(refusal)
    else:
        assert codes(fit)[:1] == ["not_reproducible"] and "smm.Program" in fit.warnings[0]["message"]


def test_fixed_file_names_are_fine_in_one_process(tmp_path):
    assert_estimates(through_a_program(tmp_path), 0.5, method="least-squares")


def test_workers_with_files_of_their_own_are_trusted(tmp_path):
    assert_estimates(through_a_program(tmp_path, lambda: os.getpid()), 0.5, jobs=2, method="least-squares")
