"""Runs several estimations at once in this process. They spend their time waiting for the workers that they share."""

import queue
import threading
from collections.abc import Callable, Iterator, Sequence


def meanwhile(waiting: Callable[[], object], working: Callable[[], object]) -> None:
    """Make the first call on another thread, and the second on this one."""
    ended = queue.SimpleQueue[BaseException | None]()

    def wait() -> None:
        try:
            waiting()
            ended.put(None)
        except BaseException as error:
            ended.put(error)

    threading.Thread(target=wait, daemon=True).start()
    working()
    if error := ended.get():
        raise error


def side_by_side(function: Callable[[str], None], names: Sequence[str], threads: int) -> Iterator[None]:
    """Yields as each call ends. The threads are daemons, so that Ctrl-C does not wait for them."""
    waiting, ended = list(names)[::-1], queue.SimpleQueue[BaseException | None]()

    def work() -> None:
        while True:
            try:
                name = waiting.pop()
            except IndexError:
                return
            try:
                function(name)
                ended.put(None)
            except BaseException as error:
                ended.put(error)

    for _ in range(min(threads, len(names))):
        threading.Thread(target=work, daemon=True).start()
    try:
        for _ in names:
            if error := ended.get():
                raise error
            yield
    finally:
        waiting.clear()
