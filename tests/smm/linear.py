"""A linear model, for which every estimate and error has a closed form."""

import numpy as np
import pandas as pd

import smm

NAMES = ["x", "y", "z", "w"]
G = np.array([[1.0, 0.0], [1.0, 1.0], [0.0, 2.0], [2.0, -1.0]])
SE = np.array([0.1, 0.2, 0.05, 0.15])
S = np.outer(SE, SE) * (0.6 * np.eye(4) + 0.4)
DATA = np.array([1.05, 1.4, 1.02, 1.7])
TARGETS = pd.DataFrame({"value": DATA, "se": SE}, NAMES)
COVARIANCE = pd.DataFrame(S, NAMES, NAMES)
BOX = {"a": (0.5, -5, 5), "b": (0.2, -5, 5)}
# The number of draws and the tolerance of a standard error: for the sandwich, and for the bootstrap.
BOTH = [(0, 1e-5), (1000, 0.07)]


def linear(p):
    return dict(zip(NAMES, G @ [p["a"], p["b"]], strict=True))


def influence(jacobian, se=SE):
    """d estimate / d data, under diagonal weights."""
    return np.linalg.solve(jacobian.T / se**2 @ jacobian, jacobian.T / se**2)


def fit(model=linear, parameters=BOX, bootstrap=0, **options):
    options = {"covariance": COVARIANCE, "method": "least-squares", "progress": False} | options
    return smm.estimate(model, options.pop("targets", TARGETS), parameters, bootstrap=bootstrap, **options)


def codes(fit):
    return [warning["code"] for warning in fit.warnings]
