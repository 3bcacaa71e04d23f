"""All that is known of a model. A bare function is the smallest description, and a built-in model the fullest."""

import functools
import hashlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from smm._errors import InputError
from smm._json import Json
from smm.problem._parameters import Parameter

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Model = Callable[..., object]
Value = bool | int | float | str
Values = Mapping[str, Value]
# Named numbers, or lists of them.
Figures = dict[str, float | list[float]]


@dataclass(frozen=True)
class Published:
    """A paper's figures, which tables show beside the user's. They never enter a result."""

    values: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    targets: dict[str, tuple[float, float]] = field(default_factory=dict)  # value and standard error
    targets_note: str = ""


@dataclass(frozen=True)
class PublishedVariant:
    parameters: Values
    moments: Mapping[str, float | None] = field(default_factory=dict)
    welfare: Figures = field(default_factory=dict)


@dataclass(frozen=True)
class Welfare:
    """What a table of variants with the key `welfare` adds. `compute` returns a gain `welfare`, and any more."""

    name: str
    words: str  # the policy, as it stands in a sentence
    compute: Callable[[Values], Figures]
    # The rows of the detailed table. Each is a heading; or a label, a function that picks the figure, and a format.
    rows: Sequence[tuple[str, Callable[[Figures], float], str] | str] = ()


@dataclass(frozen=True)
class Exhibit:
    """An extra section of the report: a paragraph, and a figure that `draw` puts on a matplotlib Figure."""

    heading: str
    text: str
    name: str
    caption: str
    draw: Callable[["Figure"], None]


@dataclass(frozen=True)
class Description:
    """A model with its defaults. Give one wherever a model's function is asked for.

    Attributes:
        name: names the run's folder.
        make: takes the settings that the user has changed, and returns the model's function.
        parameters: a `Parameter` for each that is free by default, and a number for each that is fixed. None stands
            for a value that the model works out unless it is set, and a table for any form that `estimate` takes.
            If there are none, any names may be given.
        settings: the defaults of the counts and switches, which cannot be estimated.
        complete: takes some parameters and settings, raises ValueError if they are not valid, and returns every
            value then in force.
        moments: the names that the function returns, in the order in which tables show them.
        shares: those moments that are fractions, so that one typed as a percentage is noticed.
        targets: returns the default targets and their covariance, which may be None.
        weights: the default weighting.
        measurement_error: as in `smm.estimate`.
        simulator: takes the settings and a sample size, and returns the function that `simulated` asks for.
        prepare: is called once before any worker starts, for instance to compile the model.
        variants: a variants file, whose tables `smm robustness` makes by default.
        wide_bounds: the bounds that variants use in place of the default ones.
        published, published_variants: a paper's figures for the estimates and for those variants.
        conventions: the settings under which the model is solved as in that paper.
        same_economy: the settings that change only how the model is solved, so that the paper's figures still apply.
        welfare: the policy whose gain tables of variants can show.
        exhibits: takes the estimates and settings, and returns extra sections for the report.
        outcomes: takes the parameters and settings, and returns named numbers to report with their errors.
        coarse: takes the settings, and returns a far cheaper function with nearly the same moments, or None. Variants
            explore on it, and then descend on the model itself.
        identity: what a stored run knows the model by; by default its function's name and a hash of its source.
    """

    name: str
    make: Callable[[Values], Model]
    parameters: Mapping[str, Parameter | float | Mapping[str, object] | None] = field(default_factory=dict)
    settings: Values = field(default_factory=dict)
    complete: Callable[[Values], Values] | None = None
    moments: Sequence[str] = ()
    shares: Sequence[str] = ()
    targets: Callable[[], tuple["pd.DataFrame", "pd.DataFrame | None"]] | None = None
    weights: str = "diagonal"
    measurement_error: Mapping[str, str] = field(default_factory=dict)
    simulator: Callable[[Values, int], Model] | None = None
    prepare: Callable[[], None] = lambda: None
    variants: Path | None = None
    wide_bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    published: Published | None = None
    published_variants: Mapping[str, PublishedVariant] = field(default_factory=dict)
    conventions: Values = field(default_factory=dict)
    same_economy: Sequence[str] = ()
    welfare: Welfare | None = None
    exhibits: Callable[[Values], Sequence[Exhibit]] = lambda _: ()
    identity: Mapping[str, Json] | None = None
    outcomes: Callable[[Values], Mapping[str, float]] | None = None
    coarse: Callable[[Values], Model | None] | None = None

    def in_force(self, values: Values) -> dict[str, Value]:
        return dict(self.complete(values)) if self.complete else {**self.settings, **values}


def describe(model: Model | Description) -> Description:
    if isinstance(model, Description):
        return model
    if not callable(model):
        raise InputError("The model must be a function from named parameters to named moments.")
    return Description("model", lambda _: model)


def takes_seed(model: Model) -> bool:
    """Whether the model is a simulator, which it says by having an argument named `seed`."""
    try:
        return "seed" in inspect.signature(model).parameters
    except (TypeError, ValueError):
        return False


def identify(model: Model) -> dict[str, Json]:
    """The model's own `identity` if it has one, or else its name and a hash of its source."""
    if isinstance(identity := getattr(model, "identity", None), dict):
        return identity
    while isinstance(model, functools.partial):
        model = model.func
    definition = model if inspect.isroutine(model) else type(model)
    try:
        source = hashlib.sha256(inspect.getsource(definition).encode()).hexdigest()
    except (OSError, TypeError):
        source = None
    return {"name": getattr(definition, "__qualname__", "model"), "source": source}
