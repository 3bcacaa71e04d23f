from math import exp, log, sqrt

import pandas as pd

import smm
from tests.helpers import reference

TOY = reference("toy_problem")
NAMES = TOY["moment_names"]
TARGETS = dict(zip(NAMES, TOY["data_moments"], strict=True))
COVARIANCE = pd.DataFrame(TOY["moments_cov"], NAMES, NAMES)
PARAMETERS = dict(zip("abc", zip(TOY["start"], TOY["lower_bounds"], TOY["upper_bounds"], strict=True), strict=True))
METHODS = ["global", "least-squares", "nelder-mead"]


def toy(p):
    a, b, c = p["a"], p["b"], p["c"]
    values = (a + b**2, exp(0.5 * a) * c, log(1 + b * c) + 0.3 * a, a * b / (1 + c**2), sqrt(c) + b - 0.2 * a**2)
    return dict(zip(NAMES, values, strict=True))


def identity(p):
    return {"m": p["t"]}


def quick(*arguments, **options):
    return smm.estimate(*arguments, **{"bootstrap": 0, "progress": False} | options)


def fit_toy(weights="optimal", model=toy, **options):
    return quick(model, TARGETS, PARAMETERS, weights, **{"covariance": COVARIANCE} | options)
