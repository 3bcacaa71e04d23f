"""A built-in economy as a model's function. Workers import this, so it does without pandas."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Generic, TypeVar

import smm
from model import InfeasibleError, ModelInputError, NotConvergedError

if TYPE_CHECKING:
    from smm.problem import Values

S = TypeVar("S")


class WarmStarted(ABC, Generic[S]):
    """Each solution starts from the last, which `reset` forgets and which never travels to a worker."""

    def __init__(self, settings: Values) -> None:
        self.settings = dict(settings)
        self.last: S | None = None

    @abstractmethod
    def solve(self, values: Values) -> dict[str, float]:
        """The moments at these parameters and settings."""

    def __call__(self, parameters: Mapping[str, float]) -> dict[str, float]:
        try:
            return self.solve({**self.settings, **parameters})
        except (InfeasibleError, NotConvergedError, ModelInputError) as error:
            raise smm.InfeasibleError(str(error)) from None

    def reset(self) -> None:
        self.last = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"last": None}
