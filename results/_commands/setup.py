"""An estimation's ingredients, once every file has been read."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

import smm
from smm._errors import suggestion
from smm.estimation._plan import Plan
from smm.problem._model_file import ModelFile
from smm.problem._parameters import checked_entry
from smm.problem._problem import Problem
from smm.search._methods import SearchOptions

_BUILT_IN_NAMES = ("migration", "education")


def built_in(name: str) -> Any:
    """Imported late, so that a user's own model loads neither numba nor our package `model`."""
    from results._models import BUILT_IN

    return BUILT_IN[name]


def find_model(text: str, folder: Path) -> str | ModelFile:
    if text in _BUILT_IN_NAMES:
        return text
    path, _, function = text.rpartition(":")
    if not path.endswith(".py") or not function:
        hint = (
            f'Name its function too: "{text}:moments".' if text.endswith(".py") else suggestion(text, _BUILT_IN_NAMES)
        )
        raise smm.InputError(f'model = {text!r} is neither built in nor of the form "file.py:function". {hint}')
    return ModelFile(folder / path, function)


@dataclass(frozen=True)
class Setup:
    """`parameters` holds bounds for the free ones and values for the rest, a built-in model's settings among them."""

    model: str | ModelFile
    parameters: Mapping[str, Any]
    targets: pd.DataFrame
    covariance: pd.DataFrame | None = None
    weights: str | pd.DataFrame = "diagonal"
    seed: int = 0
    search: SearchOptions = SearchOptions()
    bootstrap: int | None = None
    draws: pd.DataFrame | None = None
    simulated: int | None = None
    simulation_ratio: float | None = None
    notices: tuple[Mapping[str, str], ...] = field(default=())

    @property
    def spec(self) -> Any:
        """What is known of the model, if it is built in."""
        return built_in(self.model) if isinstance(self.model, str) else None

    @property
    def name(self) -> str:
        return self.model if isinstance(self.model, str) else self.model.path.stem

    @property
    def values(self) -> dict[str, Any]:
        """Each parameter at its fixed value or its start."""
        entries = {name: checked_entry(name, e) if isinstance(e, Mapping) else e for name, e in self.parameters.items()}
        return {name: entry["start"] if isinstance(entry, dict) else entry for name, entry in entries.items()}

    @property
    def free(self) -> list[str]:
        return [name for name, entry in self.parameters.items() if isinstance(entry, Mapping)]

    def with_parameters(self, changes: Mapping[str, Any]) -> "Setup":
        """A bare value fixes a parameter. A table frees it, and keeps whichever bounds it does not give."""
        merged = dict(self.parameters)
        valid = list(self.spec.defaults.as_dict()) if self.spec else list(merged)
        for name, change in changes.items():
            if name not in valid:
                raise smm.InputError(f"The model has no parameter or setting {name!r}. {suggestion(name, valid)}")
            merged[name] = _freed(merged.get(name), change) if isinstance(change, Mapping) else change
        return replace(self, parameters=merged).checked()

    def starting_at(self, values: Mapping[str, Any]) -> "Setup":
        """With the free parameters started as near to `values` as their bounds allow."""
        starts = {
            name: {"start": min(max(values[name], self.parameters[name]["lower"]), self.parameters[name]["upper"])}
            for name in self.free
            if name in values
        }
        return self.with_parameters(starts)

    def checked(self) -> "Setup":
        if not self.spec:
            for name, entry in self.parameters.items():
                checked_entry(name, entry)
            return self
        for name in self.free:
            if name not in self.spec.defaults.real_names():
                raise smm.InputError(f"{name} is a setting, and cannot be estimated. Give it a bare value.")
        economy = self.spec.defaults.replace(self.values)
        for name in self.free:
            entry = self.parameters[name]
            # A bound may lie on an open end of the domain, since the search steps around it.
            for side, other in (("lower", "upper"), ("upper", "lower")):
                try:
                    economy.replace({name: math.nextafter(entry[side], entry[other])})
                except ValueError as error:
                    cause = str(error).replace(repr(math.nextafter(entry[side], entry[other])), f"{entry[side]:g}")
                    raise smm.InputError(f"The {side} bound of {name} cannot be used: {cause}") from None
        return self

    def split(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The numbers that the model's function takes, and the settings with which it is made."""
        real = self.spec.defaults.real_names() if self.spec else list(self.parameters)
        numbers = {name: entry for name, entry in self.parameters.items() if name in real}
        return numbers, {name: entry for name, entry in self.parameters.items() if name not in real}

    def function(self) -> Any:
        if self.simulated is not None and not (self.spec and self.spec.simulates):
            raise smm.InputError("Only the migration model has simulated panels. Leave out `simulated`.")
        return self.spec.make(self.split()[1], self.simulated) if self.spec else self.model

    @property
    def measurement_error(self) -> dict[str, str]:
        errors = self.spec.measurement_error if self.spec else {}
        return {name: moment for name, moment in errors.items() if moment in self.targets.index}

    @property
    def fitted_names(self) -> list[str]:
        return [name for name in self.targets.index if name not in self.measurement_error.values()]

    def problem(self) -> Problem:
        numbers = self.split()[0]
        return Problem(
            self.function(), self.targets, numbers, self.weights, self.covariance, self.measurement_error, self.draws
        )

    def plan(self) -> Plan:
        origin = {} if isinstance(self.model, str) else {"model_file": str(self.model.path)}
        return Plan(
            self.problem(),
            self.seed,
            self.search,
            self.bootstrap,
            self.draws,
            self.simulation_ratio,
            self.notices,
            origin,
        )

    @classmethod
    def from_run(cls, fit: smm.Fit, folder: Path, model: str | None = None) -> "Setup":
        """The setup that a stored run was made with. `model` names its function where the run cannot."""
        record = fit.to_dict()
        stored, identity = record["configuration"], record["configuration"]["model"]
        targets, covariance, weights = Problem.tables(stored)
        draws = stored["inference"]["draws"]
        return cls(
            model=find_model(model, Path()) if model else _stored_model(record, folder),
            parameters=stored["parameters"] | identity.get("settings", {}),
            targets=targets,
            covariance=covariance,
            weights=weights,
            seed=stored["seed"],
            search=SearchOptions(**stored["search"]),
            bootstrap=stored["inference"]["bootstrap"],
            draws=None if draws is None else pd.DataFrame(draws, columns=targets.index),
            simulated=identity.get("simulated"),
            simulation_ratio=stored["inference"]["simulation_ratio"],
        )


def _freed(current: Any, change: Mapping[str, Any]) -> dict[str, Any]:
    entry = {**(current if isinstance(current, Mapping) else {"start": current}), **change}
    # An inherited start gives way to new bounds. Bounds that cannot be compared are refused later.
    with contextlib.suppress(KeyError, TypeError):
        if "start" not in change and not entry["lower"] <= entry["start"] <= entry["upper"]:
            entry["start"] = None
    return entry


def built_in_name(record: Mapping[str, Any]) -> str | None:
    """Which built-in model a stored run is of, if any."""
    identity = record["configuration"]["model"]
    return identity["name"] if "settings" in identity and identity["name"] in _BUILT_IN_NAMES else None


def _stored_model(record: Mapping[str, Any], folder: Path) -> str | ModelFile:
    if name := built_in_name(record):
        return name
    name, path = record["configuration"]["model"]["name"], record["origin"].get("model_file")
    if not path or not Path(path).is_file():
        where = f"its file {path} is gone" if path else "it was given from Python"
        raise smm.InputError(f"{folder} is a run of the model {name}, but {where}. Give --model FILE.py:FUNCTION.")
    return ModelFile(path, name.rpartition(":")[2])


def default_parameters(name: str) -> dict[str, Any]:
    """A built-in model's usual free parameters, then its other numbers."""
    spec = built_in(name)
    free = {
        key: {"start": getattr(spec.defaults, key), "lower": lo, "upper": hi} for key, (lo, hi) in spec.bounds.items()
    }
    others = {key: getattr(spec.defaults, key) for key in spec.defaults.real_names() if key not in free}
    return free | {key: value for key, value in others.items() if value is not None}


def estimates_from(run: str | Path | None, model: str) -> dict[str, Any]:
    """The estimates of a stored run of a built-in model; none without a run."""
    if run is None:
        return {}
    fit = smm.load(run)
    if built_in_name(fit.to_dict()) != model:
        raise smm.InputError(f"{run} is not a run of the {model} model. Give another --from.")
    return estimates_of(fit)


def estimates_of(fit: smm.Fit) -> dict[str, Any]:
    """A run's parameters and settings, as its model takes them."""
    record = fit.to_dict()
    values = {name: record["parameters"][name]["estimate"] for name in record["configuration"]["parameters"]}
    return values | record["configuration"]["model"].get("settings", {})
