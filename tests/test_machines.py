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
