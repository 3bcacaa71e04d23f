"""The backward and forward operators of given choices, and linear systems in them.

Arrays are [shock, place or option, asset], for one type; `solve_year` takes all seasons' choices. Option o leads to the
place `next_place[o, k]` with `chance[o, k]`, and k takes at least two values.
"""

import math

import numpy as np
from numpy import ndarray, uint64

from model.spatial._kernels import inline, kernel

_ONE = uint64(1)


@inline
def _mix(chances: ndarray, rows: ndarray, out: ndarray) -> None:
    """out = chances @ rows. Taking three rows in a pass beats BLAS at this size."""
    chance = chances[0]
    for i in range(len(out)):
        out[i] = chance * rows[0, i]
    for k in range(1, len(chances) - 2, 3):
        first, second, third = chances[k], chances[k + 1], chances[k + 2]
        for i in range(len(out)):
            out[i] += first * rows[k, i] + second * rows[k + 1, i] + third * rows[k + 2, i]
    for k in range(len(chances) - (len(chances) - 1) % 3, len(chances)):
        chance = chances[k]
        for i in range(len(out)):
            out[i] += chance * rows[k, i]


@inline
def _after_option(o: int, next_place: ndarray, chance: ndarray, by_place: ndarray, out: ndarray) -> None:
    """The mean of `by_place` over the places to which option o leads. Two are usual, and take one pass."""
    first, second = next_place[o, 0], next_place[o, 1]
    first_chance, second_chance = chance[o, 0], chance[o, 1]
    for a in range(len(out)):
        out[a] = first_chance * by_place[first, a] + second_chance * by_place[second, a]
    for k in range(2, next_place.shape[1]):
        other, other_chance = next_place[o, k], chance[o, k]
        for a in range(len(out)):
            out[a] += other_chance * by_place[other, a]


@kernel
def expect(value: ndarray, shock_transition: ndarray, next_place: ndarray, chance: ndarray, future: ndarray) -> None:
    """Next season's expected `value` after each of the first options, by assets carried over. Writes `future`."""
    n_shocks, n_places, n_assets = value.shape
    mixed = np.empty((n_places, n_assets))
    for s in range(n_shocks):
        _mix(shock_transition[s], value.reshape(n_shocks, -1), mixed.reshape(-1))
        for o in range(future.shape[1]):
            _after_option(o, next_place, chance, mixed, future[s, o])


@kernel
def backward(
    value: ndarray,
    shock_transition: ndarray,
    next_place: ndarray,
    chance: ndarray,
    place: ndarray,
    prob: ndarray,
    segment: ndarray,
    weight: ndarray,
    out: ndarray,
) -> None:
    """The expectation of next season's `value` in each of this season's states. Writes `out`."""
    n_shocks, n_places, n_assets = value.shape
    mixed, future = np.empty((n_places, n_assets)), np.empty(n_assets)
    below, above = np.empty(n_assets), np.empty(n_assets)
    for s in range(n_shocks):
        _mix(shock_transition[s], value.reshape(n_shocks, -1), mixed.reshape(-1))
        for here in range(n_places):
            for a in range(n_assets):
                out[s, here, a] = 0.0
        for o in range(len(place)):
            _after_option(o, next_place, chance, mixed, future)
            # The look-ups cannot vectorise, so they get a loop of their own.
            for a in range(n_assets):
                j = uint64(segment[s, o, a])
                below[a], above[a] = future[j], future[j + _ONE]
            here = place[o]
            for a in range(n_assets):
                out[s, here, a] += prob[s, o, a] * (below[a] + weight[s, o, a] * (above[a] - below[a]))


@kernel
def forward(
    mass: ndarray,
    shock_transition: ndarray,
    next_place: ndarray,
    chance: ndarray,
    place: ndarray,
    prob: ndarray,
    segment: ndarray,
    weight: ndarray,
    out: ndarray,
) -> None:
    """Where `mass` is next season: the transpose of `backward`. Writes `out`."""
    n_shocks, n_places, n_assets = mass.shape
    moved = np.zeros_like(mass)
    # Two tallies, so that one household's store need not wait for its neighbour's.
    staying, rising = np.zeros(n_assets), np.zeros(n_assets)
    for s in range(n_shocks):
        for o in range(len(place)):
            here = uint64(place[o])
            for a in range(n_assets):
                j = uint64(segment[s, o, a])
                flow = mass[s, here, a] * prob[s, o, a]
                upper = flow * weight[s, o, a]
                staying[j] += flow - upper
                rising[j + _ONE] += upper
            for k in range(next_place.shape[1]):
                there, share = next_place[o, k], chance[o, k]
                if share > 0.0:
                    for a in range(n_assets):
                        moved[s, there, a] += share * (staying[a] + rising[a])
            for a in range(n_assets):
                staying[a] = rising[a] = 0.0
    for s in range(n_shocks):
        _mix(shock_transition[:, s], moved.reshape(n_shocks, -1), out[s].reshape(-1))


@kernel
def _dot(x: ndarray, y: ndarray) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@kernel
def _add(x: ndarray, factor: float, y: ndarray) -> None:
    for i in range(len(x)):
        x[i] += factor * y[i]


@kernel
def _orthogonalise(x: ndarray, basis: ndarray, count: int, loadings: ndarray) -> None:
    """Take the first `count` rows of `basis` out of x, four in a pass to spare memory traffic. Writes `loadings`."""
    for k in range(0, count - 3, 4):
        a = b = c = d = 0.0
        for i in range(len(x)):
            a += basis[k, i] * x[i]
            b += basis[k + 1, i] * x[i]
            c += basis[k + 2, i] * x[i]
            d += basis[k + 3, i] * x[i]
        for i in range(len(x)):
            x[i] -= a * basis[k, i] + b * basis[k + 1, i] + c * basis[k + 2, i] + d * basis[k + 3, i]
        loadings[k], loadings[k + 1], loadings[k + 2], loadings[k + 3] = a, b, c, d
    for k in range(count - count % 4, count):
        loadings[k] = _dot(basis[k], x)
        _add(x, -loadings[k], basis[k])


@kernel
def _add_response_of_places(x: ndarray, spread: ndarray, response: ndarray) -> None:
    """Adds `spread` times (`response` @ x's total in each place) to x. Nothing happens if they are empty."""
    n_shocks, n_places, _ = spread.shape
    totals = np.zeros(n_places)
    for s in range(n_shocks):
        for p in range(n_places):
            totals[p] += x[s, p].sum()
    for p in range(n_places):
        change = _dot(response[p], totals)
        for s in range(n_shocks):
            _add(x[s, p], change, spread[s, p])


@kernel
def solve_year(
    right_side: ndarray,
    transposed: bool,
    discount: float,
    scale: ndarray,
    spread: ndarray,
    response: ndarray,
    shock_transition: ndarray,
    next_place: ndarray,
    chance: ndarray,
    place: ndarray,
    prob: ndarray,
    segment: ndarray,
    weight: ndarray,
    tolerance: float,
    basis: ndarray,
    out: ndarray,
) -> None:
    """One cycle of Saad and Schultz's GMRES on (I - discount * T) x = right_side.

    T is a year backward, or forward if `transposed`.
    Writes the workspace `basis` and the solution `out`. `tolerance` is on the norm of residual / scale.
    Backward, x is sought as scale * y plus a multiple of mean(y), which removes T's eigenvalue of one.
    Forward, x may be sought as y plus the response of the places to y.
    """
    shape, size, most = right_side.shape, right_side.size, len(basis) - 1
    level = 0.0 if transposed else discount / (1.0 - discount) / size
    scales, x = scale.reshape(size), out.reshape(size)
    per_scale = 1.0 / scales
    n_seasons = len(prob)
    midyear = np.empty((2, *shape))
    triangle, rotations, residual = np.zeros((most, most + 1)), np.empty((most, 2)), np.zeros(most + 1)

    newest = basis[0]
    flat = right_side.reshape(size)
    for i in range(size):
        newest[i] = flat[i] * per_scale[i]
    norm = residual[0] = math.sqrt(_dot(newest, newest))
    steps = 0
    while steps < most and abs(residual[steps]) > tolerance:
        total = 0.0
        for i in range(size):
            newest[i] /= norm
            total += newest[i]
        for i in range(size):
            x[i] = scales[i] * newest[i] + level * total
        _add_response_of_places(out, spread, response)

        newest = basis[steps + 1]
        source = out
        for step in range(n_seasons):
            result = newest.reshape(shape) if step == n_seasons - 1 else midyear[step % 2]
            if transposed:
                i = step
                forward(source, shock_transition, next_place, chance, place, prob[i], segment[i], weight[i], result)
            else:
                i = n_seasons - 1 - step
                backward(source, shock_transition, next_place, chance, place, prob[i], segment[i], weight[i], result)
            source = result
        for i in range(size):
            newest[i] = (x[i] - discount * newest[i]) * per_scale[i]

        column = triangle[steps]
        _orthogonalise(newest, basis, steps + 1, column)
        norm = math.sqrt(_dot(newest, newest))
        for k in range(steps):
            cos, sin = rotations[k, 0], rotations[k, 1]
            column[k], column[k + 1] = cos * column[k] + sin * column[k + 1], cos * column[k + 1] - sin * column[k]
        length = math.sqrt(column[steps] ** 2 + norm**2)
        cos, sin = column[steps] / length, norm / length
        rotations[steps, 0], rotations[steps, 1], column[steps] = cos, sin, length
        residual[steps], residual[steps + 1] = cos * residual[steps], -sin * residual[steps]
        steps += 1

    x[:] = 0.0
    for k in range(steps - 1, -1, -1):
        coefficient = residual[k] / triangle[k, k]
        for m in range(k):
            residual[m] -= coefficient * triangle[k, m]
        _add(x, coefficient, basis[k])
    shift = level * x.sum()
    for i in range(size):
        x[i] = scales[i] * x[i] + shift
    _add_response_of_places(out, spread, response)
