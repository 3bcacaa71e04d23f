"""Calls a model safely, and keeps count."""

import inspect
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from smm._errors import InfeasibleError, InputError, listed, suggestion
from smm.problem._problem import Model, Problem


def takes_seed(model: Model) -> bool:
    """Whether the model is a simulator, which it says by having an argument named `seed`."""
    try:
        return "seed" in inspect.signature(model).parameters
    except (TypeError, ValueError):
        return False


class Evaluator:
    """The model for the length of one task.

    A model that starts from its last solution offers `reset()`. Each task begins with that call, so that no
    result depends on which worker ran what before.
    """

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem = problem
        self.evaluations = 0
        self.failures = 0
        self.rejection: str | None = None
        self.traceback: str | None = None
        self._keywords = {"seed": seed} if takes_seed(problem.model) else {}
        self.has_jacobian = callable(getattr(problem.model, "jacobian", None))
        if callable(reset := getattr(problem.model, "reset", None)):
            reset()

    def __call__(self, point: Any, **keywords: Any) -> np.ndarray | None:
        """The moments at a point of the unit box, in the targets' order; None for a bad draw."""
        self.evaluations += 1
        returned = self._guarded(self.problem.model, point, self._keywords | keywords)
        if returned is _FAILED:
            return None
        names = self.problem.targets.names
        moments = _in_order(returned, names)
        if np.isfinite(moments).all():
            return moments
        undefined = listed(name for name, value in zip(names, moments, strict=True) if not np.isfinite(value))
        self.failures += 1
        self.rejection = self.rejection or f"The model gave NaN or infinity for {undefined} at {self._show(point)}."
        return None

    def jacobian(self, point: Any) -> np.ndarray | None:
        """The model's own derivatives of its moments with respect to the unit box, where it gives them."""
        if not self.has_jacobian:
            return None
        space, names = self.problem.space, self.problem.targets.names
        returned = self._guarded(self.problem.model.jacobian, point, {})  # type: ignore[attr-defined]
        if returned is _FAILED:
            return None
        try:
            rows = returned.T if isinstance(returned, pd.DataFrame) else returned
            matrix = np.array([[rows[moment][name] for name in space.free] for moment in names], float)
        except (KeyError, TypeError, IndexError, ValueError) as error:
            raise InputError(
                f"The model's jacobian lacks an entry ({error}). Return {{moment: {{parameter: derivative}}}} "
                "for every target and free parameter."
            ) from None
        return matrix * space.width if np.isfinite(matrix).all() else None

    def _guarded(self, function: Model, point: Any, keywords: Mapping[str, Any]) -> Any:
        try:
            return function(self.problem.space.named(point), **keywords)
        except InputError:
            raise
        except InfeasibleError as error:
            self.rejection = self.rejection or f"At {self._show(point)}: {error}"
        except (Exception, SystemExit) as error:
            self.traceback = self.traceback or f"At {self._show(point)}:\n{users_traceback(error)}"
        self.failures += 1
        return _FAILED

    def _show(self, point: Any) -> str:
        values = self.problem.space.named(point)
        return listed(f"{name} = {values[name]:.6g}" for name in self.problem.space.free) or "these values"


_FAILED = object()


def users_traceback(error: BaseException) -> str:
    """The traceback without the frames of this package and of Python's importer."""
    report = traceback.TracebackException.from_exception(error)
    ours = (str(Path(__file__).parent.parent), "<frozen importlib")
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(ours)]
    return "".join(report.format()).rstrip()


def _in_order(returned: Any, names: list[str]) -> np.ndarray:
    if not isinstance(returned, Mapping | pd.Series):
        raise InputError(
            f"The model returned a {type(returned).__name__}. Return a mapping (or a Series) from moment names to "
            "numbers, since nothing is matched by position."
        )
    moments = np.empty(len(names))
    for k, name in enumerate(names):
        if name not in returned:
            offered = [str(key) for key, _ in returned.items()]
            raise InputError(f"The model returns no moment {name!r}, which is a target. {suggestion(name, offered)}")
        value = returned[name]
        try:
            # A negative number to a fractional power is complex in Python, and NaN everywhere else.
            moments[k] = np.nan if isinstance(value, complex) else value
        except (TypeError, ValueError):
            raise InputError(f"The model's moment {name!r} is {value!r:.60}. Return one number for it.") from None
    return moments
