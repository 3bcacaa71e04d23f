"""What the built-in models share: their parameter classes become descriptions."""

from collections.abc import Mapping
from pathlib import Path

import smm
from model import CheckedParameters
from results._built_in import built_in_name
from results._warm_start import S, WarmStarted
from smm.fit import record_of
from smm.problem import Value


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
