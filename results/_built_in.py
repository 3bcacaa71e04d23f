"""The one list of built-in models, each with the package that joins it to the rest."""

PACKAGES = {"migration": "results._migration", "education": "results._education"}
DEFAULT = "migration"
