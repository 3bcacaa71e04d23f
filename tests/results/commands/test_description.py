"""A user can supply whatever a built-in model does."""

from pathlib import Path

import pytest

import results
import smm

MODEL = """
import pathlib
import pandas as pd
import smm

def make(settings):
    power = settings.get("power", 1)
    return lambda p: {"level": p["k"] * p["a"] ** power, "other": p["a"]}

economy = smm.Description(
    "mine",
    make,
    parameters={"a": smm.Parameter(1.0, 0.0, 5.0), "k": 2.0},
    settings={"power": 1},
    targets=lambda: (pd.DataFrame({"value": [8.0, 2.0], "se": 0.1}, ["level", "other"]), None),
    variants=pathlib.Path(__file__).with_name("variants.toml"),
    published=smm.Published({"a": 2.125}),
    published_variants={"doubled": smm.PublishedVariant({"k": 4.0}, {"level": 16.25})},
    welfare=smm.Welfare("reform", "the reform", lambda values: {"welfare": values["k"] / 100}),
    exhibits=lambda values: [smm.Exhibit("More", f"k is {values['k']}.", "more", "", lambda figure: None)],
)
"""


@pytest.fixture
def described(here, no_figures):
    Path("mine.py").write_text(MODEL)
    Path("c.toml").write_text("model = 'mine.py:economy'\nparameters.power = 2")
    Path("variants.toml").write_text(
        "variants.doubled.scale.k = 2\ntables.t = { variants = ['doubled'], welfare = 'average' }"
    )


def test_a_description_in_a_file_brings_defaults_figures_and_variants(described):
    report = results.estimate("c.toml", out="run", bootstrap=0, jobs=2)
    assert report.to_dict()["parameters"]["a"]["estimate"] == pytest.approx(2)
    assert "k is 2.0." in Path("run/report.html").read_text() and "power = 2" in repr(report)
    assert results.report("run").tables["parameters"]["Paper: value"][0] == 2.125
    assert "profile" in results.infer("run", "profile", jobs=1).to_dict()["inference"]
    variants = results.robustness(from_run="run", jobs=1)
    assert variants.to_dict()["doubled"]["reform"] == {"welfare": 0.04}
    level = variants.tables["t"].set_index("row").loc["level"]
    assert level["doubled: Ours"] == pytest.approx(16) and "doubled: Paper" not in level
    Path("default.toml").write_text("model = 'mine.py:economy'")
    level = results.robustness(config="default.toml", jobs=1).tables["t"].set_index("row").loc["level"]
    assert level["doubled: Paper"] == 16.25


def test_a_description_from_python(described):
    exec(MODEL, namespace := {"__file__": "mine.py"})
    fit = smm.estimate(namespace["economy"], parameters={"k": 4.0}, bootstrap=0, progress=False)
    assert fit.parameters["estimate"].tolist() == pytest.approx([2, 4])
    with pytest.raises(smm.InputError, match="Did you mean 'power'"):
        smm.estimate(namespace["economy"], parameters={"powr": 2})
