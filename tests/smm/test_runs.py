"""Stored runs, resumption, and workers."""

import dataclasses
import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import smm
from smm.problem._model_file import ModelFile
from tests.smm.problems import fit_toy, identity, quick, toy

ONE = ({"m": (0.5, 0.1)}, {"t": (0.1, 0, 1)})


def everything(model=toy, **how):
    fit = fit_toy(model=model, bootstrap=16, **how)
    for method in ("mcmc", "profile"):
        fit = smm.infer(fit, model, method, steps=100, progress=False, **how)
    return {key: value for key, value in fit.to_dict().items() if key != "configuration"}


class Forgetful:
    """A model whose last digits depend on what it solved before, as with a warm start."""

    calls = 0

    def reset(self):
        self.calls = 0

    def __call__(self, p):
        self.calls += 1
        return {name: value + 1e-11 * self.calls for name, value in toy(p).items()}


def test_workers_change_nothing():
    assert everything(Forgetful(), jobs=2) == everything(Forgetful(), jobs=1)


def test_a_torn_journal_resumes_without_repeating_work(tmp_path):
    whole = everything(out=tmp_path)
    journal = (tmp_path / "journal.jsonl").read_bytes()
    (tmp_path / "result.json").unlink()
    (tmp_path / "journal.jsonl").write_bytes(journal[: len(journal) // 4])
    assert everything(out=tmp_path) == whole
    assert (tmp_path / "journal.jsonl").read_bytes() == journal


def test_repeating_an_estimation_keeps_later_inference(tmp_path):
    everything(out=tmp_path)
    assert "profile" in fit_toy(bootstrap=16, out=tmp_path).inference
    with pytest.raises(smm.InputError, match="later inference"):
        fit_toy(bootstrap=16).save(tmp_path)


def test_a_folder_belongs_to_one_configuration(tmp_path):
    fit_toy(out=tmp_path / "run")
    stored = (tmp_path / "run/result.json").read_bytes()
    for attempt in (lambda: fit_toy(seed=1, out=tmp_path / "run"), lambda: fit_toy(seed=1).save(tmp_path / "run")):
        with pytest.raises(smm.InputError, match=r"changed: seed.*another --out"):
            attempt()
    assert (tmp_path / "run/result.json").read_bytes() == stored
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(smm.InputError, match="would overwrite"):
        fit_toy(out=tmp_path)


def test_a_model_whose_data_changed_does_not_resume(tmp_path):
    def steeper(by):
        return lambda p: {"m": (p["t"] - 0.1) * by}

    quick(steeper(1), *ONE, out=tmp_path)
    with pytest.raises(smm.InputError, match="near the start"):
        quick(steeper(2), *ONE, out=tmp_path)
    with pytest.raises(smm.InputError, match="would be lost"):
        quick(steeper(2), *ONE).save(tmp_path)


def test_saving_never_loses_inference(tmp_path):
    fit = quick(identity, *ONE, bootstrap=5, out=tmp_path)
    more, other = (smm.infer(fit, identity, "bootstrap", bootstrap=count, progress=False) for count in (9, 7))
    more.save(tmp_path)
    for stale in (fit, other):
        with pytest.raises(smm.InputError, match="another folder"):
            stale.save(tmp_path)
    assert smm.infer(fit, identity, "profile", out=tmp_path, progress=False).inference["bootstrap"]["count"] == 9


def test_a_full_disk_leaves_the_run_readable(tmp_path, monkeypatch):
    fit = fit_toy(out=tmp_path)

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="result.json"):
        patch.setattr(os, "fsync", full)
        smm.infer(fit, toy, "profile", out=tmp_path, progress=False)
    assert smm.load(tmp_path) == fit and not list(tmp_path.glob("*.part"))
    assert "profile" in smm.infer(fit, toy, "profile", out=tmp_path, progress=False).inference


def test_a_killed_worker_is_replaced(tmp_path):
    parent = os.getpid()

    def mortal(p):
        if os.getpid() != parent and p["a"] > 1.5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return toy(p)

    assert fit_toy(model=mortal, jobs=2).parameters.equals(fit_toy().parameters) and (tmp_path / "died").exists()


def test_large_arrays_reach_workers_writable():
    class Scratch:
        memory = None

        def __call__(self, p):
            self.memory[:] = p["t"]
            return {"m": self.memory.mean()}

    model = Scratch()
    model.memory = np.zeros(300_000)
    fit = quick(model, *ONE, jobs=2, method="least-squares")
    assert fit.parameters["estimate"]["t"] == pytest.approx(0.5) and not fit.warnings


def test_fits_are_frozen_and_round_trip(tmp_path):
    fit = quick(lambda p: {"<i>": p["<b>"]}, {"<i>": (0.5, 0.1)}, {"<b>": (0.1, 0, 1)})
    fit.save(tmp_path / "mine")
    fit.to_dict()["parameters"].clear()
    assert smm.load(tmp_path / "mine") == fit and "<b>" in repr(fit) and "<b>" not in fit._repr_html_()
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit._json = ""


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "result.json").write_text(json.dumps(quick(identity, *ONE).to_dict() | {"format": 2}))
    with pytest.raises(smm.InputError, match="format 2.*Upgrade"):
        smm.load(tmp_path)


@pytest.fixture(scope="module")
def scheduler():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    options["env"] = {"OPENBLAS_NUM_THREADS": "2"}
    # Without a dashboard the scheduler still opens a status port, which would otherwise listen everywhere.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, scheduler_kwargs=quiet, **options) as cluster:
        assert all(worker["host"] == "127.0.0.1" for worker in cluster.scheduler_info["workers"].values())
        yield cluster.scheduler_address


def test_dask_changes_nothing(scheduler):
    assert everything(Forgetful(), scheduler=scheduler) == everything(Forgetful())


def test_dask_workers_get_a_model_file_that_they_lack(scheduler, tmp_path):
    (tmp_path / "src").mkdir()
    (tmp_path / "src/model.py").write_text("def double(t):\n    return 2 * t\n")
    (tmp_path / "src/mine.py").write_text("import model\n\ndef moments(p):\n    return {'m': model.double(p['t'])}\n")
    function = ModelFile(tmp_path / "src/mine.py", "moments")
    shutil.rmtree(tmp_path / "src")
    assert quick(function, *ONE, scheduler=scheduler).parameters["estimate"]["t"] == pytest.approx(0.25)


def test_dask_workers_use_one_thread_each(scheduler):
    from distributed import Client

    def threads():
        return max(pool["num_threads"] for pool in threadpool_info())

    fit = quick(lambda p: {"m": p["t"] * threads()}, *ONE, scheduler=scheduler)
    assert fit.parameters["estimate"]["t"] == pytest.approx(0.5)
    with Client(scheduler) as client:
        assert client.submit(threads).result() == min(2, os.cpu_count())


def test_kernels_compile_where_nothing_is_writable(root, tmp_path):
    """A file in each cache folder's place blocks even root."""
    shutil.copytree(root / "model", tmp_path / "model", ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in ("model/migration/_kernels/__pycache__", "home"):
        (tmp_path / blocked).touch()
    environment = {key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    code = (
        "import numpy as np; from model.migration._kernels import transition as t; "
        "print(t.__file__, t._dot(np.ones(3), np.ones(3)), t._dot.stats.cache_path)"
    )
    out = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment | {"HOME": str(tmp_path / "home")}, text=True
    )
    file, value, cache = out.split()
    assert Path(file).is_relative_to(tmp_path) and (value, cache) == ("3.0", "None")
