"""The edge at which typed results become JSON, and JSON becomes typed results."""

import base64
import dataclasses
import functools
import hashlib
import json
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

import numpy as np

T = TypeVar("T")
Json = Any
# A field that is None by default is left out of the JSON while it is None, unless it has this metadata.
ALWAYS = {"always": True}


def plain(value: object) -> Json:
    """The same value in strict JSON's types, with None for NaN and infinity, and a table for a dataclass."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        finite = np.isfinite(value) if value.dtype.kind == "f" else np.True_
        return (value if finite.all() else np.where(finite, value, np.array(None))).tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if dataclasses.is_dataclass(value):
        given = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
        return {f.name: plain(item) for f, item in given if f.metadata == ALWAYS or not item is None is f.default}
    return value


def to_json(value: object, indent: int | None = None) -> str:
    return json.dumps(plain(value), indent=indent, allow_nan=False)


def digest(value: object) -> str:
    return hashlib.sha256(to_json(value).encode()).hexdigest()[:20]


def pack(numbers: np.ndarray) -> str:
    """Exact, and much shorter and quicker than a list in JSON."""
    return base64.b64encode(numbers.astype("<f8").tobytes()).decode()


def unpack(text: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), "<f8")


def parse(kind: type[T], value: Json) -> T:
    """The dataclass that `plain` turned into `value`. Raises ValueError if it is not one."""
    return _validator(kind)(value)  # type: ignore[arg-type]


@functools.cache
def _validator(kind: type) -> Callable[[Json], Any]:
    from pydantic import TypeAdapter

    return TypeAdapter(kind).validate_python


@dataclasses.dataclass(frozen=True)
class ParsedBy:
    """Annotates a field with the function that reads it from JSON."""

    read: Callable[[Json], object]

    def __get_pydantic_core_schema__(self, *_: object) -> object:
        from pydantic_core import core_schema

        return core_schema.no_info_plain_validator_function(self.read)


# Null stands for NaN.
Array = Annotated[np.ndarray, ParsedBy(lambda value: np.array(value, float))]
