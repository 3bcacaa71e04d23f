"""A selection of variants around one baseline: checked, and then solved in order."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from smm._errors import InputError
from smm._json import digest, parse
from smm.estimation import Plan, Setup
from smm.fit import Notice, Record, cautions
from smm.problem import PublishedVariant, Value, Values
from smm.running import Journal, Workers, announce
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
        solved: dict[str, Solved] = {}
        for k, (name, variant) in enumerate(self.selection.variants.items()):
            parent = solved.get(variant.builds_on)
            if parent and parent.outcome.failed:
                setup, outcome = parent.setup, Outcome(failed=f"It builds on {variant.builds_on}, which failed.")
            else:
                start = (parent.setup, parent.outcome.values) if parent else (self.setup, self.baseline_values)
                task, depth = self._task(name, *start), len(self.selection.ancestry(name)) - 1
                key = f"Variants, round {depth}: {name}" if depth else f"Baseline: {name}"
                if key not in journal.entries:
                    announce(f"Variant {k + 1} of {len(self.selection.variants)}: {name!r}", workers.progress)
                    journal.record(key, task.run(workers, journal))
                setup, outcome = task.setup, parse(Outcome, journal.entries[key])
            if (solve := variant.solve) and outcome.values:
                setup = setup.with_parameters({solve.parameter: outcome.values[solve.parameter]})
            if name == BASELINE and self.run_stands:
                outcome = replace(outcome, fit=self.run)
            solved[name] = Solved(variant.title or name, setup, outcome, self.paper(name))
        return solved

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
