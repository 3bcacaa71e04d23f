"""The one list of built-in models, each with the package that joins it to the rest."""

import importlib
from dataclasses import replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from smm import Description
    from smm.fit import Record

PACKAGES = {"migration": "results._migration", "education": "results._education"}
DEFAULT = "migration"


def built_in(name: str) -> "Description":
    """Imported late, so that a user's own model loads neither numba nor our package `model`."""
    description: Description = importlib.import_module(f"{PACKAGES[name]}.description").DESCRIPTION
    return replace(description, identity={"name": name, "settings": {}})


def built_in_name(record: "Record") -> str | None:
    """Which built-in model a stored run is of, if any. A user's model is known by its source."""
    identity = record.configuration.model
    ours = identity.get("name") in PACKAGES and "settings" in identity and "source" not in identity
    return identity["name"] if ours else None
