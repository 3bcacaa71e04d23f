"""An economy as its user states it, and the checks of what was stated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from model._domains import Domain
from model._errors import ModelInputError
from model.spatial._arrays import as_array, check_labels, checked, checked_chances, with_infinity_for_none

# Choices take 26 bytes each, so this is about 0.8 GB.
MOST_CHOICES = 30_000_000
# The linear solver keeps 60 vectors over one type's states in one season, so this is about 1.4 GB.
MOST_STATES = 3_000_000
# The chain between places is a dense matrix, and is solved in a second or so at this size.
MOST_PLACES = 2000
# A chain is a dense matrix, and the index of a level of savings is stored in 16 bits.
LONGEST_AXES = {"shock": 1000, "location": 1000, "experience": 100, "asset": 10_000}

_NUMBERS = {
    "R": Domain(0),
    "beta": Domain(0, 1),
    "risk_aversion": Domain(0),
    "sigma_nu": Domain(0),
    "subsistence": Domain(0, ends="[)"),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Economy:
    """Households who save, and move between locations. Arrays may be given as nested lists.

    Attributes:
        income: [type, season, shock, location]. With `productivity`, these are efficiency units.
        moving_cost: [from, to], paid now for a move that takes effect next season. `inf` or `None` forbids a move.
        type_mass: the share of each permanent type.
        shock_transition: [shock, next shock].
        experience_transition: [location, now, next] by the present location, or [from, to, now, next] by the move.
        disutility: [location, experience], which multiplies utility. With risk aversion above 1 utility is
            negative, so a factor above 1 is a dislike.
        assets: the increasing grid of assets. Its first point is the borrowing limit.
        R: the gross return on savings over one season.
        beta: the discount factor over one season.
        risk_aversion: of CRRA utility, which is the logarithm at 1.
        sigma_nu: the scale of the extreme-value taste shock of each move.
        savings: "smooth" lets savings lie between grid points, and "grid" does not.
        locations: their names. Without names they are numbered from 0.
        amenity: [location, experience], which is added to utility. It is 0 by default.
        subsistence: utility is that of consumption above this level.
        productivity: A, [season, location]. If it is given, wages are the marginal products of A N^phi.
        phi: the returns to labour in each location, at most 1, which is the default. The share 1 - phi of its output
            is rent. Without `productivity`, the incomes count as those of an equilibrium with these returns.
        birthplace: one household in a million starts afresh each year, without experience and with the lowest
            assets. These are its chances of each location, which are equal by default.
    """

    income: ArrayLike
    moving_cost: ArrayLike
    type_mass: ArrayLike
    shock_transition: ArrayLike
    experience_transition: ArrayLike
    disutility: ArrayLike
    assets: ArrayLike
    R: float
    beta: float
    risk_aversion: float
    sigma_nu: float
    savings: str = "smooth"
    locations: Sequence[str] | None = None
    amenity: ArrayLike | None = None
    subsistence: float = 0.0
    productivity: ArrayLike | None = None
    phi: ArrayLike | None = None
    birthplace: ArrayLike | None = None

    def __post_init__(self) -> None:
        for name, domain in _NUMBERS.items():
            object.__setattr__(self, name, domain.checked(name, getattr(self, name)))
        if not (isinstance(self.savings, str) and self.savings in ("smooth", "grid")):
            raise ModelInputError(f"savings = {self.savings!r} is outside its domain. Give smooth or grid.")
        sizes = _sizes(self)
        object.__setattr__(self, "locations", _checked_names(self.locations, sizes["location"]))
        for name, values in _checked_arrays(self, sizes).items():
            object.__setattr__(self, name, values)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{axis}: {size}" for axis, size in _sizes(self).items())
        return f"Economy({sizes})"


def location_index(economy: Economy, location: int | str) -> int:
    """A location's number, given that or its name."""
    names = list(economy.locations or ())
    if not isinstance(location, str):
        last = len(np.asarray(economy.moving_cost)) - 1
        return int(Domain(0, last, "[]", whole=True).checked("location", location))
    if location not in names:
        remedy = f"It has: {', '.join(names)}." if names else "Its locations have no names, so give a number."
        raise ModelInputError(f"The economy has no location {location!r}. {remedy}")
    return names.index(location)


def _sizes(economy: Economy) -> dict[str, int]:
    """The length of each axis, as the first array that has the axis gives it."""
    defining = {
        "income": ("type", "season", "shock", "location"),
        "disutility": ("location", "experience"),
        "assets": ("asset",),
    }
    sizes = dict[str, int]()
    for name, axes in defining.items():
        shape = as_array(name, getattr(economy, name)).shape
        if len(shape) != len(axes) or 0 in shape:
            raise ModelInputError(f"{name} has the shape {shape}. Give it the axes [{', '.join(axes)}].")
        for axis, size in zip(axes, shape, strict=True):
            sizes.setdefault(axis, size)
    for axis, most in LONGEST_AXES.items():
        if sizes[axis] > most:
            raise ModelInputError(f"The {axis} axis has {sizes[axis]:,} points, and the limit is {most:,}. Use fewer.")
    return sizes


def _check_size(sizes: dict[str, int], moves: int) -> None:
    states = math.prod(sizes[axis] for axis in ("shock", "location", "experience", "asset"))
    choices = moves * math.prod(sizes[axis] for axis in ("type", "season", "shock", "experience", "asset"))
    for what, size, most in (
        ("locations * levels of experience", sizes["location"] * sizes["experience"], MOST_PLACES),
        ("shocks * locations * levels of experience * asset points", states, MOST_STATES),
        ("types * seasons * shocks * allowed moves * levels of experience * asset points", choices, MOST_CHOICES),
        ("allowed moves * levels of experience squared", moves * sizes["experience"] ** 2, MOST_CHOICES),
    ):
        if size > most:
            raise ModelInputError(f"The economy is too large: {what} is {size:,}, and the limit is {most:,}.")


def _checked_names(names: Sequence[str] | None, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    found = tuple(np.atleast_1d(np.asarray(names, object)).tolist())
    if not all(isinstance(name, str) for name in found) or not len(found) == len(set(found)) == count:
        raise ModelInputError(f"locations = {names!r} does not name the {count} locations. Give each its own name.")
    return found


def _checked_arrays(economy: Economy, sizes: dict[str, int]) -> dict[str, np.ndarray]:
    """Read-only copies of the arrays that were given."""
    sizes = sizes | {"from": sizes["location"], "to": sizes["location"]}
    sizes |= {"next shock": sizes["shock"], "now": sizes["experience"], "next": sizes["experience"]}
    check_labels("moving_cost", economy.moving_cost, ("from", "to"), economy.locations)
    costs = with_infinity_for_none(economy.moving_cost)
    costs = checked("moving_cost", costs, ("from", "to"), sizes, Domain(0, ends="[]"))
    allowed = np.isfinite(costs)
    _check_size(sizes, int(allowed.sum()))
    if not allowed.any(axis=1).all():
        stuck = int(allowed.any(axis=1).argmin())
        raise ModelInputError(
            f"moving_cost allows no move from location {economy.locations[stuck] if economy.locations else stuck}, "
            "not even to stay. Give a finite cost in its row."
        )

    found = {"moving_cost": costs}
    for name, axes, domain in (
        ("income", ("type", "season", "shock", "location"), Domain(0, ends="[)")),
        ("disutility", ("location", "experience"), Domain(0)),
        ("assets", ("asset",), Domain(-math.inf)),
        ("amenity", ("location", "experience"), Domain(-math.inf)),
        ("productivity", ("season", "location"), Domain(0)),
        ("phi", ("location",), Domain(0, 1, "(]")),
    ):
        if getattr(economy, name) is not None:
            check_labels(name, getattr(economy, name), axes, economy.locations)
            found[name] = checked(name, getattr(economy, name), axes, sizes, domain)
    if len(found["assets"]) < 2 or not (np.diff(found["assets"]) > 0).all():
        raise ModelInputError("assets is not an increasing grid. Give two or more points, each above the last.")

    found["type_mass"] = checked_chances("type_mass", economy.type_mass, ("type",), sizes)
    if not found["type_mass"].all():
        raise ModelInputError(f"type_mass[{found['type_mass'].argmin()}] is 0. Leave that type out.")
    if economy.birthplace is not None:
        check_labels("birthplace", economy.birthplace, ("location",), economy.locations)
        found["birthplace"] = checked_chances("birthplace", economy.birthplace, ("location",), sizes)
    shocks = checked_chances("shock_transition", economy.shock_transition, ("shock", "next shock"), sizes)
    _check_one_long_run(shocks)
    name, given = "experience_transition", economy.experience_transition
    if as_array(name, given).ndim == 4:
        experience = checked_chances(name, given, ("from", "to", "now", "next"), sizes, used=allowed[:, :, None])
    else:
        experience = checked_chances(name, given, ("location", "now", "next"), sizes)
    return found | {"shock_transition": shocks, name: experience}


def _check_one_long_run(shock_transition: np.ndarray) -> None:
    """A Markov chain has one stationary distribution if, and only if, some state can be reached from all."""
    reached = (shock_transition > 0) + np.eye(len(shock_transition))
    for _ in range(len(reached).bit_length()):
        reached = np.sign(reached @ reached)
    if not reached.all(axis=0).any():
        raise ModelInputError(
            "shock_transition has groups of shocks that are never left, so it does not say how many households are "
            "in each. Make such permanent differences types."
        )
