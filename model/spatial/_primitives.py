"""An economy as the solver sees it: a table of options.

A *place* is a location and a level of experience, and its number is location * levels + experience. An *option* is an
allowed move from a place. Forbidden moves are not in the table, so they cost the solver nothing. Options are in the
order of their places; in each place staying comes first, and then the other locations in order.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from model.spatial._economy import Economy
from model.spatial._hints import Hints


@dataclass(frozen=True)
class Options:
    """Where each option is open, and the move that it is."""

    place: np.ndarray  # [option]
    origin: np.ndarray  # [option], a location
    to: np.ndarray  # [option], a location
    first: np.ndarray  # [place + 1]; the options of place p are first[p] up to first[p + 1]

    @classmethod
    def of(cls, allowed: np.ndarray, levels: int) -> Self:
        """`allowed` is [from, to]."""
        by_place = []
        for origin, row in enumerate(allowed):
            targets = np.flatnonzero(row)
            by_place += levels * [targets[np.argsort(targets != origin, kind="stable")]]
        counts = [len(targets) for targets in by_place]
        place = np.repeat(np.arange(len(by_place)), counts)
        return cls(place, place // levels, np.concatenate(by_place), np.cumsum([0, *counts]))

    @property
    def n_places(self) -> int:
        return len(self.first) - 1

    def of_first_places(self, n_places: int) -> "Options":
        count = self.first[n_places]
        return Options(self.place[:count], self.origin[:count], self.to[:count], self.first[: n_places + 1])


@dataclass(frozen=True)
class Destinations:
    """Option o leads to `place[o, k]` with `chance[o, k]`."""

    place: np.ndarray
    chance: np.ndarray

    def changed(self, rows: Mapping[int, Mapping[int, float]]) -> "Destinations":
        """The same, but for some options that lead elsewhere. `rows` is {option: {place: chance}}."""
        if not rows:
            return self
        place, chance = self.place.copy(), self.chance.copy()
        for option, row in rows.items():
            chance[option] = 0.0
            for k, there in enumerate(sorted(row)):
                place[option, k], chance[option, k] = there, row[there]
        return Destinations(place, chance)


@dataclass(frozen=True)
class Primitives:
    """Everything that is known before anyone chooses."""

    options: Options
    type_mass: np.ndarray  # [type]
    shock_transition: np.ndarray  # [shock, next shock]
    assets: np.ndarray  # [asset]
    income: np.ndarray  # [type, season, shock, place]
    moving_cost: np.ndarray  # [option]
    planned: Destinations  # as households expect them
    followed: Destinations  # as the population is followed; the same, unless a published program is being imitated
    utility_scale: np.ndarray  # [place]
    utility_penalty: np.ndarray  # [place]
    births: np.ndarray  # [place]
    phi: np.ndarray  # [location]
    R: float
    beta: float
    risk_aversion: float
    sigma_nu: float
    subsistence: float
    smooth: bool
    hints: Hints
    utility_unit: float  # what one unit of these utilities and values is, in the terms of the stated economy

    @property
    def n_seasons(self) -> int:
        return self.income.shape[1]

    @property
    def levels(self) -> int:
        """The number of levels of experience."""
        return self.options.n_places // len(self.phi)

    def by_location(self, by_place: np.ndarray) -> np.ndarray:
        """Sums over experience, on the last axis."""
        return by_place.reshape(*by_place.shape[:-1], -1, self.levels).sum(axis=-1)

    def income_at(self, wages: np.ndarray) -> np.ndarray:
        """Incomes when each is multiplied by its wage, [season, location]."""
        return self.income * np.repeat(wages, self.levels, axis=1)[:, None, :]


def tabulate(economy: Economy) -> Primitives:
    costs, disutility = np.asarray(economy.moving_cost), np.asarray(economy.disutility)
    n_locations, levels = disutility.shape
    options = Options.of(np.isfinite(costs), levels)
    destinations = _destinations(options, np.asarray(economy.experience_transition))
    births = np.zeros((n_locations, levels))
    births[:, 0] = 1 / n_locations if economy.birthplace is None else economy.birthplace
    # The kernels are compiled for writable arrays, so these are copies.
    return Primitives(
        options=options,
        type_mass=np.array(economy.type_mass),
        shock_transition=np.array(economy.shock_transition),
        assets=np.array(economy.assets),
        income=np.repeat(economy.income, levels, axis=-1),
        moving_cost=costs[options.origin, options.to],
        planned=destinations,
        followed=destinations,
        utility_scale=disutility.flatten(),
        utility_penalty=np.zeros(disutility.size) if economy.amenity is None else -np.ravel(economy.amenity),
        births=births.ravel(),
        phi=np.ones(n_locations) if economy.phi is None else np.array(economy.phi),
        R=economy.R,
        beta=economy.beta,
        risk_aversion=economy.risk_aversion,
        sigma_nu=economy.sigma_nu,
        subsistence=economy.subsistence,
        smooth=economy.savings == "smooth",
        hints=Hints(),
        utility_unit=1.0,
    )


def _destinations(options: Options, experience_transition: np.ndarray) -> Destinations:
    levels = experience_transition.shape[-1]
    now = options.place % levels
    if experience_transition.ndim == 4:
        chance = experience_transition[options.origin, options.to, now]
    else:
        chance = experience_transition[options.origin, now]
    place = options.to[:, None] * levels + np.arange(levels)
    if levels == 1:
        # The kernels read two destinations at a time.
        return Destinations(np.hstack([place, place]), np.hstack([chance, np.zeros_like(chance)]))
    return Destinations(place, np.ascontiguousarray(chance))
