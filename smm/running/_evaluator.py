"""Calls a model safely. This is all that a worker runs."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smm._errors import InfeasibleError, InputError, listed, suggestion, users_traceback
from smm.problem import Model, takes_seed

# A row is the parameters that vary, a seed, and one of these. Any other number asks for the moments once more.
MOMENTS, JACOBIAN = 0, -1
# After this long a call returns what it has, so that a kill loses no more.
_LONGEST_CALL_SECONDS = 1.0


@dataclass(frozen=True)
class Failure:
    row: int
    cause: str
    is_traceback: bool


@dataclass(frozen=True)
class Answers:
    """`values` has a row for each of the first rows asked, with NaN for a bad draw."""

    values: np.ndarray
    failures: list[Failure]  # the first of each kind
    seconds: float


@dataclass(frozen=True)
class Evaluator:
    model: Model
    fixed: Mapping[str, float]  # every parameter, in the user's order
    varying: Sequence[str]
    moments: Sequence[str]

    def __call__(self, request: tuple[np.ndarray, int]) -> Answers:
        """Takes rows and the length of a chunk. `reset` precedes each, so nothing depends on what ran before."""
        rows, chunk = request
        reset, seeded = getattr(self.model, "reset", None), takes_seed(self.model)
        nothing = [np.nan] * len(self.moments) * (len(self.varying) if rows[0, -1] == JACOBIAN else 1)
        found, failures, began = list[list[float]](), dict[bool, Failure](), time.perf_counter()
        for k, (*values, seed, kind) in enumerate(rows.tolist()):
            if k % chunk == 0 and time.perf_counter() - began > _LONGEST_CALL_SECONDS:
                break
            if k % chunk == 0 and callable(reset):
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
                    where = listed(f"{name} = {value:.6g}" for name, value in zip(self.varying, values, strict=True))
                    failures[is_bug] = Failure(k, f"At {where or 'these values'}:{cause}", is_bug)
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
