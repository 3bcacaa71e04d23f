import pytest

from model import education
from tests.helpers import write_targets

QUICK = ["--jobs=1", "--bootstrap=0"]


def test_education_parameters_are_recovered(cli):
    truth = {"chi": 1.2, "sigma_eps": 0.11}
    write_targets(education.solve(education.calibrate().states, education.Parameters(**truth)).moments())
    found = cli("estimate", "examples/education/config.toml", "--targets=targets.csv", "--json", *QUICK).json
    assert {name: found["parameters"][name]["estimate"] for name in truth} == pytest.approx(truth, rel=1e-5)
