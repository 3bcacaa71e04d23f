"""What a run records about its model, so that it never resumes under another."""

import functools
import hashlib
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from smm._errors import InputError, listed
from smm.inference._estimate import Estimate
from smm.problem._problem import Model, Problem
from smm.running._evaluator import Evaluator
from smm.running._files import plain
from smm.running._journal import Journal


def identify(model: Model) -> dict[str, Any]:
    """The model's own `identity` if it has one, or else its name and a hash of its source."""
    if isinstance(identity := getattr(model, "identity", None), dict):
        return identity
    while isinstance(model, functools.partial):
        model = model.func
    definition: Any = model if inspect.isroutine(model) else type(model)
    try:
        source = hashlib.sha256(inspect.getsource(definition).encode()).hexdigest()
    except (OSError, TypeError):
        source = None
    return {"name": getattr(definition, "__qualname__", "model"), "source": source}


def differing(problem: Problem, first: Any, second: Any) -> list[str]:
    """The moments on which two evaluations disagree by more than a solver's error."""
    scale = np.abs(first) if problem.targets.se is None else problem.targets.se
    apart = np.abs(np.subtract(first, second)) > 1e-3 * scale + 1e-6 * np.abs(first)
    return np.array(problem.targets.names)[apart].tolist()


def refuse_another_model(problem: Problem, record: Mapping[str, Any]) -> None:
    """The model must still give a stored run's moments at its estimates."""
    found, model = Estimate.from_record(problem, record), Evaluator(problem, record["configuration"]["seed"])
    moments = model(found.point)
    if moments is None:
        raise InputError(f"The model fails at the run's estimates. {model.traceback or model.rejection}")
    if changed := differing(problem, found.moments, moments):
        raise InputError(
            f"At the run's estimates the model no longer gives the stored {listed(changed)}. "
            "Give the model that was estimated, or estimate again with another --out."
        )


def refuse_another_models_journal(problem: Problem, seed: int, journal: Journal) -> None:
    """A model's source does not show its data or its helpers, so its moments at two points are compared as well."""
    start = problem.space.start
    # A start is often special, such as 0, where different models agree.
    nearby = start + np.where(start < 0.5, 1, -1) * np.linspace(0.037, 0.061, len(start))
    probes = plain([Evaluator(problem, seed)(point) for point in (start, nearby)])
    if "probes" not in journal.entries:
        journal.record("probes", probes)
    for stored, now in zip(journal.entries["probes"], probes, strict=True):
        if stored != now and (stored is None or now is None or differing(problem, stored, now)):
            raise InputError(
                "The model's moments near the start are not those with which this folder's run began. "
                "Give another --out, or delete the folder to start again."
            )
