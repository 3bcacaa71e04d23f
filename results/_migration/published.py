"""The paper's own figures. They are shown beside ours, and never enter a result."""

import functools
import json
from importlib import resources

from smm.reporting import Json

FINAL = "the final edition of Lagakos, Mobarak and Waugh's paper, as given in its replication package of January 2023"
APPENDIX = "Lagakos, Mobarak and Waugh's earlier model appendix"


@functools.cache
def figures(edition: str = "published") -> Json:
    """A variant that names its `program` gets that program's settings among its parameters, unless it has its own."""
    found = json.loads((resources.files(__package__) / f"{edition}.json").read_text(encoding="utf-8"))
    for variant in found["variants"].values():
        if "program" in variant:
            variant["parameters"] = found["programs"][variant["program"]] | variant["parameters"]
    return found
