"""Standard errors, confidence sets and diagnostics. Nothing here is public; see `smm.infer`.

An inference method is a function from an `Estimate` and a `Request` to a frozen `Result`. To add one, write the
function and its result class in a new file, and add a `Method` to the table `METHODS` below. `_asymptotic/sandwich.py`
is a short example, `_estimate.py` describes the two arguments, and `_formulas.py` defines the notation.
"""

from collections.abc import Callable
from dataclasses import dataclass

from smm.fit import Result
from smm.inference._asymptotic.robust import Robust, is_affordable, robust
from smm.inference._asymptotic.room import room_needed
from smm.inference._asymptotic.sandwich import Sandwich, flat_parameters, sandwich, unidentified_parameters
from smm.inference._asymptotic.worst_case import WorstCase, correlations_unknown, worst_case
from smm.inference._better_fit import BetterFit
from smm.inference._bootstrap.method import MAX_DRAWS, Bootstrap, bootstrap, checked_draws, disagreeing_errors
from smm.inference._chain.quasi_posterior import MAX_CHAINS, MAX_STEPS, QuasiPosterior, quasi_posterior
from smm.inference._diagnostics.elasticities import Elasticities, elasticities
from smm.inference._diagnostics.fit_test import FitTest, fit_test, is_rejected
from smm.inference._diagnostics.j_test import JTest, j_test
from smm.inference._diagnostics.local_minima import CompetingMinima, competing_minima, has_competing_minima
from smm.inference._diagnostics.sensitivity import Sensitivity, measure_sensitivity
from smm.inference._diagnostics.smoothing import Smoothed, is_smoothed, smoothing
from smm.inference._diagnostics.weights_bias import (
    SetsBias,
    WeightsBias,
    can_measure_bias,
    can_measure_bias_of_sets,
    sets_bias,
    weights_bias,
)
from smm.inference._estimate import DEFAULT_CHAINS, DEFAULT_STEPS, Estimate, Request
from smm.inference._formulas import percentile_interval
from smm.inference._noise.calibration import calibration, has_calibrated
from smm.inference._noise.results import Calibration, SimulationNoise, WeightsNoise
from smm.inference._noise.simulation import is_simulated, simulation_noise
from smm.inference._noise.weights import can_measure_weights_noise, weights_noise
from smm.inference._outcomes.method import has_outcomes, outcomes
from smm.inference._outcomes.sources import MOST_OUTCOMES, Outcomes, check_outcomes, check_untargeted, named_results
from smm.inference._sets.profile import (
    Part,
    Profile,
    Sets,
    cost_of_exact_profiles,
    profile,
    profile_is_wanted,
    sets_are_needed,
)


def _always(estimate: Estimate, request: Request) -> bool:
    return True


def _never(estimate: Estimate, request: Request) -> bool:
    return False


def _has_errors(estimate: Estimate, request: Request) -> bool:
    return estimate.has_errors


def _has_draws_to_estimate(estimate: Estimate, request: Request) -> bool:
    return request.bootstrap > 0


@dataclass(frozen=True)
class Method:
    """One row of the table of inference methods.

    Attributes:
        result: the class of its result. That class's `key` is where the result is stored, and its `title` labels the
            progress bar and the report.
        run: computes the result. Where no figure can be trusted, it returns `Withheld` with the reason instead.
        unasked: says whether an estimation runs the method although the user has not named it. It is called when the
            method's turn comes, so it can read earlier results. A method named in `smm infer` runs whatever it says.
        is_check: whether the method is a check on the other results. The user cannot name a check. It runs only if
            `unasked` says so: in an estimation, or in any `smm infer` on a run that lacks its result.
    """

    result: type[Result]
    run: Callable[[Estimate, Request], Result]
    unasked: Callable[[Estimate, Request], bool] = _never
    is_check: bool = False


# These add to the covariance that all other methods use, so they run first and cannot be added to a finished run.
NOISES = [
    Method(SimulationNoise, simulation_noise, unasked=is_simulated),
    Method(Calibration, calibration, unasked=has_calibrated),
]
# The keys are the names that `smm infer --method` takes. An estimation runs the methods in this order, and each finds
# the results of those before it in `estimate.inference`. So "fit" follows "j-test", whose verdict it includes, and
# "robust" follows "fit". The profile is last, because the other results decide whether it is needed.
METHODS = {
    "elasticities": Method(Elasticities, elasticities, unasked=_always),
    "sandwich": Method(Sandwich, sandwich, unasked=_has_errors),
    "smoothing": Method(Smoothed, smoothing, unasked=is_smoothed, is_check=True),
    "worst-case": Method(WorstCase, worst_case, unasked=correlations_unknown),
    "j-test": Method(JTest, j_test, unasked=_has_errors),
    "fit": Method(FitTest, fit_test, unasked=_has_errors, is_check=True),
    "rivals": Method(CompetingMinima, competing_minima, unasked=has_competing_minima, is_check=True),
    "weights-bias": Method(WeightsBias, weights_bias, unasked=can_measure_bias, is_check=True),
    "sets-bias": Method(SetsBias, sets_bias, unasked=can_measure_bias_of_sets, is_check=True),
    "weights-noise": Method(WeightsNoise, weights_noise, unasked=can_measure_weights_noise, is_check=True),
    "robust": Method(Robust, robust, unasked=is_affordable),
    "sensitivity": Method(Sensitivity, measure_sensitivity, unasked=_has_errors),
    "bootstrap": Method(Bootstrap, bootstrap, unasked=_has_draws_to_estimate),
    "outcomes": Method(Outcomes, outcomes, unasked=has_outcomes),
    "mcmc": Method(QuasiPosterior, quasi_posterior, unasked=_never),
    "profile": Method(Profile, profile, unasked=profile_is_wanted),
}
