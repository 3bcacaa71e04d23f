"""Wages are lognormal, and a share of people do not work. All four moments have closed forms."""

from math import exp
from statistics import NormalDist


def moments(parameters):
    mu, sigma, employment = parameters["mu"], parameters["sigma"], parameters["employment"]
    return {
        "mean_earnings": employment * exp(mu + sigma**2 / 2),
        "median_wage": exp(mu),
        "share_without_work": 1 - employment,
        "gini_of_wages": 2 * NormalDist().cdf(sigma / 2**0.5) - 1,
    }
