"""Where tasks run: in this process, in a pool of processes, or on a dask cluster. Always on one thread each."""

import contextlib
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Any

from threadpoolctl import threadpool_limits

from smm._errors import ComputationError, InputError
from smm.running._progress import announce

Calls = Mapping[str, Callable[[], Any]]

_MOST_DEATHS = 3
_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 600


def _on_one_thread(key: str, call: Callable[[], Any]) -> tuple[str, Any]:
    with threadpool_limits(1):
        return key, call()


def _serve(parent: int) -> None:
    """Set up a pool's process: Ctrl-C is the parent's business, and if the parent is killed, so is this."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()


class Workers:
    """Runs keyed calls, and yields (key, result) as each ends. `jobs=None` uses every core."""

    def __init__(self, jobs: int | None = 1, scheduler: str | None = None) -> None:
        if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, int) or (jobs < 1 and jobs != -1)):
            raise InputError(f"jobs is {jobs!r}. Give a number of workers, 1 or more, or -1 for all cores.")
        self._jobs, self._scheduler = -1 if jobs is None else jobs, scheduler
        self._client: Any = None

    def __enter__(self) -> "Workers":
        if self._scheduler:
            self._client = _connect(self._scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        if self._client:
            self._client.close()

    def run(self, calls: Calls) -> Generator[tuple[str, Any], None, None]:
        if self._client:
            yield from self._on_cluster(calls)
        elif self._jobs == 1:
            with threadpool_limits(1):
                for key, call in calls.items():
                    yield key, call()
        else:
            yield from self._in_pool(calls)

    def _in_pool(self, calls: Calls) -> Iterator[tuple[str, Any]]:
        from joblib import Parallel, delayed
        from joblib.externals.loky.process_executor import BrokenProcessPool

        waiting, deaths = dict(calls), 0
        while waiting:
            # max_nbytes=None: joblib would hand large arrays to the model read-only.
            pool = Parallel(
                self._jobs,
                backend="loky",
                return_as="generator_unordered",
                batch_size=1,
                max_nbytes=None,
                initializer=_serve,
                initargs=(os.getpid(),),
            )
            results = pool([delayed(_on_one_thread)(key, call) for key, call in waiting.items()])
            try:
                for key, result in results:
                    del waiting[key]
                    deaths = 0
                    yield key, result
            except pickle.PicklingError:
                raise InputError(
                    "The model cannot be sent to other processes, since it holds an open file, a lock or the like. "
                    "Use one job, or open these inside the function."
                ) from None
            except BrokenProcessPool as error:
                deaths += 1
                if deaths == _MOST_DEATHS:
                    raise ComputationError(_worker_died(error)) from error
            finally:
                with warnings.catch_warnings():
                    # joblib remarks on the tasks that an interruption cancels.
                    warnings.simplefilter("ignore")
                    results.close()

    def _on_cluster(self, calls: Calls) -> Iterator[tuple[str, Any]]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed

        futures = [self._client.submit(_on_one_thread, key, call, pure=False) for key, call in calls.items()]
        try:
            for future in as_completed(futures, loop=self._client.loop):
                yield future.result()
        except KilledWorker as error:
            raise ComputationError(_worker_died(error)) from error
        except CancelledError as error:
            raise ComputationError(
                f"The scheduler at {self._scheduler} went away. Start it again, and repeat the command to go on."
            ) from error
        finally:
            with contextlib.suppress(Exception):
                self._client.cancel(futures)


def _worker_died(error: Exception) -> str:
    return (
        f"Workers keep dying ({type(error).__name__}): the model may crash Python or run out of memory. "
        "Finished work is kept. Run with one job to see the cause."
    )


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs dask. Install the project with its extra: pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No dask scheduler answers at {address}. Start one, or check the address.") from None
    try:
        if not client.nthreads():
            announce(f"Waiting for workers to join {address}...")
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        # Tasks in one process would share a model's state, and its global random numbers.
        if max(client.nthreads().values()) > 1:
            raise InputError(f"The workers at {address} have several threads each. Start them with --nthreads 1.")
    except BaseException as error:
        client.close()
        if isinstance(error, TimeoutError):
            raise ComputationError(f"No worker joined {address} in {_WORKER_WAIT_SECONDS} s. Start some.") from None
        raise
    return client
