"""The papers' own figures. They are shown beside ours, and never enter a result."""

import functools
import json
from importlib import resources
from typing import Any


@functools.cache
def published(model: str) -> dict[str, Any]:
    return json.loads((resources.files(__name__) / f"{model}.json").read_text(encoding="utf-8"))


def dig(tree: Any, *path: str | int) -> Any:
    """tree[path[0]][path[1]]..., or None where the way ends."""
    for step in path:
        try:
            tree = tree[step]
        except (KeyError, IndexError, TypeError):
            return None
    return tree
