"""Solves one round of variants, none of which builds on another."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from smm._json import Json, parse
from smm.running import BudgetSpent, Journal, Workers, progress_bar, side_by_side
from smm.variants._solving import Outcome, Task


def _journal_key(depth: int, name: str) -> str:
    """Stored runs hold each variant under this key, so it never changes."""
    return f"Variants, round {depth}: {name}" if depth else f"Baseline: {name}"


def run_round(tasks: Mapping[str, Task], depth: int, workers: Workers | None, journal: Journal) -> dict[str, Outcome]:
    """The variants that are `depth` steps from the baseline. Without workers, only what the journal holds."""
    keys = {name: _journal_key(depth, name) for name in tasks}
    label = f"Variants, round {depth}" if depth else "Baseline"
    if workers:
        _work_on(tasks, keys, label, workers, journal)
    return {name: parse(Outcome, journal.entries.get(keys[name], {"failed": "The budget ran out."})) for name in tasks}


def _is_settled(outcome: Json, workers: Workers) -> bool:
    """A variant that failed is solved again. The journal answers for its evaluations, unless they are to be retried."""
    if outcome is None or outcome.get("failed"):
        return False
    return not (workers.retry_failed and outcome.get("fit") and outcome["fit"]["failures"]["count"])


def for_each(work: Callable[[str], None], names: Sequence[str], workers: Workers) -> Iterator[None]:
    """Yields as each call ends. Threads share the workers, so that these are busy while one variant thinks."""
    # Under a budget the order decides which variants get evaluations, so it must not be left to chance.
    together = workers.are_elsewhere and workers.budget.most == math.inf and len(names) > 1
    return side_by_side(work, names, 2 + workers.width) if together else map(work, names)


def _work_on(
    tasks: Mapping[str, Task], keys: Mapping[str, str], label: str, workers: Workers, journal: Journal
) -> None:
    settled = {name for name in tasks if _is_settled(journal.entries.get(keys[name]), workers)}
    for name in settled:
        workers.budget.charge(journal.entries[keys[name]].get("evaluations", 0))
    # The long ones first, so that the workers finish together.
    waiting = sorted((name for name in tasks if name not in settled), key=lambda n: not tasks[n].reestimate)

    def run(name: str) -> None:
        with contextlib.suppress(BudgetSpent):
            journal.record(keys[name], tasks[name].run(workers, journal, silent=len(waiting) > 1))

    with progress_bar(label, len(waiting), workers.progress and len(waiting) > 1) as advance:
        for _ in for_each(run, waiting, workers):
            advance()
