"""The two factors by which the usual errors may be too small, because of what is not known of the covariance S.

If the correlations are unknown, a number's error is at most that of Cocci and Plagborg-Møller (2024). If optimal
weights invert a covariance from few draws, every error is too small by a known factor (`_estimated_covariance.py`).
"""

from dataclasses import dataclass

from smm.fit import Inference, Result
from smm.inference._asymptotic.sandwich import Sandwich
from smm.inference._asymptotic.worst_case import WorstCase
from smm.inference._diagnostics.numbers import Numbers
from smm.inference._estimate import Estimate, Request
from smm.inference._estimated_covariance import optimism
from smm.inference._formulas import sandwich_errors, worst_case_errors

# A factor below this is less than the noise of a thousand draws, and is ignored.
NEGLIGIBLE_FACTOR = 1.02
# Unknown correlations are worth a warning, and the worst case is advised, if they could multiply an error by this.
_FAR_LARGER = 2
# Four equal moments give exactly that factor, which the derivatives' error must not tip over it.
_ROUNDING = 1e-3


@dataclass(frozen=True, kw_only=True)
class Understatement(Result, key="understatement", title="Understatement"):
    """The factors.

    Attributes:
        by_correlations: for each number, its worst-case error over its error under independence.
        by_weights: the factor for optimal weights from few draws.
    """

    by_correlations: dict[str, float]
    by_weights: float


def _has_worst_case(estimate: Estimate) -> bool:
    targets = estimate.problem.targets
    return not targets.correlations_known and len(targets.names) > 1 and estimate.nearly_linear is not None


def may_be_understated(estimate: Estimate, _: Request) -> bool:
    return estimate.has_errors and (_has_worst_case(estimate) or optimism(estimate.problem) > NEGLIGIBLE_FACTOR)


def understatement(estimate: Estimate, _: Request) -> Understatement:
    ratios = {}
    if _has_worst_case(estimate):
        numbers = Numbers.of(estimate)
        worst = worst_case_errors(numbers.influence, estimate.covariance)
        usual = sandwich_errors(numbers.influence, estimate.covariance)
        ratios = {name: float(worst[k] / usual[k]) for k, name in enumerate(numbers.names) if usual[k] > 0}
    return Understatement(by_correlations=ratios, by_weights=optimism(estimate.problem))


def worst_case_factors(inference: Inference) -> dict[str, float]:
    """`by_correlations`. Without that result, two others may still give the parameters' factors."""
    if found := inference.of(Understatement):
        return found.by_correlations
    worst = inference.of(WorstCase)
    sandwich = inference.of(Sandwich)
    if not (worst and sandwich):
        return {}
    pairs = {name: (interval.se, sandwich.intervals[name].se) for name, interval in worst.intervals.items()}
    return {name: at_worst / usual for name, (at_worst, usual) in pairs.items() if at_worst and usual}


def far_below_the_worst_case(inference: Inference) -> list[str]:
    return [name for name, factor in worst_case_factors(inference).items() if factor > _FAR_LARGER * (1 + _ROUNDING)]
