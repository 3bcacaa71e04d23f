"""Sends calls to workers, and replaces those that die. Each worker is served by a thread of this process."""

import pickle
import queue
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from typing import Self, TypeVar, cast

from threadpoolctl import ThreadpoolController, threadpool_limits

from smm._errors import ComputationError, InputError
from smm.running._crews import Cluster, Crew, Processes, WorkerLost

A = TypeVar("A")
T = TypeVar("T")
_MOST_DEATHS, _MOST_HELD = 3, 32
# In a worker: the functions that it has been sent, by token.
_HELD: dict[str, tuple[Callable[[object], object], ThreadpoolController]] = {}


def _call_held(token: str, pickled: bytes | None, argument: object) -> tuple[object] | None:
    """Runs in a worker, on one thread. None asks for the function, which is sent only once since it may be large."""
    if token not in _HELD:
        if pickled is None:
            return None
        if len(_HELD) >= _MOST_HELD:
            del _HELD[next(iter(_HELD))]
        _HELD[token] = pickle.loads(pickled), ThreadpoolController()
    function, threads = _HELD[token]
    with threads.limit(limits=1):
        return (function(argument),)


def _send(crew: Crew, name: str, token: str, pickled: bytes, argument: object) -> object:
    reply = crew.call(name, partial(_call_held, token, None, argument))
    return cast(tuple[object], reply or crew.call(name, partial(_call_held, token, pickled, argument)))[0]


@dataclass
class _Errand:
    position: int
    token: str
    pickled: bytes
    argument: object
    replies: queue.SimpleQueue[tuple[int, object, BaseException | None]]
    deaths: int = 0


class Workers:
    """This process if `jobs` is 1; or that many others, one a core if it is None; or a dask scheduler's workers."""

    def __init__(self, jobs: int | None = 1, scheduler: str | None = None, progress: bool = False) -> None:
        if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, int) or (jobs < 1 and jobs != -1)):
            raise InputError(f"jobs is {jobs!r}. Give a number of workers, 1 or more, or -1 for all cores.")
        if jobs is None or jobs == -1:
            from joblib import cpu_count

            jobs = cpu_count()
        self._jobs, self._scheduler, self.progress = jobs, scheduler, progress
        self._crew: Crew | None = None
        self._errands: queue.SimpleQueue[_Errand | None] = queue.SimpleQueue()
        self._served: set[str] = set()
        self._parcels: dict[int, tuple[object, str, bytes]] = {}
        self.admit: Callable[[str], None] | None = None  # raises if a newcomer may not work
        self._admitted: set[str] = set()
        self._stack, self._lock = ExitStack(), threading.Lock()

    def __enter__(self) -> Self:
        if self._scheduler or self._jobs > 1:
            self._crew = Cluster(self._scheduler) if self._scheduler else Processes(self._jobs)
        # In this process too, since the order of a sum over threads would show in the last digits.
        self._stack.enter_context(threadpool_limits(1))
        return self

    def __exit__(self, error: object, *_: object) -> None:
        with self._stack:
            crew, self._crew = self._crew, None
            for _name in list(self._served):
                self._errands.put(None)
            if crew:
                crew.close(abruptly=error is not None)

    @property
    def are_elsewhere(self) -> bool:
        return self._crew is not None

    @property
    def width(self) -> int:
        return max(len(self._served), self._jobs if self._scheduler is None else 1)

    def map(self, function: Callable[[A], T], arguments: Sequence[A]) -> Iterator[tuple[int, T]]:
        """Yields each argument's position and result, as they come."""
        if (crew := self._crew) is None:
            yield from enumerate(map(function, arguments))
            return
        replies: queue.SimpleQueue[tuple[int, object, BaseException | None]] = queue.SimpleQueue()
        for position, argument in enumerate(arguments):
            self._errands.put(_Errand(position, *self._parcel(function), argument, replies))
        left = len(arguments)
        while left:
            with self._lock:
                for name in set(crew.members()) - self._served:
                    self._served.add(name)
                    threading.Thread(target=self._serve, args=(crew, name), daemon=True).start()
            try:
                position, result, error = replies.get(timeout=0.5)
            except queue.Empty:
                continue
            if error:
                raise error
            left -= 1
            yield position, cast(T, result)

    def call(self, name: str, function: Callable[[A], T], argument: A) -> T | None:
        """On one worker. None if it dies."""
        with suppress(WorkerLost):
            return cast(T, _send(cast(Crew, self._crew), name, *self._parcel(function), argument))
        return None

    def call_each(self, function: Callable[[A], T], argument: Callable[[int], A]) -> dict[str, T | None]:
        """On all workers at once, each with the argument for its number. They need no further admission."""
        names = cast(Crew, self._crew).members()
        self._admitted.update(names)
        self._parcel(function)
        pool = ThreadPoolExecutor(len(names))
        calls = [pool.submit(self.call, name, function, argument(k)) for k, name in enumerate(names)]
        pool.shutdown(wait=False)
        while wait(calls, timeout=0.5).not_done:
            cast(Crew, self._crew).members()  # notices a worker's death
        return {name: each.result() for name, each in zip(names, calls, strict=True)}

    def _parcel(self, function: object) -> tuple[str, bytes]:
        import cloudpickle

        if id(function) not in self._parcels:
            try:
                self._parcels[id(function)] = function, uuid.uuid4().hex, cloudpickle.dumps(function)
            except (pickle.PicklingError, TypeError, ValueError, AttributeError) as error:
                raise InputError(
                    f"The model cannot be sent to other processes ({error}), since it holds an open file, a lock or "
                    "the like. Use one job, or open these inside the function."
                ) from None
        return self._parcels[id(function)][1:]

    def _serve(self, crew: Crew, name: str) -> None:
        while (errand := self._errands.get()) and self._crew is crew:
            try:
                if self.admit and name not in self._admitted:
                    self.admit(name)
                    self._admitted.add(name)
                reply = _send(crew, name, errand.token, errand.pickled, errand.argument)
                errand.replies.put((errand.position, reply, None))
            except WorkerLost:
                errand.deaths += 1
                if errand.deaths < _MOST_DEATHS:
                    self._errands.put(errand)
                else:
                    message = (
                        "Workers keep dying: the model may crash Python or run out of memory. "
                        "Finished work is kept. Run with one job to see the cause."
                    )
                    errand.replies.put((errand.position, None, ComputationError(message)))
                break
            except BaseException as error:
                errand.replies.put((errand.position, None, error))
        self._served.discard(name)
