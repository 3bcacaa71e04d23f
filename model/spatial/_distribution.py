"""The stationary distribution, computed exactly for each type.

Each year, one household in a million starts afresh in its birthplace, without experience and with the lowest assets.
That makes the distribution unique even when some types never move.

It is the solution of a linear system, which GMRES finds. Where moves are rare, GMRES soon has the distribution within
each place, but is slow to find how many live in each. So if its first cycle falls short, it is preconditioned with the
small Markov chain between places. That is the aggregation of Simon and Ando (1961) for nearly decomposable systems.
"""

import math

import numpy as np

from model._errors import NotConvergedError
from model.spatial._plans import Aggregation, Plans, YearSolver, forward
from model.spatial._primitives import Primitives

RESTART = 1e-6
# The error allowed in the distribution, which keeps the moments well within 1e-6.
_TOLERANCE = 3e-8
# Shares sum to one, so a smaller residual is rounding error.
_ROUNDING = 1e-15
# A type usually takes one to three cycles of GMRES, so this many mean that it has stalled.
_MAX_CYCLES = 50


def stationary_distribution(economy: Primitives, plans: Plans, previous: np.ndarray | None, tight: bool) -> np.ndarray:
    """Each type's distribution over [season, shock, place, asset]; it sums to one for a type and season."""
    n_types, n_seasons, n_shocks, _, n_assets = plans.prob.shape
    shares = np.empty((n_types, n_seasons, n_shocks, economy.options.n_places, n_assets))
    solve_linear = YearSolver(economy, economy.followed, 1 - RESTART, transposed=True)
    unscaled = np.ones_like(shares[0, 0])
    # The error is about the residual over the rate of the slowest mixing.
    slowest_mixing = RESTART + economy.hints.mixing_rates(plans.prob)
    targets = np.maximum((0.0 if tight else _TOLERANCE) * slowest_mixing, _ROUNDING)

    for z in range(n_types):
        year = plans[z]
        seasons = [year[season] for season in range(n_seasons)]
        mass = economy.hints.mass(z, shares[:, 0], None if previous is None else previous[:, 0])
        for cycle in range(_MAX_CYCLES):
            residual = _follow_for_a_year(economy, seasons, mass, shares[z])
            error = math.sqrt(np.vdot(residual, residual))
            if error < targets[z] or (cycle > 2 and error < 30 * _ROUNDING):
                break
            aggregation = _chain_between_places(economy, seasons, shares[z]) if cycle else None
            mass += solve_linear(year, residual, unscaled, 0.9 * targets[z], aggregation)
        else:
            raise NotConvergedError(
                f"The stationary distribution did not converge (residual {error:.1e}, tolerance {targets[z]:.1e})."
            )
    return np.maximum(shares, 0.0, out=shares)


def _follow_for_a_year(economy: Primitives, seasons: list[Plans], mass: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Writes where one type's `mass` is in each later season to `shares`, and returns its change over the year.

    First, newborns are added to `mass` until its total is one. The change then sums to zero, and GMRES never meets
    the eigenvalue near zero.
    """
    newborn = np.s_[len(mass) // 2, :, 0]
    mass[newborn] += (1 - mass.sum()) * economy.births
    later = mass
    for season, chosen in enumerate(seasons, start=1):
        shares[season % len(seasons)] = later = forward(economy, chosen, economy.followed, later)
    shares[0] *= 1 - RESTART
    shares[0][newborn] += RESTART * economy.births
    return shares[0] - mass


def _chain_between_places(economy: Primitives, seasons: list[Plans], shares: np.ndarray) -> Aggregation:
    """Simon and Ando's aggregate system for one type, as a preconditioner for GMRES.

    Suppose that the people of each place are always spread over shocks and assets as in `shares`. Moves between
    places are then a small Markov chain, whose yearly matrix Q is the product of the seasons'. A yearly imbalance b
    in the places' populations is removed by the change (I - (1 - RESTART) Q')^-1 b. The response returned is that
    inverse less I, since GMRES adds it to a vector that already holds b.
    """
    place, destinations = economy.options.place, economy.followed
    n_places = economy.options.n_places
    # A place that is empty so far gets an even distribution.
    within = np.maximum(shares, 1e-200)
    within /= within.sum(axis=(1, 3), keepdims=True)
    year = np.eye(n_places)
    for chosen, spread in zip(seasons, within, strict=True):
        chance = np.einsum("soa,soa->o", spread[:, place], chosen.prob)
        chain = np.zeros((n_places, n_places))
        np.add.at(chain, (place[:, None], destinations.place), chance[:, None] * destinations.chance)
        year = year @ chain
    # The last term leaves a change that sums to zero as it is, and removes the eigenvalue near zero.
    system = np.eye(n_places) - (1 - RESTART) * year.T + economy.births[:, None]
    return Aggregation(within[0], np.linalg.inv(system) - np.eye(n_places))
