"""Clocks, memory, and the record of targets met and missed."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.baseline import value_iteration
from model.migration import Parameters

CORES = 2


def seconds(call: Callable[[], Any], repeats: int = 1) -> float:
    """The median time of a call."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def time_and_memory(call: Callable[[], Any], repeats: int) -> np.ndarray:
    elapsed = seconds(call, repeats)
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([elapsed, peak])


def baseline_seconds() -> float:
    return seconds(lambda: value_iteration(Parameters()))


@dataclass(frozen=True)
class Options:
    """What the command line asks of the replicated benchmarks, such as `trust`, `rugged` and `simulators`."""

    replications: int | None = None
    only: tuple[str, ...] = ()
    peers: bool = True
    exact: bool = False
    one_seed: bool = False

    def chosen(self, names: Iterable[str]) -> list[str]:
        """Those that `only` names, in full or without their last part: rastrigin chooses rastrigin_10."""
        return [name for name in names if not self.only or {name, name.rpartition("_")[0]} & set(self.only)]


class Bench:
    def __init__(self, data: Path | None, keep: Path | None, options: Options | None = None) -> None:
        self.options = options or Options()
        self.data, self.missed = data, list[str]()
        self._scratch = tempfile.TemporaryDirectory()
        self.folder = (keep or Path(self._scratch.name)).resolve()
        self.folder.mkdir(parents=True, exist_ok=True)

    def __enter__(self) -> "Bench":
        return self

    def __exit__(self, *_: object) -> None:
        self._scratch.cleanup()

    def record(self, label: str, value: float, least: float | None = None, most: float | None = None) -> None:
        target = " and ".join(
            f"{sign} {limit:.5g}" for sign, limit in ((">=", least), ("<=", most)) if limit is not None
        )
        met = (least is None or value >= least) and (most is None or value <= most)
        self.missed += [] if met else [label]
        print(
            f"{label:<64}{value:>12.5g}" + (f"   {'met' if met else 'MISSED'} ({target})" if target else ""), flush=True
        )

    def smm(self, *arguments: Any, **environment: str) -> tuple[float, float, str]:
        """A command's seconds, the peak of its processes' summed resident gigabytes, and its messages."""
        command = [str(Path(sys.executable).with_name("smm")), *map(str, arguments)]
        began, peak = time.perf_counter(), 0
        with tempfile.TemporaryFile("w+") as log:
            process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=log, env=os.environ | environment)
            while process.poll() is None:
                with contextlib.suppress(psutil.Error):
                    peak = max(
                        peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
                    )
                # Looking more often would itself take a tenth of a core.
                with contextlib.suppress(psutil.TimeoutExpired):
                    process.wait(0.5)
            elapsed = time.perf_counter() - began
            log.seek(0)
            messages = log.read()
        if process.returncode:
            raise RuntimeError(messages)
        return elapsed, peak / 1e9, messages
