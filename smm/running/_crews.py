"""The two kinds of worker: processes on this machine, and those of a dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError
from typing import TYPE_CHECKING, Protocol, TypeVar

from smm._errors import ComputationError, InputError
from smm.running._progress import announce

if TYPE_CHECKING:
    from joblib.externals.loky import ProcessPoolExecutor

T = TypeVar("T")
_CONNECT_SECONDS, _WORKER_WAIT_SECONDS = 10, 600
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


class WorkerLost(Exception):
    """The worker died during a call."""


class Crew(Protocol):
    def members(self) -> list[str]:
        """The names of the workers that are alive."""

    def call(self, name: str, function: Callable[[], T]) -> T:
        """Run the function on that worker, and wait for it."""

    def close(self, abruptly: bool) -> None: ...


def _follow_parent(parent: int) -> None:
    """Sets a new process up. Ctrl-C is the parent's business, and if the parent is killed, so is this."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()


class Processes:
    """Each process has an executor of its own, so that one can die without taking the others' work with it."""

    def __init__(self, count: int) -> None:
        self._count, self._started = count, 0
        self._executors: dict[str, ProcessPoolExecutor] = {}

    def members(self) -> list[str]:
        from joblib.externals.loky import ProcessPoolExecutor

        while len(self._executors) < self._count:
            self._started += 1
            executor = ProcessPoolExecutor(1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD)
            executor.submit(int)  # starts the process
            self._executors[f"process {self._started}"] = executor
        return list(self._executors)

    def call(self, name: str, function: Callable[[], T]) -> T:
        if name not in self._executors:
            raise WorkerLost
        try:
            return self._executors[name].submit(function).result()
        except BrokenExecutor:
            self._executors.pop(name).shutdown(kill_workers=True)
            raise WorkerLost from None

    def close(self, abruptly: bool) -> None:
        for executor in list(self._executors.values()):
            executor.shutdown(wait=abruptly, kill_workers=abruptly)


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

    def members(self) -> list[str]:
        if time.monotonic() - self._asked > 1:
            try:
                if not self._client.nthreads():
                    announce(f"Waiting for workers to join {self._address}...")
                    self._client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
                threads = self._client.nthreads()
            except TimeoutError:
                message = f"No worker joined {self._address} in {_WORKER_WAIT_SECONDS} s. Start some."
                raise ComputationError(message) from None
            except (OSError, AttributeError, RuntimeError) as error:
                raise self._gone() from error
            # Calls in one process would share a model's state, and its global random numbers.
            if max(threads.values(), default=1) > 1:
                raise InputError(f"The workers at {self._address} have several threads. Start them with --nthreads 1.")
            self._asked, self._members = time.monotonic(), list(threads)
        return self._members

    def call(self, name: str, function: Callable[[], T]) -> T:
        future = self._client.submit(function, workers=[name], pure=False)
        while name in self._members:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                continue
            except CancelledError as error:
                raise self._gone() from error
        raise WorkerLost

    def _gone(self) -> ComputationError:
        return ComputationError(
            f"The scheduler at {self._address} went away. Start it again, and repeat the command to go on."
        )

    def close(self, abruptly: bool) -> None:
        self._members = []
        self._client.close()
