"""The household's two choices in one season: how much to save under each option, and which option to take.

Arrays are [shock, place or option, asset], for one type.
"""

import math

import numpy as np
from numpy import ndarray, uint64

from model.spatial._kernels import inline, kernel

UNAFFORDABLE = -1e10
_HUGE = 1e100
_ONE = uint64(1)
_LN2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_ATANH_SERIES = tuple(1 / power for power in range(19, 0, -2))


@inline
def exp(x: float) -> float:
    """exp to 13 digits, and 0 below exp(-300). A call to the C library would stop loops from vectorising."""
    clipped = min(max(x, -300.0), 300.0)
    exponent = np.floor(clipped / _LN2 + 0.5)
    rest = clipped - exponent * _LN2
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    power_of_two = np.int64((np.int64(np.int32(exponent)) + 1023) << 52).view(np.float64)
    return series * float(power_of_two) if x > -300.0 else 0.0


@inline
def log(x: float) -> float:
    """ln of a positive number, for the same reason."""
    exponent = (np.float64(x * math.sqrt(2.0)).view(np.int64) >> 52) - 1023
    mantissa = np.int64(np.float64(x).view(np.int64) - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    return float(2.0 * ratio * series + np.int32(exponent) * _LN2)


@inline
def _utility(surplus: float, risk_aversion: float) -> float:
    if risk_aversion == 2.0:
        return -1.0 / surplus
    if risk_aversion == 1.0:
        return log(surplus)
    return exp((1.0 - risk_aversion) * log(surplus)) / (1.0 - risk_aversion)


@inline
def _find_concave_stretches(wanted: ndarray, top: ndarray, peak: ndarray) -> None:
    """Cut the asset grid into stretches over which the value of savings is concave.

    `wanted` is the consumption at which each segment's first-order condition holds. It rises with savings where their
    value is concave, so a fall begins a new stretch. Writes the last segment of each segment's stretch to `top`, and a
    first guess for `_peak_of_stretch` to `peak`.
    """
    highest = len(wanted) - 1
    for n in range(len(wanted) - 1, -1, -1):
        if n < highest and wanted[n + 1] < wanted[n]:
            highest = n
        top[n], peak[n] = highest, n


@inline
def _peak_of_stretch(
    cash: float, first: uint64, top: uint64, guess: uint64, assets: ndarray, wanted: ndarray
) -> uint64:
    """The segment that holds the best savings within the concave stretch from `first` to `top`.

    A household enters segment j once its cash reaches assets[j] + wanted[j], and that rises along the stretch. So the
    best is the last segment that `cash` reaches, which a walk from `guess` finds.
    """
    j = guess
    while j > first and assets[j] + wanted[j] > cash:
        j -= _ONE
    while j < top and assets[j + _ONE] + wanted[j + _ONE] <= cash:
        j += _ONE
    return j


@kernel
def choose_savings(
    future: ndarray,
    income: ndarray,
    resources: ndarray,
    assets: ndarray,
    place: ndarray,
    scale: ndarray,
    penalty: ndarray,
    beta: float,
    risk_aversion: float,
    subsistence: float,
    smooth: bool,
    option_value: ndarray,
    consumption: ndarray,
    segment: ndarray,
    weight: ndarray,
) -> None:
    """Maximise u(c) + beta * future(a') in every state and option. Writes the last four arguments.

    `future` is linear on each segment j between two grid points, so the first-order condition gives the
    segment one level of consumption, and one range of cash in which it can hold a local maximum. Where
    `future` is concave these ranges do not overlap. Elsewhere it is cut into concave stretches, and the best of each
    is compared, as in the upper envelope of Iskhakov, Jørgensen, Rust and Schjerning (2017).
    Savings lie in `segment`, a share `weight` of the way up. What `segment` holds on entry is only a hint.
    """
    n_shocks, n_options, n_assets = future.shape
    n_held = option_value.shape[2]  # may stop short of the grid's top
    last = uint64(n_assets - 2)
    width = assets[1:] - assets[:-1]
    per_width = 1.0 / width
    slope, wanted = np.empty(n_assets - 1), np.empty(n_assets - 1)
    # No segment below j holds a maximum at cash above ends[j], and none from j on at cash below starts[j].
    starts, ends = np.empty(n_assets), np.empty(n_assets)
    top, peak = np.empty(n_assets - 1, np.uint64), np.empty(n_assets - 1, np.uint64)
    ends[0], ends[-1], starts[-1] = -_HUGE, _HUGE, _HUGE

    for s in range(n_shocks):
        for o in range(n_options):
            k, loss = scale[place[o]], penalty[place[o]]
            earned = income[s, place[o]] - subsistence
            for n in range(n_assets - 1):
                slope[n] = beta * (future[s, o, n + 1] - future[s, o, n]) * per_width[n]
            if risk_aversion == 2.0:
                for n in range(n_assets - 1):
                    wanted[n] = math.sqrt(k / max(slope[n], 1e-30))
            else:
                for n in range(n_assets - 1):
                    wanted[n] = exp(log(k / max(slope[n], 1e-30)) / risk_aversion)
            dents = 0
            for n in range(n_assets - 2):
                ends[n + 1] = assets[n + 1] + wanted[n]
                dents += wanted[n + 1] < wanted[n]
            reach = last
            if dents > 0 or not smooth:
                highest, lowest = -_HUGE, _HUGE
                for n in range(n_assets - 2):
                    highest = ends[n + 1] = max(highest, ends[n + 1])
                    down = last - uint64(n)
                    lowest = starts[down] = min(lowest, assets[down] + min(wanted[down], wanted[down - _ONE]))
                # The lowest candidate is sought first, and a hint far above it would only cost time.
                while reach > 0 and ends[reach] > earned + resources[o, n_held - 1]:
                    reach -= _ONE

            for a in range(n_held):
                x = earned + resources[o, a]
                j = min(uint64(segment[s, o, a]), reach)
                while ends[j] > x and j > 0:
                    j -= _ONE
                while ends[j + _ONE] <= x and j < last:
                    j += _ONE
                segment[s, o, a] = j
                saved = min(max(x - wanted[j] - assets[j], 0.0), width[j])
                weight[s, o, a] = saved * per_width[j]
                consumption[s, o, a] = x - assets[j] - saved
                option_value[s, o, a] = beta * future[s, o, j] + slope[j] * saved

            if not smooth:
                for a in range(n_held):
                    x, j = earned + resources[o, a], uint64(segment[s, o, a])
                    best = -_HUGE
                    while True:
                        for side in range(2):
                            saved = side * width[j]
                            surplus, later = x - assets[j] - saved, beta * future[s, o, j] + slope[j] * saved
                            if surplus > 0.0 and k * _utility(surplus, risk_aversion) + later > best:
                                best = k * _utility(surplus, risk_aversion) + later
                                segment[s, o, a], weight[s, o, a] = j, side
                                consumption[s, o, a], option_value[s, o, a] = surplus, later
                        j += _ONE
                        if j > last or starts[j] > x:
                            break
            elif dents > 0:
                _find_concave_stretches(wanted, top, peak)
                for a in range(n_held):
                    x, j = earned + resources[o, a], uint64(segment[s, o, a])
                    if starts[j + _ONE] > x:
                        continue
                    best = -_HUGE
                    while True:
                        saved = min(max(x - wanted[j] - assets[j], 0.0), width[j])
                        surplus, later = x - assets[j] - saved, beta * future[s, o, j] + slope[j] * saved
                        if surplus > 0.0 and k * _utility(surplus, risk_aversion) + later > best:
                            best = k * _utility(surplus, risk_aversion) + later
                            segment[s, o, a], weight[s, o, a] = j, saved * per_width[j]
                            consumption[s, o, a], option_value[s, o, a] = surplus, later
                        first = top[j] + _ONE
                        if first > last or starts[first] > x:
                            break
                        j = peak[first] = _peak_of_stretch(x, first, top[first], peak[first], assets, wanted)

            if risk_aversion == 2.0:
                for a in range(n_held):
                    option_value[s, o, a] -= k / max(consumption[s, o, a], 1e-30)
            else:
                for a in range(n_held):
                    option_value[s, o, a] += k * _utility(max(consumption[s, o, a], 1e-30), risk_aversion)
            for a in range(n_held):
                option_value[s, o, a] = option_value[s, o, a] - loss if consumption[s, o, a] > 0.0 else UNAFFORDABLE
                consumption[s, o, a] += subsistence


@kernel
def choose_option(option_value: ndarray, first_option: ndarray, sigma: float, value: ndarray, prob: ndarray) -> None:
    """The logit choice among each place's options. Writes `value` and `prob`."""
    n_shocks, n_places, n_assets = value.shape
    best, total = np.empty(n_assets), np.empty(n_assets)
    for s in range(n_shocks):
        for p in range(n_places):
            first, stop = first_option[p], first_option[p + 1]
            if stop - first == 1:
                for a in range(n_assets):
                    value[s, p, a], prob[s, first, a] = option_value[s, first, a], 1.0
                continue
            for a in range(n_assets):
                best[a], total[a] = option_value[s, first, a], 0.0
            for o in range(first + 1, stop):
                for a in range(n_assets):
                    best[a] = max(best[a], option_value[s, o, a])
            for o in range(first, stop):
                for a in range(n_assets):
                    odds = exp((option_value[s, o, a] - best[a]) / sigma)
                    prob[s, o, a] = odds
                    total[a] += odds
            for a in range(n_assets):
                value[s, p, a] = best[a] + sigma * log(total[a])
                total[a] = 1.0 / total[a]
            for o in range(first, stop):
                for a in range(n_assets):
                    prob[s, o, a] *= total[a]


@kernel
def bellman_gap(updated: ndarray, value: ndarray, unit: float, gap: ndarray, scale: ndarray) -> float:
    """Writes updated - value, and the scale on which it counts: 1, or more where values exceed `unit`.

    Returns the root mean square of their ratio.
    """
    new, old, gaps, scales = updated.ravel(), value.ravel(), gap.ravel(), scale.ravel()
    total = 0.0
    for i in range(len(new)):
        gaps[i], scales[i] = new[i] - old[i], max(abs(new[i]) / unit, 1.0)
        total += (gaps[i] / scales[i]) ** 2
    return math.sqrt(total / len(new))


@kernel
def consumption_means(place: ndarray, prob: ndarray, consumption: ndarray, subsistence: float, out: ndarray) -> None:
    """Each state's means of 1, c, ln c and (ln c)^2 over its options, with 0 for those who cannot subsist.

    Writes the first four of `out`, [outcome, shock, place, asset].
    """
    n_shocks, n_options, n_assets = prob.shape
    chance, logs = np.empty(n_assets), np.empty(n_assets)
    out[:4] = 0.0
    for s in range(n_shocks):
        for o in range(n_options):
            here = place[o]
            for a in range(n_assets):
                chance[a] = prob[s, o, a] if consumption[s, o, a] > subsistence else 0.0
                logs[a] = log(max(consumption[s, o, a], 1e-30))
            for a in range(n_assets):
                out[0, s, here, a] += chance[a]
                out[1, s, here, a] += chance[a] * consumption[s, o, a]
            for a in range(n_assets):
                out[2, s, here, a] += chance[a] * logs[a]
                out[3, s, here, a] += chance[a] * logs[a] * logs[a]


@kernel
def outcome_sums(
    mass: ndarray,
    future: ndarray,
    place: ndarray,
    prob: ndarray,
    consumption: ndarray,
    segment: ndarray,
    weight: ndarray,
    sums: ndarray,
) -> None:
    """Adds up next season's outcomes over `mass`, which may cover only the lowest asset points.

    `future` is [outcome, shock, option, assets carried over]. Adds to `sums`, [option, power, outcome], each
    outcome times this season's (ln c)^power, for the powers 0, 1 and 2.
    """
    n_shocks, _, n_assets = mass.shape
    flow, logs = np.empty(n_assets), np.empty(n_assets)
    for s in range(n_shocks):
        for o in range(len(place)):
            for a in range(n_assets):
                flow[a], logs[a] = mass[s, place[o], a] * prob[s, o, a], log(max(consumption[s, o, a], 1e-30))
            for k in range(len(future)):
                plain = once = twice = 0.0
                for a in range(n_assets):
                    j = uint64(segment[s, o, a])
                    below = future[k, s, o, j]
                    outcome = flow[a] * (below + weight[s, o, a] * (future[k, s, o, j + _ONE] - below))
                    plain += outcome
                    once += outcome * logs[a]
                    twice += outcome * logs[a] * logs[a]
                sums[o, 0, k] += plain
                sums[o, 1, k] += once
                sums[o, 2, k] += twice
