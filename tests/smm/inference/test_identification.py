import math

import pytest

from tests.helpers import codes
from tests.smm.problems import quick


@pytest.mark.parametrize("bootstrap", [0, 60])
@pytest.mark.parametrize("combine", [lambda a, b: a + b, lambda a, b: math.exp(a * b / 50)])
def test_unidentified_parameters_are_named_and_get_no_error(bootstrap, combine):
    def model(p):
        return {"x": combine(p["a"], p["b"]), "y": 2 * combine(p["a"], p["b"]), "z": p["c"]}

    targets = {"x": (1.2, 0.01), "y": (2.4, 0.01), "z": (0.5, 0.1)}
    fit = quick(model, targets, {"a": (0.2, 0, 1), "b": (1, 0, 100), "c": (0, 0, 1)}, bootstrap=bootstrap)
    assert "identify a, b here" in {w["code"]: w["message"] for w in fit.warnings}["weak_identification"]
    assert fit.parameters["se"].isna().tolist() == [True, True, not bootstrap]


def test_a_singular_optimum_without_exact_fit_is_noticed():
    def parabola(p):
        return {"m": (p["t"] - 0.3) ** 2}

    fit = quick(parabola, {"m": (-0.01, 0.02)}, {"t": (0.8, 0, 1)}, bootstrap=100)
    assert "weak_identification" in codes(fit) and "intervals" not in fit.inference["sandwich"]
    assert fit.parameters["se_method"]["t"] == "bootstrap"
