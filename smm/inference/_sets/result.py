"""The results of the profile and of the advised sets, as they are stored."""

from dataclasses import dataclass, field

from smm.emulator import Accuracy
from smm.fit import Intervals, Result


@dataclass(frozen=True)
class Part:
    """One interval of a confidence set, which may have several.

    Attributes:
        low, high: its ends.
        open_low, open_high: whether that end is due to a bound, so that the data set no limit there.
    """

    low: float
    high: float
    open_low: bool
    open_high: bool


@dataclass(frozen=True)
class Sets:
    """The two kinds of 95% confidence set, each by the name of a parameter or an outcome. An empty set has no parts.

    Attributes:
        profile: where the profile is within the 95% point of chi-squared(1) of its minimum.
        weak: where it is below that of chi-squared(number of moments). This set is valid under weak identification.
    """

    profile: dict[str, list[Part]]
    weak: dict[str, list[Part]]


@dataclass(frozen=True)
class Limits:
    """The highest objective inside each kind of set."""

    profile: float
    weak: float


@dataclass(frozen=True)
class Plotted:
    """A parameter's profile: its values, and the least objective at each, or None where the model fails."""

    values: list[float]
    objectives: list[float | None]


@dataclass(frozen=True, kw_only=True)
class Profile(Intervals, key="profile", title="Profile"):
    """The confidence sets. Each of its `intervals` runs from the lowest to the highest point of a profile set.

    Attributes:
        minimum: the least g' S^-1 g on any profile.
        limits: the highest objective inside each kind of set.
        sets: the parameters' sets.
        curves: the profile of each parameter that is not an element of a constrained vector.
        closed_by_bounds: for each parameter, the others whose bounds end its profile set.
        emulator: the emulator's accuracy, if it was tried.
        outcome_sets: the outcomes' sets, which are found only if the user asked for the profile by name.
    """

    minimum: float
    limits: Limits
    sets: Sets
    curves: dict[str, Plotted]
    closed_by_bounds: dict[str, list[str]] = field(default_factory=dict)
    emulator: Accuracy | None = None
    outcome_sets: Sets | None = None


@dataclass(frozen=True, kw_only=True)
class AdvisedSets(Result, key="advised_sets", title="Confidence sets"):
    """The profile sets under the estimate's own weights. They are advised wherever the bootstrap is not valid.

    Attributes:
        parameters: the set of each parameter.
        outcomes: those of the outcomes that depend on a parameter which needs one.
        critical_values: how far the objective may rise in each coordinate's set. It is None if there are no more
            moments than parameters, since the weights then make no difference and the sets are the profile's.
        emulator: the emulator's accuracy, if it was tried.
    """

    parameters: dict[str, list[Part]]
    outcomes: dict[str, list[Part]]
    critical_values: dict[str, float] | None = None
    emulator: Accuracy | None = None
