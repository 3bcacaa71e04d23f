"""Prints each runtime dependency, and dask, pinned to the lowest version that pyproject.toml allows."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
    if ">=" not in requirement.partition(";")[0]:
        sys.exit(f"pyproject.toml gives no lowest version in {requirement!r}. Add one with >=.")
    print(requirement.replace(">=", "==", 1))
