"""The workers of a dask cluster."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from smm._errors import ComputationError, InputError
from smm.running._crews import FAREWELL_SECONDS, WorkerLost
from smm.running._limits import TimedOut
from smm.running._progress import announce

if TYPE_CHECKING:
    from distributed import Future, Nanny

T = TypeVar("T")
_CONNECT_SECONDS, _WORKER_WAIT_SECONDS, _ENDING_SECONDS, _FETCH_SECONDS = 10, 600, 10, 60
# The scheduler keeps, under this key, the task that each stuck worker is in. Later commands then avoid it too.
_STUCK = "smm-stuck"


def _kill_worker(dask_worker: "Nanny") -> None:
    """Runs in a nanny, which then starts another. The worker itself may be past answering."""
    import psutil

    worker = psutil.Process(dask_worker.pid)
    for process in [worker, *worker.children(recursive=True)]:
        with suppress(psutil.Error):
            process.kill()


def _kill_children(client_process: int) -> None:
    """Runs in a worker. One that lives in the client's own process has children that are not the model's."""
    import psutil

    for process in psutil.Process().children(recursive=True) if os.getpid() != client_process else ():
        with suppress(psutil.Error):
            process.kill()


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("A scheduler needs dask. Install the project's extra: pip install '.[cluster]'") from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(f"No dask scheduler answers at {address}. Start one, or check the address.") from None
        self._address, self._asked, self._members = address, -float("inf"), list[str]()
        self._equipped: set[str] = set()  # the workers that are known to have this package
        self._give_up: float | None = None  # while there are no workers; threads share the one wait

    def members(self) -> list[str]:
        if time.monotonic() - self._asked > 1:
            try:
                threads, stuck = self._wait_for_workers(), self._stuck()
            except ComputationError:
                raise
            except (OSError, AttributeError, RuntimeError) as error:
                raise self._gone() from error
            # Calls in one process would share a model's state, and its global random numbers.
            if max(threads.values()) > 1:
                raise InputError(f"The workers at {self._address} have several threads. Start them with --nthreads 1.")
            if stuck >= set(threads):
                raise ComputationError(
                    f"Every worker at {self._address} is stuck in an evaluation that timed out, and has no nanny to "
                    "restart it. Start them again without --no-nanny, and repeat the command to go on."
                )
            self._asked, self._members = time.monotonic(), [name for name in threads if name not in stuck]
        return self._members

    def _wait_for_workers(self) -> dict[str, int]:
        """Each worker's number of threads, once there is a worker."""
        limit = f"{_WORKER_WAIT_SECONDS} s"
        while not (threads := self._client.nthreads()):
            gone = f"Every worker has left {self._address}"
            if self._give_up is None:
                self._give_up = time.monotonic() + _WORKER_WAIT_SECONDS
                announce(
                    f"{gone}. Waiting up to {limit} for one to join..."
                    if self._members
                    else f"Waiting for workers to join {self._address}, for up to {limit}..."
                )
            if time.monotonic() > self._give_up:
                raise ComputationError(
                    f"{gone}, and none joined in {limit}. Finished work is kept. Start some, and repeat the command "
                    "to go on."
                    if self._members
                    else f"No worker joined {self._address} in {limit}. Start some."
                )
            time.sleep(0.2)
        self._give_up = None
        return threads

    def _stuck(self) -> set[str]:
        marked = self._client.get_metadata([_STUCK], {})
        busy = self._client.processing() if marked else {}
        return {name for name, task in marked.items() if task in busy.get(name, ())}

    def call(self, name: str, function: Callable[[], T], timeout: float | None = None) -> T:
        if name not in self._equipped:
            self._check_package(name)
        try:
            return self._call(name, function, timeout)
        except RuntimeError as error:
            # The scheduler unpickles each task too, and dask has no class for its failure.
            if "deserialization of the task graph" not in str(error):
                raise
            raise self._lacking(f"The scheduler at {self._address}", error.__cause__ or error) from None

    def _check_package(self, name: str) -> None:
        """By a task of built-ins alone, since one that a worker cannot unpickle can bring it down."""
        try:
            self._call(name, partial(exec, "import smm.running", {}), None)
        except (WorkerLost, ComputationError):
            raise
        except Exception as error:
            raise self._lacking(f"The worker {name!r}", error) from None
        self._equipped.add(name)

    def _lacking(self, who: str, error: BaseException) -> InputError:
        cause = str(error).strip().rpartition("\n")[2]
        return InputError(
            f"{who} cannot import what it is sent ({cause}). Install the same version of spatial-smm, with its extra "
            "'cluster', for the scheduler and every worker, and start them again."
        )

    def _call(self, name: str, function: Callable[[], T], timeout: float | None) -> T:
        future = self._client.submit(function, workers=[name], pure=False)
        deadline, ended = time.monotonic() + (timeout or float("inf")), threading.Event()
        # Not by polling `result`: a time limit that cuts its transfer short can end in an error within dask.
        future.add_done_callback(lambda _: ended.set())
        while name in self._members:
            ended.wait(min(1, max(deadline - time.monotonic(), 0.01)))
            ended.clear()
            if future.status in ("pending", "lost"):
                if time.monotonic() > deadline:
                    self._end(name, future)
                    raise TimedOut
                continue
            try:
                return future.result(timeout=_FETCH_SECONDS)
            except TimeoutError:
                continue
            except CancelledError as error:
                raise self._gone() from error
        raise WorkerLost

    def _end(self, name: str, future: "Future[T]") -> None:
        from distributed import fire_and_forget

        client = self._client
        if (worker := client.scheduler_info(n_workers=-1)["workers"].get(name)) is None:
            raise WorkerLost  # it died, so the point is not to blame
        if worker.get("nanny"):
            future.cancel()
            client.run(_kill_worker, workers=[name], nanny=True, on_error="ignore")
            deadline = time.monotonic() + _ENDING_SECONDS
            while name in client.nthreads() and time.monotonic() < deadline:
                time.sleep(0.02)
        else:
            fire_and_forget(future)
            client.set_metadata([_STUCK, name], future.key)
            options = {"workers": [name], "on_error": "ignore"}
            # On a thread, since a model that holds the GIL keeps the worker from answering.
            asking = threading.Thread(
                target=client.run, args=(_kill_children, os.getpid()), kwargs=options, daemon=True
            )
            asking.start()
            asking.join(_ENDING_SECONDS)
        self._asked = -float("inf")

    def _run_everywhere(self, function: Callable[[], None]) -> None:
        with suppress(OSError, AttributeError, RuntimeError, CancelledError):  # the scheduler has gone
            self._client.run(function, on_error="ignore")

    def _gone(self) -> ComputationError:
        return ComputationError(
            f"The scheduler at {self._address} went away. Start it again, and repeat the command to go on."
        )

    def close(self, abruptly: bool, farewell: Callable[[], None] | None = None) -> None:
        self._members = []
        if farewell:
            # On a thread, since a worker may be past answering.
            asking = threading.Thread(target=self._run_everywhere, args=(farewell,), daemon=True)
            asking.start()
            asking.join(FAREWELL_SECONDS)
        self._client.close()
