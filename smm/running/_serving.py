"""Tells the programs that a model runs which command they serve, and how long they have."""

import math
import time
from collections.abc import Callable
from typing import TypeVar

from smm._program.pool import CALLER
from smm._program.runner import Overdue
from smm.running._limits import TimedOut

T = TypeVar("T")
# A program is ended just before its worker would be, so that its output can still be sent back.
_MARGIN_SHARE, _LONGEST_MARGIN_SECONDS = 0.1, 0.25


def serving(caller: str | None, timeout: float | None, call: Callable[[], T]) -> T:
    seconds = timeout - min(timeout * _MARGIN_SHARE, _LONGEST_MARGIN_SECONDS) if timeout else math.inf
    outer = CALLER.set((caller, time.monotonic() + seconds))
    try:
        return call()
    except Overdue as overdue:
        raise TimedOut(str(overdue)) from None
    finally:
        CALLER.reset(outer)
