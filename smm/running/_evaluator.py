"""Calls a model safely. This is all that a worker runs."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from smm._errors import InfeasibleError, InputError, listed, suggestion, users_traceback

if TYPE_CHECKING:
    from smm.problem import Model

# A row is the parameters that vary, a seed, and one of these. Any other number asks for the moments once more.
MOMENTS, JACOBIAN = 0, -1
# After this long a call returns what it has, so that a kill loses no more.
_LONGEST_CALL_SECONDS = 1.0


@dataclass(frozen=True)
class Failure:
    row: int
    cause: str
    is_traceback: bool
    timeout: float | None = None  # the seconds after which it was ended


@dataclass(frozen=True)
class Answers:
    """`values` has a row for each of the first rows asked, with NaN for a bad draw."""

    values: np.ndarray
    failures: list[Failure]  # the first of each kind, and every time-out
    seconds: float


@dataclass(frozen=True)
class Evaluator:
    model: "Model"
    fixed: Mapping[str, float]  # every parameter, in the user's order
    varying: Sequence[str]
    moments: Sequence[str]
    seeded: bool

    def prepare(self) -> None:
        """A model file is run when it is first looked at, which must not count against a timeout."""
        getattr(self.model, "reset", None)

    def width(self, rows: np.ndarray) -> int:
        return len(self.moments) * (len(self.varying) if rows[0, -1] == JACOBIAN else 1)

    def place(self, values: Sequence[float]) -> str:
        where = listed(f"{name} = {value:.6g}" for name, value in zip(self.varying, values, strict=True))
        return f"At {where or 'these values'}:"

    def __call__(self, request: tuple[np.ndarray, int]) -> Answers:
        """Takes rows and the length of a chunk. `reset` precedes each, so nothing depends on what ran before.

        A length of 0 goes on with the chunk of the last call.
        """
        rows, chunk = request
        reset, seeded = getattr(self.model, "reset", None), self.seeded
        nothing = [np.nan] * self.width(rows)
        found, failures, began = list[list[float]](), dict[bool, Failure](), time.perf_counter()
        for k, (*values, seed, kind) in enumerate(rows.tolist()):
            if (begins := chunk and k % chunk == 0) and k and time.perf_counter() - began > _LONGEST_CALL_SECONDS:
                break
            if begins and callable(reset):
                reset()
            # A new mapping each time, so that a model may do with it what it likes.
            parameters = {**self.fixed, **dict(zip(self.varying, values, strict=True))}
            try:
                if kind == JACOBIAN:
                    found.append(self._jacobian(self.model.jacobian(parameters)))  # type: ignore[attr-defined]
                else:
                    returned = self.model(parameters, seed=int(seed)) if seeded else self.model(parameters)
                    found.append(self._in_order(returned))
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                found.append(nothing)
                if (is_bug := not isinstance(error, InfeasibleError)) not in failures:
                    cause = f"\n{users_traceback(error)}" if is_bug else f" {error}"
                    failures[is_bug] = Failure(k, self.place(values) + cause, is_bug)
        return Answers(np.array(found), list(failures.values()), time.perf_counter() - began)

    def _in_order(self, returned: Any) -> list[float]:
        if not hasattr(returned, "items"):
            raise InputError(
                f"The model returned a {type(returned).__name__}. Return a mapping (or a Series) from moment names to "
                "numbers, since nothing is matched by position."
            )
        moments = []
        for name in self.moments:
            if name not in returned:
                hint = suggestion(name, [str(key) for key, _ in returned.items()])
                raise InputError(f"The model returns no moment {name!r}, which is a target. {hint}")
            value = returned[name]
            try:
                # A negative number to a fractional power is complex in Python, and NaN everywhere else.
                moments.append(np.nan if value is None or isinstance(value, complex) else float(value))
            except (TypeError, ValueError):
                raise InputError(f"The model's moment {name!r} is {value!r:.60}. Return one number for it.") from None
        if not -np.inf < sum(moments) < np.inf:
            undefined = listed(np.array(self.moments)[~np.isfinite(moments)])
            raise InfeasibleError(f"The model gave NaN or infinity for {undefined or 'the sum of its moments'}.")
        return moments

    def _jacobian(self, returned: Any) -> list[float]:
        try:
            rows = getattr(returned, "T", returned)  # a DataFrame has a row for each moment
            return [float(rows[moment][name]) for moment in self.moments for name in self.varying]
        except (KeyError, TypeError, IndexError, ValueError) as error:
            raise InputError(
                f"The model's jacobian lacks an entry ({error}). Return {{moment: {{parameter: derivative}}}} "
                "for every target and free parameter."
            ) from None
