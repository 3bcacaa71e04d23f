"""Finds the model that a configuration or a stored run names."""

from dataclasses import replace
from pathlib import Path

import smm
from results._built_in import PACKAGES, built_in, built_in_name
from smm.estimation import Setup
from smm.fit import Record
from smm.problem import ModelFile, suggestion


def find_model(text: str, folder: Path) -> tuple[smm.Description, dict[str, str]]:
    """The model, and where it lies if it is a user's."""
    if text in PACKAGES:
        return built_in(text), {}
    path, _, function = text.rpartition(":")
    if not path.endswith(".py") or not function:
        hint = f'Name its function too: "{text}:moments".' if text.endswith(".py") else suggestion(text, PACKAGES)
        raise smm.InputError(f'model = {text!r} is neither built in nor of the form "file.py:function". {hint}')
    file = ModelFile(folder / path, function)
    return file.description(), {"model_file": str(file.path)}


def setup_of_run(record: Record, folder: str | Path, model: str | None = None) -> Setup:
    """The setup that a stored run was made with. `model` names its function where the run cannot."""
    if not (model := model or built_in_name(record)):
        name, path = record.configuration.model["name"], record.origin.get("model_file")
        if not path or not Path(path).is_file():
            where = f"its file {path} is gone" if path else "it was given from Python"
            raise smm.InputError(f"{folder} is a run of the model {name}, but {where}. Give --model FILE.py:FUNCTION.")
        model = f"{path}:{name.rpartition(':')[2]}"
    description, origin = find_model(model, Path())
    return replace(Setup.repeating(description, record.configuration), origin=origin)
