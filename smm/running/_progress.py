"""Progress on standard error: a bar in a terminal, and a line now and then in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LINES = 10


def announce(text: str, shown: bool = True) -> None:
    if shown:
        print(f"{text}\n", end="", file=sys.stderr, flush=True)  # one write, so that threads' lines stay whole


@contextmanager
def progress_bar(
    label: str, total: int | None, shown: bool, note: Callable[[int], str] = lambda _: ""
) -> Iterator[Callable[..., None]]:
    """Yields the function to call after each of `total` steps, or with a number of them.

    Without a total, the steps are evaluations of the model. `note` says what follows the count of those done.
    """
    done, began = 0, time.monotonic()
    last, lock = began, threading.Lock()

    def count(steps: int) -> str:
        nonlocal done
        with lock:
            done += steps
        return f"{done:,} evaluations" if total is None else f"{done}/{total}"

    def print_line(steps: int = 1) -> None:
        nonlocal last
        announce(f"{label}...", not done)
        state = count(steps)
        if time.monotonic() - last > _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            announce(f"{label}: {state} after {last - began:.0f} s{note(done)}")

    if not shown:
        yield lambda steps=1: None
    elif sys.stderr.isatty() and threading.current_thread() is threading.main_thread():  # one bar at a time
        from rich import progress
        from rich.console import Console

        title, state = (progress.TextColumn(f, markup=False) for f in ("{task.description:<28}", "{task.fields[now]}"))
        columns = (title, progress.BarColumn(), state, progress.TimeElapsedColumn())
        with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task(label, total=total, visible=False, now="")
            yield lambda steps=1: bar.update(task, advance=steps, visible=True, now=count(steps) + note(done))
            bar.update(task, total=1, completed=1)
    else:
        yield print_line
