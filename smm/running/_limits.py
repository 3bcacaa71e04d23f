"""The limits on a command's cost: seconds for one evaluation, and evaluations in all."""

import math
import numbers
import threading

from smm._errors import InputError


class BudgetSpent(Exception):
    """The command may make no more evaluations. It is no kind of failure, so that no handler of those swallows it."""


class TimedOut(Exception):
    """A call outlasted its time, and was ended. The message, if any, gives the end of a program's output."""


def checked_timeout(timeout: object) -> float | None:
    if timeout is None:
        return None
    if isinstance(timeout, bool) or not isinstance(timeout, numbers.Real) or not 0 < float(timeout) <= 1e6:
        raise InputError(
            f"timeout is {timeout!r}. Give the seconds that one evaluation may take, above 0 and up to a million."
        )
    return float(timeout)


class Budget:
    """Counts the evaluations of all the ledgers of one command."""

    def __init__(self, most: object = None) -> None:
        whole = isinstance(most, numbers.Real) and not isinstance(most, bool) and float(most).is_integer()
        if most is not None and not (whole and float(str(most)) >= 1):
            raise InputError(f"budget is {most!r}. Give the most evaluations to make, a whole number of 1 or more.")
        self.most = math.inf if most is None else float(str(most))
        self.spent, self.ran_out, self._lock = 0, False, threading.Lock()

    @property
    def remaining(self) -> float:
        return 0 if self.ran_out else max(self.most - self.spent, 0)

    def take(self, wanted: int, chunk: int = 1) -> int:
        """Grants all that is wanted, or else as many whole chunks as are left and nothing ever after."""
        with self._lock:
            if wanted > self.remaining:
                wanted, self.ran_out = int(self.remaining) // chunk * chunk, True
            self.spent += wanted
            return wanted

    def charge(self, evaluations: int) -> None:
        """For finished work that is read back whole, and so is not replayed through a ledger."""
        with self._lock:
            self.spent += evaluations
