"""Workers that are processes on this machine."""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import suppress
from functools import cache
from multiprocessing import Pipe
from typing import TYPE_CHECKING, TypeVar

from smm._groups import end_group
from smm.running._crews import FAREWELL_SECONDS, WorkerLost, cannot_load
from smm.running._limits import TimedOut

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

    from joblib.externals.loky import ProcessPoolExecutor

T = TypeVar("T")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


@cache
def _lifeline(owner: int) -> "tuple[Connection, Connection]":
    """A pipe that is never written to. The system closes it however its owner ends."""
    return Pipe(duplex=False)


def follow_parent(parent: int, own_group: bool, lifeline: "Connection | None" = None) -> None:
    """Sets a new process up. Ctrl-C is the parent's business, and if the parent is killed, so is this.

    On Windows only the `lifeline` tells: getppid never changes there, and may name a launcher. Elsewhere getppid
    counts too, since a fork of the parent keeps the pipe open.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if own_group := own_group and hasattr(os, "setsid"):
        os.setsid()

    by_number = lifeline is None or os.getppid() == parent

    def watch() -> None:
        with suppress(OSError):  # how Windows reports a closed pipe
            while not (by_number and os.getppid() != parent) and not (lifeline and lifeline.poll()):
                time.sleep(0.5)
        if own_group:
            end_group(os.getpid())
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Processes:
    """Each process has an executor of its own, so that one can die without taking the others' work with it.

    With `own_groups`, each leads a process group, by which the programs that a model started are ended with it.
    """

    def __init__(self, count: int, own_groups: bool = False) -> None:
        self._count, self._started, self._own_groups = count, 0, own_groups
        self._executors: dict[str, tuple[ProcessPoolExecutor, Future[int]]] = {}

    def members(self) -> list[str]:
        from joblib.externals.loky import ProcessPoolExecutor

        while len(self._executors) < self._count:
            self._started += 1
            setup = (os.getpid(), self._own_groups, _lifeline(os.getpid())[0])
            executor = ProcessPoolExecutor(1, initializer=follow_parent, initargs=setup, env=_ONE_THREAD)
            self._executors[f"process {self._started}"] = executor, executor.submit(os.getpid)  # starts the process
        return list(self._executors)

    def call(self, name: str, function: Callable[[], T], timeout: float | None = None) -> T:
        if (found := self._executors.get(name)) is None:
            raise WorkerLost
        try:
            future: Future[T] = found[0].submit(function)
            if timeout is not None and wait([future], timeout).not_done:
                self._end(name)
                raise TimedOut
            return future.result()
        except BrokenExecutor as error:
            self._end(name)
            if "task has failed to un-serialize" in str(error):  # loky has no class for it
                raise cannot_load(str(error.__cause__).strip('"\n').splitlines()[-1]) from None
            raise WorkerLost from None

    def _end(self, name: str) -> None:
        if found := self._executors.pop(name, None):
            executor, process = found
            if self._own_groups and process.done() and not process.exception():
                end_group(process.result())
            executor.shutdown(kill_workers=True)

    def close(self, abruptly: bool, farewell: Callable[[], None] | None = None) -> None:
        if farewell and not abruptly:
            with suppress(BrokenExecutor):
                wait([executor.submit(farewell) for executor, _ in list(self._executors.values())], FAREWELL_SECONDS)
        for name, (executor, _) in list(self._executors.items()):
            if abruptly:
                self._end(name)
            else:
                executor.shutdown(wait=False)
