"""Progress on standard error: a bar in a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LINES = 10


def announce(text: str, shown: bool = True) -> None:
    if shown:
        print(text, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(label: str, total: int, shown: bool) -> Iterator[Callable[[], None]]:
    """Yields the function to call after each of `total` steps."""
    if not shown:
        yield lambda: None
    elif sys.stderr.isatty():
        from rich import progress
        from rich.console import Console

        columns = (
            progress.SpinnerColumn(finished_text=" "),
            progress.TextColumn("{task.description:<28}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
        )
        with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task(label, total=total)
            yield lambda: bar.advance(task)
            # A search may end early, or add a step.
            bar.update(task, completed=total)
    else:
        done, began = 0, time.monotonic()
        last = began

        def advance() -> None:
            nonlocal done, last
            done += 1
            if time.monotonic() - last > _SECONDS_BETWEEN_LINES:
                last = time.monotonic()
                announce(f"{label}: {done}/{total} after {last - began:.0f} s")

        announce(f"{label}...")
        yield advance
