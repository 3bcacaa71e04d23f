"""What is asked of a kind of worker."""

from collections.abc import Callable
from typing import Protocol, TypeVar

T = TypeVar("T")
FAREWELL_SECONDS = 10


class WorkerLost(Exception):
    """The worker died during a call."""


class Crew(Protocol):
    def members(self) -> list[str]:
        """The names of the workers that are alive."""

    def call(self, name: str, function: Callable[[], T], timeout: float | None = None) -> T:
        """Run the function on that worker, and wait for it. After `timeout` it is ended, with TimedOut."""

    def close(self, abruptly: bool, farewell: Callable[[], None] | None = None) -> None:
        """Each worker that is not killed runs `farewell` first."""
