"""What is asked of a kind of worker."""

from collections.abc import Callable
from typing import Protocol, TypeVar

T = TypeVar("T")


class WorkerLost(Exception):
    """The worker died during a call."""


class Crew(Protocol):
    def members(self) -> list[str]:
        """The names of the workers that are alive."""

    def call(self, name: str, function: Callable[[], T], timeout: float | None = None) -> T:
        """Run the function on that worker, and wait for it. After `timeout` it is ended, with TimedOut."""

    def close(self, abruptly: bool) -> None: ...
