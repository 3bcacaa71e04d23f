"""What every inference method returns, and the collection of those results that a fit holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, TypeVar

import numpy as np

from smm._json import Json, parse, plain
from smm.fit._notice import Notice

Labelled = dict[str, dict[str, float | None]]


def by_name(names: Sequence[str], values: np.ndarray) -> dict[str, Json]:
    return dict(zip(names, plain(values), strict=True))


def labelled(matrix: np.ndarray, rows: Sequence[str], columns: Sequence[str]) -> Labelled:
    return {name: by_name(columns, row) for name, row in zip(rows, matrix, strict=True)}


@dataclass(frozen=True)
class Interval:
    se: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True, kw_only=True)
class Result:
    """A subclass that gives a `key` is stored under it, and shown under its `title`."""

    kinds: ClassVar[dict[str, type["Result"]]] = {}
    key: ClassVar[str]
    title: ClassVar[str]
    warnings: list[Notice] = field(default_factory=list)

    def __init_subclass__(cls, key: str = "", title: str = "") -> None:
        if key:
            cls.key, cls.title, Result.kinds[key] = key, title, cls


@dataclass(frozen=True, kw_only=True)
class Intervals(Result):
    """A result with a 95% interval for each parameter. The report sets all of these side by side.

    A subclass may set `note`, a sentence that the report prints under those tables.
    """

    note: ClassVar[str] = ""
    intervals: dict[str, Interval]


@dataclass(frozen=True, kw_only=True)
class Withheld(Result):
    """Stands in for a result that could not be trusted, with the reason."""

    withheld: str
    flat: list[str] | None = None  # the parameters at fault
    unidentified: list[str] | None = None  # those of them that no method can give an error
    cause: str | None = None  # for the sandwich, the value of a `FailureKind`


R = TypeVar("R", bound=Result)


class Inference(dict[str, Result]):
    """Each method's result, by its key."""

    def of(self, kind: type[R]) -> R | None:
        return found if isinstance(found := self.get(kind.key), kind) else None

    def withheld(self, kind: type[Result]) -> Withheld | None:
        return found if isinstance(found := self.get(kind.key), Withheld) else None

    def with_intervals(self) -> dict[str, Intervals]:
        return {key: found for key, found in self.items() if isinstance(found, Intervals)}

    @classmethod
    def read(cls, stored: Json) -> "Inference":
        if not isinstance(stored, dict) or not set(stored) <= set(Result.kinds):
            raise ValueError("it holds an unknown kind of inference")
        return cls({k: parse(Withheld if "withheld" in v else Result.kinds[k], v) for k, v in stored.items()})
