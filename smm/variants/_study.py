"""A selection of variants around one baseline: checked, and then solved in order."""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from smm._errors import InputError
from smm._json import digest, parse
from smm.estimation import Plan, Setup
from smm.fit import Notice, Record, cautions
from smm.problem import PublishedVariant, Value, Values
from smm.running import BudgetSpent, Journal, Workers, progress_bar, side_by_side
from smm.variants._definitions import BASELINE, Selection, apply
from smm.variants._solving import NoWelfare, Outcome, Task

# A variant's other warnings are shown by the marks in its column, or concern errors that the tables do not print.
_NOT_PASSED_ON = ("at_bound", "weak_identification", "misfit", "no_standard_errors")


@dataclass(frozen=True)
class Solved:
    title: str
    setup: Setup
    outcome: Outcome
    paper: PublishedVariant | None

    @property
    def parameters(self) -> dict[str, Value]:
        """Every value in force; none if the variant failed."""
        return self.setup.description.in_force(self.outcome.values) if self.outcome.values else {}


@dataclass(frozen=True)
class Study:
    setup: Setup
    selection: Selection
    read_weights: Callable[[str, Sequence[str]], str | pd.DataFrame]  # from a variant's key, for these moments
    run: Record | None = None
    reestimate: bool = False
    published: bool = False
    estimate_baseline: bool = False
    held: Values = field(default_factory=dict)
    run_stands: bool = False  # the run is an estimation of this very baseline, not of other targets or settings

    @property
    def baseline_values(self) -> dict[str, Value]:
        return self.setup.values | (self.run.estimates if self.run else {}) | dict(self.held)

    def paper(self, name: str) -> PublishedVariant | None:
        """The authors' figures for a variant, unless the user has changed it, one that it builds on, or the economy."""
        description = self.setup.description
        if self.selection.own & set(self.selection.ancestry(name)) or set(self.held) - set(description.same_economy):
            return None
        return description.published_variants.get(name)

    def without_unpublished(self) -> "Study":
        """The authors have no parameters for the re-estimations that they did not make."""
        chosen = self.selection
        lacking = [
            name
            for name in chosen.variants
            if any(chosen.variants[each].reestimate and not self.paper(each) for each in chosen.ancestry(name))
        ]
        tables = {
            key: table.model_copy(update={"variants": [name for name in table.variants if name not in lacking]})
            for key, table in chosen.tables.items()
        }
        emptied = [key for key, table in tables.items() if chosen.tables[key].variants and not table.variants]
        if lacking and (emptied or chosen.own):
            raise InputError(f"The authors published no parameters for {lacking[0]}. Leave out it or --published.")
        variants = {name: variant for name, variant in chosen.variants.items() if name not in lacking}
        return replace(self, selection=replace(chosen, variants=variants, tables=tables))

    def _task(self, name: str, setup: Setup, values: Values) -> Task:
        """What is to be solved for a variant, given the setup and values of the one that it builds on."""
        variant, paper = self.selection.variants[name], self.paper(name)
        if name == BASELINE:
            again = self.estimate_baseline or (self.reestimate and not self.run_stands)
        else:
            again = self.reestimate or variant.reestimate
            setup, values = apply(variant, _widened(setup) if variant.builds_on == BASELINE else setup, values)
            if variant.weights is not None:
                setup = replace(setup, weights=self.read_weights(variant.weights, setup.fitted_names))
        if self.published:
            values = {**values, **(paper.parameters if paper else {}), **setup.description.conventions}
        welfare = any(name in (BASELINE, *table.variants) for table in self.selection.tables.values() if table.welfare)
        solve = None if self.published and paper else variant.solve
        return Task(setup, values, again and not self.published, solve, welfare)

    def checked_problems(self) -> dict[str, str]:
        """Find bad input in any variant before the first is solved. Returns a digest of each one's problem."""
        problems, tasks = {}, dict[str, Task]()
        for name, variant in self.selection.variants.items():
            parent = tasks.get(variant.builds_on, Task(self.setup, self.baseline_values, False))
            try:
                task = tasks[name] = self._task(name, parent.setup, parent.values)
                problems[name] = digest(
                    (Plan(task.setup).problem if task.reestimate else task.setup.problem()).statement()
                )
            except ValueError as error:
                raise InputError(f"Variant {name!r}: {error}") from None
        if tasks[BASELINE].welfare and self.setup.description.welfare is None:
            raise InputError("This model has no welfare tables. Remove the key `welfare`.")
        return problems

    def solve(self, workers: Workers, journal: Journal) -> dict[str, Solved]:
        """Round by round, since a variant needs the one that it builds on."""
        solved, variants = dict[str, Solved](), self.selection.variants
        depths = {name: len(self.selection.ancestry(name)) - 1 for name in variants}
        for depth in range(max(depths.values()) + 1):
            tasks, label = {}, f"Variants, round {depth}" if depth else "Baseline"
            for name in (name for name in variants if depths[name] == depth):
                parent = solved.get(builds_on := variants[name].builds_on)
                if parent and parent.outcome.failed:
                    outcome = Outcome(failed=f"It builds on {builds_on}, which failed.")
                    solved[name] = self._solved(name, parent.setup, outcome)
                elif parent:
                    tasks[name] = _informed_by(self._task(name, parent.setup, parent.outcome.values), parent)
                else:
                    tasks[name] = self._task(name, self.setup, self.baseline_values)
            for name, outcome in _run(tasks, label, workers, journal).items():
                solved[name] = self._solved(name, tasks[name].setup, outcome)
        return {name: solved[name] for name in variants}

    def _solved(self, name: str, setup: Setup, outcome: Outcome) -> Solved:
        variant = self.selection.variants[name]
        if (solve := variant.solve) and outcome.values:
            setup = setup.with_parameters({solve.parameter: outcome.values[solve.parameter]})
        if name == BASELINE and self.run_stands:
            outcome = replace(outcome, fit=self.run)
        return Solved(variant.title or name, setup, outcome, self.paper(name))

    def warnings(self, solved: Mapping[str, Solved]) -> list[Notice]:
        found = list(self.setup.notices)
        for name, each in solved.items():
            if each.outcome.failed:
                found.append(cautions.VARIANT_FAILED(name=name, cause=each.outcome.failed))
            if isinstance(each.outcome.offer, NoWelfare):
                found.append(cautions.NO_WELFARE(name=name, cause=each.outcome.offer.failed))
            if (fit := each.outcome.fit) and fit is not self.run:
                # Bad draws are to be expected within wide bounds, but a model's own errors are not.
                quiet = _NOT_PASSED_ON + ("failed_evaluations",) * (not fit.failures.traceback)
                passed_on = (w for w in fit.warnings if w.code not in quiet and w not in self.setup.notices)
                found += [Notice(w.code, f"{name}: {w.message}") for w in passed_on]
        return found


def _informed_by(task: Task, parent: Solved) -> Task:
    """A variant that changes only targets, weights or bounds starts from all that its parent's estimation learnt."""

    def function(setup: Setup) -> object:
        return [(name, None if name in setup.free else value) for name, value in setup.parameters.items()]

    fit = parent.outcome.fit
    same = fit and not task.solve and function(task.setup) == function(parent.setup)
    return replace(task, setup=replace(task.setup, is_variant=True, learnt=fit.learnt if fit and same else None))


def _run(tasks: Mapping[str, Task], label: str, workers: Workers, journal: Journal) -> dict[str, Outcome]:
    """Side by side on threads that share the workers, so that these are busy while one variant thinks."""
    keys = {name: f"{label}: {name}" for name in tasks}
    for key in keys.values():
        workers.budget.charge(journal.entries.get(key, {}).get("evaluations", 0))
    # The long ones first, so that the workers finish together.
    waiting = sorted(
        (name for name in tasks if keys[name] not in journal.entries), key=lambda n: not tasks[n].reestimate
    )
    # Under a budget the order decides which variants get evaluations, so it must not be left to chance.
    together = workers.are_elsewhere and workers.budget.most == math.inf and len(waiting) > 1

    def run(name: str) -> None:
        with contextlib.suppress(BudgetSpent):
            journal.record(keys[name], tasks[name].run(workers, journal, silent=len(waiting) > 1))

    with progress_bar(label, len(waiting), workers.progress and len(waiting) > 1) as advance:
        for _ in side_by_side(run, waiting, 2 + workers.width) if together else map(run, waiting):
            advance()
    return {name: parse(Outcome, journal.entries.get(keys[name], {"failed": "The budget ran out."})) for name in tasks}


def _widened(setup: Setup) -> Setup:
    """With the model's wider bounds, wherever the baseline has its default ones."""
    description = setup.description
    wide = {
        name: dict(zip(("lower", "upper"), description.wide_bounds[name], strict=True))
        for name, entry in setup.free.items()
        if name in description.wide_bounds
        and replace(entry, start=getattr(default := description.parameters[name], "start", None)) == default
    }
    return setup.with_parameters(wide)
