"""The recovery check: whether the estimator finds the parameters again, on samples that the model itself made.

It is the parametric bootstrap of the t ratio (Efron, 1982; Hall, 1992), with the estimate as the truth.

1. Draw samples of the data's size at the estimate (`samples`).
2. Estimate each as the data were estimated, with its own covariance, weights and sandwich errors (`estimating`).
3. For each parameter and outcome, report the bias, the spread, and how often the normal interval holds the truth.
4. Calibrate an interval on the samples' t ratios. It is advised where that coverage is poor.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from smm._errors import listed
from smm.emulator import Accuracy
from smm.fit import Result, Withheld, cautions
from smm.inference._bootstrap.method import Bootstrap
from smm.inference._derivatives import Derivatives
from smm.inference._diagnostics.numbers import name_of_outcome
from smm.inference._estimate import Estimate, Request, inaccuracy
from smm.inference._formulas import LEVEL, Z, percentile_interval
from smm.inference._identification import IdentificationFailure
from smm.inference._noise.calibration import at_calibrated
from smm.inference._outcomes.sources import sources
from smm.inference._recovery.estimating import Estimated, estimate_samples, slopes_at
from smm.inference._recovery.samples import make_samples
from smm.inference._sets.of_outcomes import outcomes_of_estimates_alone, surface_of_outcomes

# With fewer samples, a coverage of 85% could not be told from 95%.
FEWEST_SAMPLES = 100
# Every sample of a simulated table is journalled with its covariance, so their number has a ceiling.
MOST_SAMPLES = 10_000
# Coverage is poor if it is below this, which is a miss half as likely again as it should be.
_POOR_COVERAGE = 0.92
# It must also be so low that chance would do that in only this share of runs, which is shared among the numbers.
_FALSE_ALARM_RATE = 0.01
# The samples that fail are no random choice, so beyond this share nothing is reported.
_MOST_FAILED = 0.1


@dataclass(frozen=True)
class Recovered:
    """The check of one parameter or outcome.

    Attributes:
        estimate: its value, which is the samples' truth.
        bias: the mean of the samples' estimates, less that.
        spread: their standard deviation.
        coverage: the share of the samples whose normal 95% interval holds the truth.
        corrected: the estimate less the bias.
        low, high: the ends of the 95% interval that is calibrated on the samples.
        is_poor: whether the coverage is too low.
    """

    estimate: float
    bias: float
    spread: float
    coverage: float
    corrected: float
    low: float
    high: float
    is_poor: bool


@dataclass(frozen=True, kw_only=True)
class Recovery(Result, key="recovery", title="Recovery check"):
    """The recovery check.

    Attributes:
        samples: how many were drawn.
        failures: how many of them could not be measured or estimated.
        source: "tables" if they were simulated and measured like the data, and "normal" if they were normal draws.
        numbers: the check of each parameter and outcome.
        emulator: the emulator's accuracy, if it was tried.
    """

    samples: int
    failures: int
    source: str
    numbers: dict[str, Recovered]
    emulator: Accuracy | None = None

    @property
    def checks_tails(self) -> bool:
        return self.source == "tables"


@dataclass(frozen=True)
class _Number:
    """A parameter or an outcome.

    Attributes:
        value: its value at the estimate.
        values: its value in the data, as the same function gives it, and then in each sample.
        slopes: its derivatives at each of those, [1 + sample, coordinate].
        ends: its bounds.
    """

    value: float
    values: np.ndarray
    slopes: np.ndarray
    ends: tuple[float, float] = (-np.inf, np.inf)

    def linear_part(self, points: np.ndarray) -> "_Number":
        """Its tangent at the estimate, given the points at which it has its `values`."""
        return _Number(self.value, points @ self.slopes[0], np.broadcast_to(self.slopes[0], self.slopes.shape))


def recovery(estimate: Estimate, request: Request) -> Recovery | Withheld:
    own_covariance = estimate.covariance  # which refuses targets without standard errors
    derivatives = estimate.full_rank
    if derivatives is None:
        failure = estimate.linear
        return Withheld(withheld=failure.reason if isinstance(failure, IdentificationFailure) else "")
    samples = make_samples(estimate, request)
    estimated = estimate_samples(estimate, derivatives, samples, request.exact)
    failures = request.samples - len(estimated.points)
    if failures > _MOST_FAILED * request.samples:
        return Withheld(withheld=f"{failures} of its {request.samples} samples could not be measured or estimated")

    influence = estimate.influence_in_box(derivatives)
    variances = np.concatenate([[influence @ own_covariance @ influence.T], estimated.variances])
    points = np.vstack([estimate.point, estimated.points])
    numbers = _parameters(estimate, points) | _outcomes(estimate, request, derivatives, estimated, points)
    checked = {name: _recovered(number, variances, len(numbers)) for name, number in numbers.items()}
    found = {name: each for name, each in checked.items() if each is not None}
    for name in found.keys() - estimate.standings.keys() if estimate.inference.of(Bootstrap) else ():
        # The bootstrap's interval follows an outcome's own curvature, so only its linear part can discredit that.
        linear = _recovered(numbers[name].linear_part(points), variances, len(numbers))
        found[name] = replace(found[name], is_poor=found[name].is_poor and linear is not None and linear.is_poor)

    warnings = inaccuracy(estimated.accuracy, "the recovery check")
    poor = {name: each.coverage for name, each in found.items() if each.is_poor}
    if poor:
        warnings.append(cautions.POOR_RECOVERY(count=request.samples, names=listed(poor), coverage=min(poor.values())))
    return Recovery(
        samples=request.samples,
        failures=failures,
        source="tables" if samples.are_tables else "normal",
        numbers=found,
        emulator=estimated.accuracy,
        warnings=warnings,
    )


def _parameters(estimate: Estimate, points: np.ndarray) -> dict[str, _Number]:
    space = estimate.problem.space
    values = space.report(points)
    slopes = np.array([space.slopes(point) for point in points])
    return {
        name: _Number(float(estimate.values[k]), values[:, k], slopes[:, k], (estimate.lower[k], estimate.upper[k]))
        for k, name in enumerate(space.reported)
    }


def _outcomes(
    estimate: Estimate, request: Request, derivatives: Derivatives, estimated: Estimated, points: np.ndarray
) -> dict[str, _Number]:
    numbers = {}
    inputs = at_calibrated(estimate, points)
    for source in sources(estimate, request)[0]:
        columns = outcomes_of_estimates_alone(estimate, source)
        if not columns:
            continue
        surface = surface_of_outcomes(estimate, source, estimated.surface, points)
        values = surface.moments(inputs)
        slopes = slopes_at(surface, inputs, derivatives.steps)
        for k in columns:
            name = name_of_outcome(source.names[k], estimate.names)
            numbers[name] = _Number(float(source.centre[k]), values[:, k], slopes[:, k])
    return numbers


def _recovered(number: _Number, variances: np.ndarray, count_of_numbers: int) -> Recovered | None:
    """Steps 3 and 4. It is None for a number that too often has no value or no standard error."""
    all_errors = np.sqrt(np.einsum("si,sij,sj->s", number.slopes, variances, number.slopes).clip(min=0))
    is_usable = np.isfinite(number.values) & (all_errors > 0)
    if not is_usable[0] or is_usable.mean() < 1 - _MOST_FAILED:
        return None
    truth, *values = number.values[is_usable]
    own_error, *errors = all_errors[is_usable]
    misses = np.array(values) - truth
    ratios = misses / errors

    coverage = float(np.mean(np.abs(ratios) <= Z))
    by_chance = ndtri(1 - _FALSE_ALARM_RATE / count_of_numbers) * np.sqrt(LEVEL * (1 - LEVEL) / len(ratios))
    high, low = np.clip(number.value - own_error * percentile_interval(ratios), *number.ends)
    return Recovered(
        estimate=number.value,
        bias=float(misses.mean()),
        spread=float(misses.std(ddof=1)),
        coverage=coverage,
        corrected=float(np.clip(number.value - misses.mean(), *number.ends)),
        low=float(low),
        high=float(high),
        is_poor=bool(coverage < min(_POOR_COVERAGE, LEVEL - by_chance)),
    )
