"""Parameter sets that check their names and values on entry."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Mapping
from typing import Any, Self, TypeVar

from model._errors import ModelInputError

T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Domain:
    """An interval of valid values; `ends` says which ends belong to it, as in "[)"."""

    low: float
    high: float = math.inf
    ends: str = "()"
    whole: bool = False

    def checked(self, name: str, value: object) -> float:
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            number = float(value)
            above = number >= self.low if self.ends[0] == "[" else number > self.low
            below = number <= self.high if self.ends[1] == "]" else number < self.high
            if above and below and (number.is_integer() or not self.whole):
                return int(number) if self.whole else number
        kind = "a whole number" if self.whole else "a number"
        interval = f"{self.ends[0]}{self.low:g}, {self.high:g}{self.ends[1]}"
        raise ModelInputError(f"{name} = {value!r} is outside its domain. Give {kind} in {interval}.")


def number(default: T, low: float, high: float = math.inf, ends: str = "()") -> T:
    return dataclasses.field(default=default, metadata={"domain": Domain(low, high, ends)})


def count(default: T, low: int, high: int) -> T:
    return dataclasses.field(default=default, metadata={"domain": Domain(low, high, "[]", whole=True)})


def choice(*allowed: T) -> T:
    """One of a few values; the first is the default."""
    return dataclasses.field(default=allowed[0], metadata={"allowed": allowed})


@dataclasses.dataclass(frozen=True)
class CheckedParameters:
    """Base of a frozen dataclass whose fields are made by `number`, `count` and `choice`."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            if "domain" in field.metadata:
                object.__setattr__(self, field.name, field.metadata["domain"].checked(field.name, value))
            elif not any(isinstance(value, type(each)) and value == each for each in field.metadata["allowed"]):
                allowed = " or ".join(str(option).lower() for option in field.metadata["allowed"])
                raise ModelInputError(f"{field.name} = {value!r} is outside its domain. Give {allowed}.")

    def replace(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """A copy with some values changed."""
        changes = {**(changes or {}), **more}
        names = [field.name for field in dataclasses.fields(self)]
        for name in changes:
            if name not in names:
                nearest = difflib.get_close_matches(name, names, n=1)
                remedy = f"Did you mean {nearest[0]!r}?" if nearest else f"It has: {', '.join(names)}."
                raise ModelInputError(f"The model has no parameter or setting {name!r}. {remedy}")
        return dataclasses.replace(self, **changes)

    def as_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    @classmethod
    def real_names(cls) -> list[str]:
        """The names that can be estimated, as opposed to counts and switches."""
        domains = {field.name: field.metadata.get("domain") for field in dataclasses.fields(cls)}
        return [name for name, domain in domains.items() if domain and not domain.whole]
