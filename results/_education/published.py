"""The paper's own figures. They are shown beside ours, and never enter a result."""

import csv
import functools
import json
from importlib import resources

from smm.reporting import Json

SOURCE = "Kim (2024)"
READ_OFF = "The paper's values were read off its figures by a model."


@functools.cache
def figures() -> Json:
    return json.loads((resources.files(__package__) / "published.json").read_text(encoding="utf-8"))


@functools.cache
def state_figures() -> dict[str, dict[str, float]]:
    """{figure: {state: value}}, which a model read off the paper's Figures 6a, E.1 and E.2.

    `no_migration` is the change in output per head without migration.
    """
    text = (resources.files(__package__) / "published_states.csv").read_text(encoding="utf-8")
    rows = list(csv.DictReader(text.splitlines()))
    return {name: {row["state"]: float(row[name]) for row in rows} for name in rows[0] if name != "state"}
