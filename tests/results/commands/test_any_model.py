"""A configuration with every form of parameter and result, from the command line."""

from pathlib import Path

import pytest

import results
import smm

MODEL = """
def moments(p):
    mix, scale = p["mix"], p["scale"]
    return {"share": mix, "level": scale * p["beta"], "square": scale**2, "top": mix[2] * scale}

def gain(p):
    return {"gain": 2 * p["scale"]}
"""
CONFIGURATION = """
model = "m.py:moments"
targets = "t.csv"
weights = "percent"
moments = ["share", "level"]
outcomes = { gain = "scale * sum(mix)" }
[parameters]
mix = { start = [0.3, 0.3, 0.4], constraint = "shares" }
scale = { start = 1, lower = 0, upper = inf }
beta = { value = 0.5, se = 0.01 }
"""
TARGETS = "moment,value,se\nshare[0],0.2,0.02\nshare[1],0.3,0.02\nshare[2],0.5,0.02\nlevel,10,0.1\nsquare,410,5\n"


@pytest.fixture
def files(here, no_figures):
    for name, text in {"m.py": MODEL, "c.toml": CONFIGURATION, "t.csv": TARGETS}.items():
        Path(name).write_text(text)


def test_every_form_reaches_the_result_the_terminal_and_the_variants(files, cli):
    shown = cli("estimate", "c.toml", "--out=run", "--bootstrap=0", "--jobs=2")
    for text in (
        "mix[2]",
        "calibrated",
        "Outcomes",
        "Untargeted moments",
        "the search covered",
        "calibrated parameter rises",
    ):
        assert text in " ".join(shown.out.split()), shown.err
    fit, se = smm.load("run"), (0.2**2 + 0.4**2) ** 0.5
    assert fit.outcomes.loc["gain", ["estimate", "se"]].tolist() == pytest.approx([20, se], rel=2e-3)
    assert fit.untargeted.loc["square", "t"] == pytest.approx(-10 / (25 + (40 * se) ** 2) ** 0.5, rel=2e-3)
    assert {"outcomes", "untargeted", "covariance", "calibration"} <= set(results.report("run").tables)

    added = cli("infer", "run", "--method=outcomes", "--outcomes=m.py:gain", "--json", "--jobs=1").json
    assert added["outcomes"]["gain"]["estimate"] == pytest.approx(40)
    assert results.estimate("run", jobs=1).to_dict()["untargeted"] == added["untargeted"]
    Path("v.toml").write_text("[variants.patient]\nset = { beta = 1.0 }\nreestimate = true\n")
    report = results.robustness(variants="v.toml", from_run="run", jobs=1)
    assert report.to_dict()["patient"]["outcomes"] == pytest.approx({"gain": 20, "top": 5, "square": 100})


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        ('moments = ["share", "level"]', 'untargeted = ["squar"]', "not a target"),
        ("0.3, 0.4]", "0.3, 0.5]", "sums to 1.1"),
        ("sum(mix)", "sum(mixx)", "no parameter 'mixx'"),
        ('{ gain = "scale * sum(mix)" }', '"m.py:gains"', "no function 'gains'"),
    ],
)
def test_misuse_gets_one_message_and_no_run(files, cli, old, new, phrase):
    Path("c.toml").write_text(CONFIGURATION.replace(old, new))
    cli("estimate", "c.toml").refused(phrase)
    assert not list(Path().glob("runs/*/*.json*"))
