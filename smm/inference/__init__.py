"""Standard errors, confidence sets and diagnostics, one file for each method. Nothing is public; see `smm.infer`."""

from collections.abc import Callable
from dataclasses import dataclass

from smm.fit import Result
from smm.inference._bootstrap import Bootstrap, bootstrap, checked_draws
from smm.inference._elasticities import Elasticities, elasticities
from smm.inference._estimate import DEFAULT_CHAINS, DEFAULT_STEPS, PERCENTILES, Estimate, Request, SimulationNoise
from smm.inference._j_test import JTest, j_test
from smm.inference._mcmc import MAX_CHAINS, MAX_STEPS, QuasiPosterior, quasi_posterior
from smm.inference._profile import Part, Profile, profile
from smm.inference._robust import Robust, is_affordable, robust
from smm.inference._sandwich import Sandwich, flat_parameters, sandwich, unidentified_parameters
from smm.inference._sensitivity import Sensitivity, measure_sensitivity
from smm.inference._simulation_noise import is_simulated, simulation_noise
from smm.inference._worst_case import WorstCase, correlations_unknown, worst_case


@dataclass(frozen=True)
class Method:
    result: type[Result]
    run: Callable[[Estimate, Request], Result]
    unasked: Callable[[Estimate, Request], bool] = lambda *_: False  # whether every estimation runs it


def _has_errors(estimate: Estimate, _: Request) -> bool:
    return estimate.has_errors


# The noise is part of the covariance that all methods use, so it comes first and cannot be added later.
NOISE = Method(SimulationNoise, simulation_noise, is_simulated)
# An estimation runs them in this order, and each sees the results of those before it.
METHODS = {
    "elasticities": Method(Elasticities, elasticities, lambda *_: True),
    "sandwich": Method(Sandwich, sandwich, _has_errors),
    "robust": Method(Robust, robust, is_affordable),
    "worst-case": Method(WorstCase, worst_case, correlations_unknown),
    "j-test": Method(JTest, j_test, _has_errors),
    "sensitivity": Method(Sensitivity, measure_sensitivity, _has_errors),
    "bootstrap": Method(Bootstrap, bootstrap, lambda _, request: request.bootstrap > 0),
    "mcmc": Method(QuasiPosterior, quasi_posterior),
    "profile": Method(Profile, profile),
}
