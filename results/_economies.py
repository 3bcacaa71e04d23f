"""What the built-in models share: their parameter classes become descriptions, and their errors bad draws."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Generic, TypeVar

import smm
from model import CheckedParameters, InfeasibleError, ModelInputError, NotConvergedError
from results._built_in import built_in_name
from smm.fit import record_of
from smm.problem import Value, Values

S = TypeVar("S")


class WarmStarted(ABC, Generic[S]):
    """Each solution starts from the last, which `reset` forgets and which never travels to a worker."""

    def __init__(self, settings: Values) -> None:
        self.settings = dict(settings)
        self.last: S | None = None

    @abstractmethod
    def solve(self, values: Values) -> dict[str, float]:
        """The moments at these parameters and settings."""

    def __call__(self, parameters: Mapping[str, float]) -> dict[str, float]:
        try:
            return self.solve({**self.settings, **parameters})
        except (InfeasibleError, NotConvergedError, ModelInputError) as error:
            raise smm.InfeasibleError(str(error)) from None

    def reset(self) -> None:
        self.last = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"last": None}


def describe_economy(
    name: str, make: type[WarmStarted[S]], defaults: CheckedParameters, bounds: Mapping[str, tuple[float, float]]
) -> smm.Description:
    """The parameters with `bounds` are free. The defaults are the published values."""
    numbers = {key: getattr(defaults, key) for key in defaults.real_names()}
    free = {key: smm.Parameter(numbers[key], *ends) for key, ends in bounds.items()}
    return smm.Description(
        name,
        make,
        parameters=free | numbers | free,
        settings={key: value for key, value in defaults.as_dict().items() if key not in numbers},
        complete=lambda values: defaults.replace(values).as_dict(),
        published=smm.Published({key: value for key, value in numbers.items() if value is not None}),
    )


def estimates_from(run: str | Path | None, model: str) -> dict[str, Value]:
    """The estimates of a stored run of a built-in model; none without a run."""
    if run is None:
        return {}
    if built_in_name(record := record_of(smm.load(run))) != model:
        raise smm.InputError(f"{run} is not a run of the {model} model. Give another --from.")
    return record.estimates
