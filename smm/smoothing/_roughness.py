"""Measures how rough a model is, after Moré and Wild's (2011) ECnoise.

Along a short line, the differences of a smooth function shrink quickly as their order grows. Those of independent
noise with a standard deviation s do not: the differences of order j have the variance s^2 (2j)! / (j!)^2. So each
order gives an estimate of s, and the estimates agree only if there is noise.

1. Evaluate a point again. If the answer differs, the model draws fresh random numbers at each call.
2. Evaluate eight evenly spaced points on a line from it, in the same batch.
3. A moment is rough if three orders agree and the differences change sign, as in ECnoise. We also require that the
   noise is spread along the line, since a single kink or jump is no reason to smooth.
4. If some moment's noise is not negligible beside its standard error, look eight times as closely at the most irregular
   steps. The model is rough if the irregularity is still there, as a jump is and a fine but smooth ripple is not.
"""

import math
from dataclasses import dataclass

import numpy as np

from smm.problem import Problem
from smm.running import Ledger

# The constants are rules of thumb.

# With the repeat, the probe of a smooth model costs nine evaluations.
_POINTS = 8
# The line's step, as a share of the box. It is short enough for curvature to vanish from the higher differences.
_STEP = 0.004
# Where the moments stand still between some points, the jumps are wider than that step, and this one is tried.
_LONG_STEP = 0.03
# Within wide bounds, one step may cross all of a share's range. So while a step moves some moment by over this many
# standard errors, it is shortened by this factor, up to so many times.
_LONGEST_CHANGE = 10.0
_SHORTENING = 10
_MOST_SHORTENINGS = 3
# The parameters move by unequal amounts, from the full step down to this share, so that their effects do not cancel.
_LEAST_SHARE_OF_STEP = 0.4
# The orders of the differences, which agree if the largest estimate is within this factor of the least (ECnoise's).
_ORDERS = (3, 4, 5)
_AGREEMENT = 4
# One kink or jump shows in at most this many third differences.
_TOUCHED_BY_ONE_KINK = 3
# The noise is spread along the line if one more of them is at least this share of the largest.
_SPREAD_SHARE = 0.05
# On a closer look, a jump keeps all of its third difference, many small jumps about a third, and a kink an eighth.
_KEPT_BY_JUMPS = 0.2
# Neighbouring jumps can point to a step that holds none, so up to this many steps are looked at.
_MOST_CLOSER_LOOKS = 3
# Noise below this share of a moment's size may be rounding error.
_ROUNDING = 1e-9
# Noise below this many standard errors is taken for smoothness at first.
_NEGLIGIBLE = 0.02
# Once derivatives have proved unreliable, noise as small as this is taken to be the cause.
_NEGLIGIBLE_AFTER_TROUBLE = 0.002
# Where the targets have no standard errors, this share of each stands in for one.
SHARE_IN_PLACE_OF_ERROR = 0.01
# The probe's rows are numbered repeats, so that neither the search nor the emulator takes them for its own.
_REPEAT = 3


@dataclass(frozen=True)
class Roughness:
    """What the probe found in a model that is not smooth.

    Attributes:
        level: the standard deviation of the noisiest moment along the line, in its standard errors.
        is_random: whether the same parameters give other moments at each call.
    """

    level: float
    is_random: bool


def yardstick(problem: Problem) -> np.ndarray:
    """Each target's standard error, or else a share of its size. A target of zero then takes the others' median."""
    targets = problem.targets
    if targets.se is not None:
        return targets.se
    sizes = np.abs(targets.values)
    typical = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
    return SHARE_IN_PLACE_OF_ERROR * np.where(sizes > 0, sizes, typical)


def noise_levels(values: np.ndarray) -> np.ndarray:
    """The standard deviation of the noise in each column of evenly spaced values, or 0 where it shows none."""
    differences = [np.diff(values, order, axis=0) for order in _ORDERS]
    variances = [np.mean(each**2, axis=0) / math.comb(2 * j, j) for j, each in zip(_ORDERS, differences, strict=True)]
    estimates = np.sqrt(variances)
    orders_agree = estimates.max(axis=0) <= _AGREEMENT * estimates.min(axis=0)
    third = differences[0]
    changes_sign = (third.min(axis=0) < 0) & (third.max(axis=0) > 0)
    sizes = np.sort(np.abs(third), axis=0)[::-1]
    is_spread = sizes[_TOUCHED_BY_ONE_KINK] > _SPREAD_SHARE * sizes[0]
    level = np.median(estimates, axis=0)
    is_above_rounding = level > _ROUNDING * np.abs(values).max(axis=0)
    return np.where(orders_agree & changes_sign & is_spread & is_above_rounding, level, 0.0)


def probe(ledger: Ledger, point: np.ndarray, allowed: float = math.inf) -> Roughness | None:
    """The roughness near a point at which the model works, or None if it is smooth there.

    Beyond its line and one closer look, it keeps within the `allowed` evaluations.
    """
    [first] = ledger.moments([point])
    # The repeat comes first in its batch, so that a model with a warm start begins it cold.
    line = ledger.moments(_line(point, _STEP), repeat=_REPEAT)
    problem = ledger.problem
    if problem.has_reset and problem.targets.differing(first, line[0]):
        # The first call may have had a warm start, which is no sign of random numbers. A call by itself has none.
        [first] = ledger.moments([point], repeat=_REPEAT + 1)
    if np.isfinite(line[0]).all() and problem.targets.differing(first, line[0]):
        between_calls = np.abs(line[0] - first) / math.sqrt(2) / yardstick(problem)
        return Roughness(float(max(_levels(problem, line).max(), between_calls.max())), is_random=True)
    # A closer look has the ends of its step already.
    looks = int(np.clip((allowed - len(line)) / (_POINTS - 1), 1, _MOST_CLOSER_LOOKS))
    return _roughness_along(ledger, _line(point, _STEP), _NEGLIGIBLE, looks)


def probe_again(ledger: Ledger, point: np.ndarray) -> Roughness | None:
    """The same where a smooth search has met trouble. It heeds smaller noise, and suits its step to the model."""
    problem = ledger.problem
    step = _STEP
    line = ledger.moments(_line(point, step), repeat=_REPEAT)
    for _ in range(_MOST_SHORTENINGS):
        if not _changes(problem, line).max() > _LONGEST_CHANGE:
            break
        step /= _SHORTENING
        line = ledger.moments(_line(point, step), repeat=_REPEAT)
    stands_still = step == _STEP and (_changes(problem, line) == 0).any()
    if stands_still and _levels(problem, line).max() <= _NEGLIGIBLE_AFTER_TROUBLE:
        step = _LONG_STEP
    return _roughness_along(ledger, _line(point, step), _NEGLIGIBLE_AFTER_TROUBLE)


def _roughness_along(
    ledger: Ledger, points: np.ndarray, negligible: float, looks: int = _MOST_CLOSER_LOOKS
) -> Roughness | None:
    """The roughness on a line of points, or None if it is negligible or proves to be a smooth ripple."""
    line = ledger.moments(points, repeat=_REPEAT)
    levels = _levels(ledger.problem, line)
    if levels.max() <= negligible:
        return None
    irregularity = _third_differences(ledger.problem, line)
    # A jump shows most in the third difference whose middle step holds it.
    noisiest = irregularity[:, levels.argmax()]
    suspect_steps = 1 + np.argsort(-noisiest, kind="stable")
    for step in suspect_steps[:looks]:
        stays = _stays_on_closer_look(ledger, points[step], points[step + 1], irregularity.max(axis=0))
        if stays[levels > negligible].any():
            return Roughness(float(levels.max()), is_random=False)
    return None


def _stays_on_closer_look(ledger: Ledger, start: np.ndarray, end: np.ndarray, irregularity: np.ndarray) -> np.ndarray:
    """Whether each fitted moment is still irregular when one step of the line is cut into eight.

    The third differences of a smooth ripple then fall to 1/512 of their size, whereas those of a jump do not shrink.
    """
    closer = ledger.moments(np.linspace(start, end, _POINTS + 1), repeat=_REPEAT)
    left = _third_differences(ledger.problem, closer).max(axis=0)
    has_shrunk = left < _KEPT_BY_JUMPS * irregularity
    return ~has_shrunk


def _third_differences(problem: Problem, line: np.ndarray) -> np.ndarray:
    return np.abs(np.diff(line[:, problem.fitted], 3, axis=0))


def is_flat(ledger: Ledger, point: np.ndarray) -> bool:
    """Whether no moment moves along the line of `probe`, which then says nothing. It takes no further evaluations."""
    return not _changes(ledger.problem, ledger.moments(_line(point, _STEP), repeat=_REPEAT)).any()


def _changes(problem: Problem, line: np.ndarray) -> np.ndarray:
    """The size of each step's change in each fitted moment, in standard errors."""
    return np.abs(np.diff(line, axis=0) / yardstick(problem))[:, problem.fitted]


def _line(point: np.ndarray, step: float) -> np.ndarray:
    """The point, and then the others, which lead towards the middle of the box."""
    direction = np.where(point < 0.5, 1, -1) * np.linspace(1, _LEAST_SHARE_OF_STEP, len(point))
    return point + step * np.outer(np.arange(_POINTS + 1), direction / np.linalg.norm(direction))


def _levels(problem: Problem, line: np.ndarray) -> np.ndarray:
    """The noise of each fitted moment, in its standard errors. A line on which the model fails shows none."""
    if np.isnan(line).any():
        return np.zeros(line.shape[1])[problem.fitted]
    return (noise_levels(line) / yardstick(problem))[problem.fitted]
