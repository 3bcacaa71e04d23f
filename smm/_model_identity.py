"""What a run records about its model, so that it never resumes under another."""

import functools
import hashlib
import inspect
from typing import Any

from smm._problem import Model


def identify(model: Model) -> dict[str, Any]:
    """The model's own `identity` if it has one, or else its name and a hash of its source."""
    if isinstance(identity := getattr(model, "identity", None), dict):
        return identity
    while isinstance(model, functools.partial):
        model = model.func
    definition: Any = model if inspect.isroutine(model) else type(model)
    try:
        source = hashlib.sha256(inspect.getsource(definition).encode()).hexdigest()
    except (OSError, TypeError):
        source = None
    return {"name": getattr(definition, "__qualname__", "model"), "source": source}
