"""Runs one call in a copy of this process, which can be ended if it hangs."""

import os
import pickle
import signal
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing import Pipe
from typing import TypeVar, cast

from smm._errors import ComputationError
from smm._groups import end_group
from smm.running._crews import load
from smm.running._limits import TimedOut
from smm.running._processes import Processes, follow_parent
from smm.running._serving import serving, with_grace

T = TypeVar("T")


def call_apart(function: Callable[[], T], timeout: float | None) -> T:
    """In this process if there is no timeout. Raises TimedOut."""
    if timeout is None:
        return function()
    function, timeout = partial(serving, None, timeout, function), with_grace(timeout)
    # A fork holds the model as it is in memory, with which workers are compared. Only on Linux is forking safe.
    return _in_fork(function, timeout) if sys.platform == "linux" else _in_new_process(function, timeout)


def _in_fork(function: Callable[[], T], timeout: float) -> T:
    (reader, writer), parent = Pipe(duplex=False), os.getpid()
    sys.stdout.flush()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # about threads, which are idle
        child = os.fork()
    if not child:
        try:
            follow_parent(parent, True)
            try:
                outcome: tuple[T | None, BaseException | None] = function(), None
            except BaseException as raised:
                outcome = None, raised
            sys.stdout.flush()
            writer.send(outcome)
            time.sleep(60)  # until it is ended, with all that it started
        finally:
            os._exit(0)
    try:
        writer.close()
        if not reader.poll(timeout):
            raise TimedOut
        result, error = reader.recv()
    except EOFError:
        raise ComputationError("The model crashed Python. Run with one job and no timeout to see the cause.") from None
    finally:
        reader.close()
        end_group(child)
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    if error:
        raise error
    return cast(T, result)


def _in_new_process(function: Callable[[], T], timeout: float) -> T:
    import cloudpickle

    crew = Processes(1, own_groups=True)
    try:
        [name] = crew.members()
        crew.call(name, partial(_import_for, cloudpickle.dumps(function)))
        return crew.call(name, function, timeout)
    finally:
        crew.close(abruptly=True)


def _import_for(pickled: bytes) -> None:
    load(partial(pickle.loads, pickled))
