import json
import warnings

import pytest

from data_moments import DataWarning, measure


def as_toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


@pytest.fixture(scope="session")
def study_of(tmp_path_factory):
    """Writes a study with the one moment `m`, and these further keys."""
    path = tmp_path_factory.mktemp("studies") / "study.toml"

    def write(moment, **keys):
        entries = keys | {"moments": {"m": moment}}
        path.write_text("".join(f"{key} = {as_toml(each)}\n" for key, each in entries.items()), encoding="utf-8")
        return path

    return write


@pytest.fixture(scope="session")
def measuring(study_of):
    """The measurement, and the codes of its warnings."""

    def run(table, moment, draws=10, **keys):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            found = measure(table, study_of(moment, **keys), bootstrap=draws)
        assert all(each.category is DataWarning for each in said), [str(each.message) for each in said]
        return found, {each.message.code for each in said}

    return run
