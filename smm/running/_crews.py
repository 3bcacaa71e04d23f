"""What is asked of a kind of worker."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from smm._errors import InputError

T = TypeVar("T")
FAREWELL_SECONDS = 10


class WorkerLost(Exception):
    """The worker died during a call."""


class LostInLoading(WorkerLost):
    """It died before the model was called."""


def cannot_load(cause: str) -> InputError:
    return InputError(
        f"A worker cannot load the model: {cause}\nEach worker imports the model's modules afresh and unpickles its "
        "objects. Install those modules where the workers run, or put them on the workers' PYTHONPATH, with any "
        "files that they read. Or use one job, with no scheduler and no timeout."
    )


def load(step: Callable[[], T]) -> T:
    """Runs in a worker. The error that it sends back is plain text, since the original may not unpickle."""
    try:
        return step()
    except InputError as error:
        raise cannot_load(str(error)) from None
    except (Exception, SystemExit) as error:
        raise cannot_load(f"{type(error).__name__}: {error}") from error


class Crew(Protocol):
    def members(self) -> list[str]:
        """The names of the workers that are alive."""

    def call(self, name: str, function: Callable[[], T], timeout: float | None = None) -> T:
        """Run the function on that worker, and wait for it. After `timeout` it is ended, with TimedOut."""

    def close(self, abruptly: bool, farewell: Callable[[], None] | None = None) -> None:
        """Each worker that is not killed runs `farewell` first."""
