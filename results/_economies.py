"""What the built-in models share: their parameter classes become descriptions."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import smm
from model import CheckedParameters
from results._built_in import built_in_name
from results._warm_start import S, WarmStarted
from smm.api import record_of
from smm.problem import Value, Values, checked_labels
from smm.reporting import Report, Style, settings_note, source_note, with_notes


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


def stated(
    report: Report, description: smm.Description, source: str, settings: Values | None, run: str | Path | None
) -> Report:
    """With the model's labels, and with each table saying which economy it is of and which paper it is set beside."""
    notes, changed = [], dict(settings or {})
    if run is not None:
        record, usual = record_of(smm.load(run)), description.in_force({})
        fixed = {name: value for name, value in record.estimates.items() if name not in record.estimated}
        changed = {name: value for name, value in fixed.items() if value != usual.get(name)} | changed
        households = record.configuration.model.get("simulated")
        how = f", which fitted the moments of a simulated sample of {households:,}" if households else ""
        notes.append(f"The parameters are those of our own estimation{how}.")
    sections = with_notes(report._sections, notes + settings_note(changed.items()), source_note(source))
    return replace(report, _sections=sections, _style=Style(checked_labels(description.labels)))


def changed_from(usual: CheckedParameters, economy: Values) -> dict[str, Value]:
    return {name: value for name, value in economy.items() if value != usual.as_dict().get(name)}


def estimates_from(run: str | Path | None, model: str) -> dict[str, Value]:
    """The estimates of a stored run of a built-in model; none without a run."""
    if run is None:
        return {}
    if built_in_name(record := record_of(smm.load(run))) != model:
        raise smm.InputError(f"{run} is not a run of the {model} model. Give another --from.")
    return record.estimates
