"""What differs on other people's machines: their Python, their caches, and where their output goes."""

import tomllib

from packaging.requirements import Requirement

from tests.conftest import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def allows(name, version, **platform):
    needs = [each for each in map(Requirement, PROJECT["dependencies"]) if each.name == name]
    return all(version in each.specifier for each in needs if not each.marker or each.marker.evaluate(platform))


def test_no_filelock_is_allowed_that_refuses_a_new_folder():
    assert allows("filelock", "3.15.1") and not allows("filelock", "3.15.0")


def test_only_intel_macs_are_held_to_the_last_numba_with_wheels_for_them():
    intel = {"sys_platform": "darwin", "platform_machine": "x86_64"}
    assert allows("numba", "0.62.1", **intel) and not allows("numba", "0.63.0", **intel)
    assert allows("numba", "0.63.0", **intel | {"platform_machine": "arm64"})
    assert allows("numba", "0.63.0", **intel | {"sys_platform": "linux"})
