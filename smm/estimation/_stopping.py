"""What a run holds when its budget is spent, and how it goes on from there."""

from dataclasses import replace

import numpy as np

from smm import inference
from smm._errors import ComputationError, InputError
from smm.fit import Inference, Notice, Record, cautions, version
from smm.running import Ledger
from smm.search import SearchResult

SEARCH, CHECKS = "search", "checks"
# These come after the checks on which a verdict rests.
_NAMES = list(inference.METHODS)
_LATE = [inference.METHODS[name].result.key for name in _NAMES[_NAMES.index("robust") :]]


def best_so_far(found: SearchResult, ledger: Ledger) -> tuple[SearchResult, np.ndarray]:
    """A search that was cut, and its moments. The ledger also knows the part of the last batch that was evaluated."""
    points, moments = ledger.known()
    values = ledger.problem.distance(moments)
    if not np.isfinite(values).any():
        cause = ledger.traceback or ledger.rejection or "The objective overflows."
        raise ComputationError(f"The budget ran out before the model succeeded at any point. Raise it. {cause}")
    best, trace = int(np.nanargmin(values)), list(found.trace)
    if not trace or values[best] < trace[-1][1]:
        trace.append((ledger.evaluations, float(values[best])))
    return replace(found, point=points[best], converged=False, jacobian=None, trace=trace), moments[best]


def is_checked(record: Record) -> bool:
    return record.stopped_in is None or record.stopped_in in _LATE


def of_the_budget(record: Record) -> list[Notice]:
    if record.stopped_in == SEARCH:
        return [cautions.BUDGET_SPENT_IN_SEARCH(count=record.evaluations)]
    titles = {each.result.key: each.result.title for each in (*inference.NOISES, *inference.METHODS.values())}
    return [
        cautions.BUDGET_SPENT(what=f"the step {titles.get(work.stopped_in, 'Checks')!r} of {_command(stage)}")
        for stage, work in record.work.items()
        if work.stopped_in
    ]


def _command(stage: str) -> str:
    return "the estimation" if stage == "estimate" else f"`infer --method {stage}`"


def refuse_unfinished(record: Record) -> None:
    """Errors around a point that is no estimate, or without the simulator's noise, would only look right."""
    if record.stopped_in in (SEARCH, *(each.result.key for each in inference.NOISES)):
        raise InputError(
            "This run's budget ran out before its estimate was finished. Repeat the estimation with a higher budget."
        )


def with_added_inference(record: Record, stored: Record) -> Record:
    """An estimation that has gone on, with all that `infer` had added to its stored, unfinished form."""
    if not (added := {stage: work for stage, work in stored.work.items() if stage != "estimate"}):
        return record
    if not np.array_equal(record.search.point, stored.search.point):
        raise InputError(
            "The search now ends at another point, so the inference that was added to this folder's run would be "
            "lost. Give another --out. If the timeout has changed, the earlier one may serve too."
        )
    asked = [inference.METHODS[stage].result.key for stage in added]
    kept = {key: result for key, result in stored.inference.items() if key in asked or key not in record.inference}
    now, then = record.failures, stored.failures
    kinds = ("rejection", "traceback", "timed_out", "sentinels")
    causes = {name: getattr(now, name) or getattr(then, name) for name in kinds}
    return replace(
        record,
        inference=Inference({**record.inference, **kept}),
        covariance=record.covariance or stored.covariance,
        work=record.work | added,
        failures=replace(now, **causes),
        ancestors=[*stored.ancestors, version(stored)],
    )
