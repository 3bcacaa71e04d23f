"""A selection of variants around one baseline: checked, and then solved in order."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from smm._errors import InputError, suggestion
from smm._json import digest
from smm.estimation import Plan, Setup
from smm.fit import Notice, Record, cautions
from smm.inference import Bootstrap
from smm.loading import identify
from smm.problem import Label, PublishedVariant, Value, Values, checked_labels
from smm.running import Journal, Workers
from smm.variants._changes import Reader
from smm.variants._definitions import BASELINE, Selection, Variant, apply, ties_of
from smm.variants._rounds import run_round
from smm.variants._solving import NoWelfare, Outcome, Task

# A variant's other warnings are shown by the marks in its column, or concern errors that the tables do not print.
_NOT_PASSED_ON = ("at_bound", "weak_identification", "misfit", "no_standard_errors")


@dataclass(frozen=True)
class Solved:
    """A variant with its results, and the paper's figures if it is an exercise of theirs."""

    title: str
    setup: Setup
    outcome: Outcome
    paper: PublishedVariant | None

    @property
    def parameters(self) -> dict[str, Value]:
        """Every value in force; none if the variant failed."""
        return self.setup.description.in_force(self.outcome.values) if self.outcome.values else {}

    def error(self, name: str) -> float | None:
        """A parameter's standard error. Only the bootstrap's counts, so that a table's errors are all of one kind."""
        row = self.outcome.fit.parameters.get(name) if self.outcome.fit else None
        return row.se if row and row.se_method == Bootstrap.key else None


@dataclass(frozen=True)
class Study:
    """A baseline and its variants.

    Attributes:
        setup: the baseline's.
        selection: the variants to solve, and the tables to show.
        reader: turns a variant's keys into weights, data and models.
        run: the estimation whose estimates the baseline takes, if any.
        reestimate: whether every variant is estimated again.
        published: whether to use the authors' parameters and conventions, and estimate nothing.
        estimate_baseline: whether the baseline is estimated first.
        held: values that replace the run's estimates.
        run_stands: whether the run is an estimation of this very baseline, and not of other targets or settings.
    """

    setup: Setup
    selection: Selection
    reader: Reader = Reader()
    run: Record | None = None
    reestimate: bool = False
    published: bool = False
    estimate_baseline: bool = False
    held: Values = field(default_factory=dict)
    run_stands: bool = False

    @property
    def baseline_values(self) -> dict[str, Value]:
        return self.setup.values | (self.run.estimates if self.run else {}) | dict(self.held)

    @cached_property
    def labels(self) -> dict[str, Label]:
        return checked_labels({name: each.label for name, each in self.selection.variants.items() if each.label})

    def paper(self, name: str) -> PublishedVariant | None:
        """The authors' figures for a variant, if it is the exercise that they did."""
        chosen, ancestry = self.selection, self.selection.ancestry(name)
        if chosen.own & set(ancestry) or not (self.published or self._is_the_papers_baseline):
            return None
        if self.reestimate and not all(chosen.variants[each].reestimate for each in ancestry[1:]):
            return None
        return self.setup.description.published_variants.get(name)

    @cached_property
    def _is_the_papers_baseline(self) -> bool:
        """Whether it has the default economy, free parameters, targets and weights. Its estimates may differ."""
        setup, description = self.setup, self.setup.description
        if not description.published_variants:
            return False
        usual = Setup.of(description, {})
        ours, theirs = description.in_force(self.baseline_values), description.in_force(usual.values)
        fixed = ours.keys() - usual.free.keys() - set(description.same_economy)
        printed = description.published.targets if description.published else {}
        targets = dict(zip(setup.targets.names, setup.targets.values, strict=True))
        return (
            all(ours[name] == theirs.get(name) for name in fixed)
            and setup.free.keys() == usual.free.keys()
            and isinstance(setup.weights, str)
            and setup.weights == description.weights
            # Targets measured afresh agree with the printed ones up to their rounding.
            and all(abs(targets.get(name, math.inf) - value) <= 0.5 * se for name, (value, se) in printed.items())
        )

    def _with_inherited_ties(self, name: str) -> Variant:
        """A parameter that was set equal to another goes on following it, unless a later variant sets it."""
        ties = dict[str, str]()
        for each in (self.selection.variants[each] for each in self.selection.ancestry(name)):
            own = (*each.set, *each.scale, *each.bounds, *([each.solve.parameter] if each.solve else []))
            ties = {key: other for key, other in ties.items() if key not in own} | ties_of(each, self.setup)
        return each.model_copy(update={"set": ties | each.set})

    def restrictions_of(self, name: str) -> list[str]:
        """The equations by which a variant restricts the baseline. There are none if it changes anything else."""
        line = [self.selection.variants[each] for each in self.selection.ancestry(name)]
        if self.published or any(
            each.changes_the_data_or_model or each.scale or each.solve or each.bounds for each in line
        ):
            return []
        task = self.planned[name]
        usual = self.baseline_values
        is_changed = (key not in self.setup.free and usual.get(key) != value for key, value in task.values.items())
        if any(is_changed) or not task.setup.free.keys() <= self.setup.free.keys():
            return []
        ties = ties_of(self._with_inherited_ties(name), self.setup)
        held = [key for key in self.setup.problem().space.free if key not in task.setup.free]
        return [f"{key} = {ties.get(key, task.values[key])}" for key in held]

    def widens_bounds(self, name: str) -> bool:
        """Whether it is the first of its line to change the problem, and so gets the model's wider bounds.

        A variant that only repeats the estimation keeps its bounds, or its errors could not be compared.
        """
        *earlier, own = (self.selection.variants[each] for each in self.selection.ancestry(name)[1:])
        return own.changes_the_problem and not any(each.changes_the_problem for each in earlier)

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
            variant = self._with_inherited_ties(name)
            parent = _widened(setup) if self.widens_bounds(name) else setup
            setup, values = apply(variant, parent, values, self.reader)
            moving = list(setup.free) if again and not self.published else []
            if variant.solve:
                moving.append(variant.solve.parameter)
            ties = {key: other for key, other in ties_of(variant, setup).items() if other in moving}
            setup = _within_shared_bounds(setup, parent, ties).with_ties(ties)
            if variant.weights is not None:
                setup = replace(setup, weights=self.reader.weights(variant.weights, setup.fitted_names))
        if self.published:
            values = {**values, **setup.description.conventions, **(paper.parameters if paper else {})}
        welfare = any(name in (BASELINE, *table.shown) for table in self.selection.tables.values() if table.welfare)
        solve = None if self.published and paper else variant.solve
        return Task(setup, values, again and not self.published, solve, welfare)

    @cached_property
    def planned(self) -> dict[str, Task]:
        """Each variant's task as it would be if no estimate moved."""
        tasks = dict[str, Task]()
        for name, variant in self.selection.variants.items():
            parent = tasks.get(variant.builds_on, Task(self.setup, self.baseline_values, False))
            with _about(name):
                tasks[name] = self._task(name, parent.setup, parent.values)
        return tasks

    def identity(self) -> dict[str, object]:
        """What makes two studies the same. Working it out also finds any bad input, before a variant is solved."""
        identity = {
            # A variant may name a file of weights, whose content its own keys do not show.
            "problems": self._checked_problems(),
            "setup": Plan(self.setup).configuration,
            "baseline": self.baseline_values,
            "variants": self._definitions(),
            "tables": {name: table.identity() for name, table in self.selection.tables.items()},
            "reestimate": self.reestimate,
            "published": self.published,
        }
        if self.setup.outcomes:
            identity["outcomes"] = identify(self.setup.outcomes)
        return identity

    def _checked_problems(self) -> dict[str, str]:
        """A digest of each variant's problem."""
        problems = {}
        names = list(dict.fromkeys(name for task in self.planned.values() for name in task.setup.targets.names))
        _ = self.labels  # refuses a label that cannot be typeset
        for name, task in self.planned.items():
            with _about(name):
                problem = Plan(task.setup).problem if task.reestimate else task.setup.problem()
                problems[name] = digest(problem.statement())
                if self.selection.variants[name].model is not None or task.setup.ties:
                    problems[name] = digest([problems[name], problem.identity])
        if self.planned[BASELINE].welfare and self.setup.description.welfare is None:
            raise InputError("This model has no welfare tables. Remove the key `welfare`.")
        for key, table in self.selection.tables.items():
            for moment in set(table.moments or ()) - set(names):
                raise InputError(f"The table {key!r} lists {moment!r}, which is no target. {suggestion(moment, names)}")
        return problems

    def _definitions(self) -> dict[str, object]:
        """The variants as a folder knows them: without labels, and with a number for each value that names another."""
        return {
            name: variant.identity()
            | {"set": variant.set | {key: self.planned[name].values[key] for key in ties_of(variant, self.setup)}}
            for name, variant in self.selection.variants.items()
        }

    def recalled(self, journal: Journal) -> dict[str, Solved]:
        """What a journal holds, with nothing evaluated."""
        return self.solve(None, journal)

    def solve(self, workers: Workers | None, journal: Journal) -> dict[str, Solved]:
        """Round by round, since a variant needs the one that it builds on."""
        solved, variants = dict[str, Solved](), self.selection.variants
        depths = {name: len(self.selection.ancestry(name)) - 1 for name in variants}
        for depth in range(max(depths.values()) + 1):
            tasks = {}
            for name in (name for name in variants if depths[name] == depth):
                parent = solved.get(builds_on := variants[name].builds_on)
                if parent and parent.outcome.failed:
                    outcome = Outcome(failed=f"It builds on {builds_on}, which failed.")
                    solved[name] = self._solved(name, parent.setup, outcome)
                elif parent:
                    tasks[name] = _informed_by(self._task(name, parent.setup, parent.outcome.values), parent)
                else:
                    tasks[name] = self._task(name, self.setup, self.baseline_values)
            for name, outcome in run_round(tasks, depth, workers, journal).items():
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
        found, is_drawn = list(self.setup.notices), self.setup.bootstrap != 0
        if is_drawn and not any(task.reestimate for task in self.planned.values()):
            remedy = "Add --reestimate, or `reestimate = true` to a variant."
            found.append(cautions.NO_EFFECT(what="The bootstrap", why="nothing is re-estimated", remedy=remedy))
        estimated = [name for name, task in self.planned.items() if task.reestimate]
        if self.run and not self.run_stands and estimated and BASELINE not in estimated:
            found.append(cautions.STALE_BASELINE())
        for name, each in solved.items():
            found += self.slips_in(name)
            if each.outcome.failed:
                found.append(cautions.VARIANT_FAILED(name=name, cause=each.outcome.failed))
            if isinstance(each.outcome.offer, NoWelfare):
                found.append(cautions.NO_WELFARE(name=name, cause=each.outcome.offer.failed))
            if (fit := each.outcome.fit) and fit is not self.run:
                found += self._passed_on(name, fit)
        return found

    def _passed_on(self, name: str, fit: Record) -> list[Notice]:
        """Those warnings of a variant's estimation that its table does not show in another way."""
        quiet = set(_NOT_PASSED_ON)
        # Infeasible points are to be expected within wide bounds, but a model's own errors are not.
        if not fit.failures.traceback:
            quiet.add("failed_evaluations")
        own = [each for each in fit.warnings if each.code not in quiet and each not in self.setup.notices]
        return [replace(each, message=f"{name}: {each.message}") for each in own]

    def slips_in(self, name: str) -> list[Notice]:
        """What is ignored in a variant's definition, or looks like a slip."""
        found, variant, targets = [], self.selection.variants[name], self.setup.targets
        again = [each for each, task in self.planned.items() if task.reestimate]
        if variant.bounds and not self.published and not any(name in self.selection.ancestry(each) for each in again):
            why, remedy = "it is not re-estimated", "Add `reestimate = true`."
            found.append(cautions.NO_EFFECT(what=f"The key `bounds` of the variant {name!r}", why=why, remedy=remedy))
        if (variant.drop or variant.add) and not any(name in self.selection.ancestry(each) for each in again):
            what, remedy = f"The choice of moments in the variant {name!r}", "Add `reestimate = true`."
            found.append(cautions.NO_EFFECT(what=what, why="it is not re-estimated", remedy=remedy))
        for moment, value in variant.targets.items():
            if moment in targets.names and not isinstance(value, str) and 1 < abs(value) <= 100:
                before = abs(targets.values[targets.names.index(moment)])
                if moment in self.setup.description.shares or 0 < before <= min(1, abs(value) / 25):
                    found.append(cautions.SHARE_ABOVE_ONE(variant=name, name=moment, value=value, share=value / 100))
        return found


@contextlib.contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"Variant {name!r}: {error}") from None


def _informed_by(task: Task, parent: Solved) -> Task:
    """A variant that changes only targets, weights or bounds starts from all that its parent's estimation learnt."""

    def function(setup: Setup) -> object:
        fixed = [(name, None if name in setup.free else value) for name, value in setup.parameters.items()]
        return fixed, setup.description.make, setup.ties, setup.targets.names

    fit = parent.outcome.fit
    same = fit and not task.solve and function(task.setup) == function(parent.setup)
    return replace(task, setup=replace(task.setup, is_variant=True, learnt=fit.learnt if fit and same else None))


def _within_shared_bounds(setup: Setup, parent: Setup, ties: Mapping[str, str]) -> Setup:
    """A parameter that another follows keeps within the bounds of both."""
    for key, other in ties.items():
        if key in parent.free and other in setup.free:
            both = (parent.free[key], setup.free[other])
            lower = max((each.lower for each in both if each.lower is not None), default=None)
            upper = min((each.upper for each in both if each.upper is not None), default=None)
            setup = setup.with_parameters({other: {"lower": lower, "upper": upper}})
    return setup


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
