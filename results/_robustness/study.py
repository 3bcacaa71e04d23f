"""A selection of variants around one baseline: checked, solved in order, and reported."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import smm
from results._commands.folders import Job
from results._commands.setup import Setup, estimates_of
from results._migration.published import figures as paper_figures
from results._output.report import Report, Section, file_name
from results._reports.variants import Solved, variant_table
from results._robustness import variants as definitions
from results._robustness.solving import solve_variant
from results._robustness.variants import BASELINE, Selection
from smm.fit._fit import fit_from
from smm.running._journal import digest

# A variant's other warnings are shown by the marks in its column, or concern errors that the tables do not print.
_NOT_PASSED_ON = ("at_bound", "weak_identification", "misfit", "no_standard_errors")


@dataclass(frozen=True)
class Study:
    setup: Setup
    selection: Selection
    run: smm.Fit | None
    reestimate: bool
    published: bool
    estimate_baseline: bool
    held: Mapping[str, Any]
    run_stands: bool  # the run is an estimation of this very baseline, not of other targets or settings

    @property
    def baseline_values(self) -> dict[str, Any]:
        return self.setup.values | (estimates_of(self.run) if self.run else {}) | dict(self.held)

    def paper(self, name: str) -> Any:
        """The authors' figures for a variant, unless the user has redefined it or one that it builds on."""
        if self.setup.model != "migration" or self.selection.own & set(self.selection.ancestry(name)):
            return None
        # Another economy has no counterpart in the paper; another convention for the same one has.
        if set(self.held) - {"savings", "as_published"}:
            return None
        return paper_figures()["variants"].get(name)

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
            raise smm.InputError(f"The authors published no parameters for {lacking[0]}. Leave out it or --published.")
        variants = {name: variant for name, variant in chosen.variants.items() if name not in lacking}
        return replace(self, selection=replace(chosen, variants=variants, tables=tables))

    def _prepare(self, name: str, parent: tuple[Setup, Any] | None) -> tuple[Setup, dict[str, Any], bool]:
        """A variant's setup, its values before any solving, and whether it is re-estimated."""
        variant = self.selection.variants[name]
        if parent is None:
            setup, values = self.setup, self.baseline_values
            again = self.estimate_baseline or (self.reestimate and not self.run_stands)
        else:
            setup, values = parent
            if variant.builds_on == BASELINE:
                setup = self._widened(setup)
            try:
                setup, values = definitions.apply(variant, setup, values)
            except ValueError as error:
                raise smm.InputError(f"Variant {name!r}: {error}") from None
            again = self.reestimate or variant.reestimate
        if self.published:
            values |= {**(self.paper(name) or {}).get("parameters", {}), "as_published": True}
        return setup, values, again and not self.published

    @staticmethod
    def _widened(setup: Setup) -> Setup:
        """The model's wider bounds, wherever the baseline has its default ones."""
        wide = {
            name: {"lower": lower, "upper": upper}
            for name, (lower, upper) in (setup.spec.wide_bounds if setup.spec else {}).items()
            if name in setup.free
            and tuple(setup.parameters[name][k] for k in ("lower", "upper")) == setup.spec.bounds[name]
        }
        return setup.with_parameters(wide)

    def checked_problems(self) -> dict[str, str]:
        """Find bad input in any variant before the first is solved. Returns a digest of each one's problem."""
        problems = {}
        prepared: dict[str, tuple[Setup, Any]] = {}
        for name, variant in self.selection.variants.items():
            setup, values, again = self._prepare(name, None if name == BASELINE else prepared[variant.builds_on])
            prepared[name] = (setup, values)
            try:
                problems[name] = digest((setup.plan().problem if again else setup.problem()).describe())
            except ValueError as error:
                raise smm.InputError(f"Variant {name!r}: {error}") from None
        if self.setup.model != "migration" and any(table.welfare for table in self.selection.tables.values()):
            raise smm.InputError("Only the migration model has welfare tables. Remove the key `welfare`.")
        return problems

    def solve(self, work: Job) -> dict[str, Solved]:
        variants, solved = self.selection.variants, dict[str, Solved]()
        with_welfare = {
            name for table in self.selection.tables.values() if table.welfare for name in (BASELINE, *table.variants)
        }
        for depth in range(1, 1 + max(len(self.selection.ancestry(name)) for name in variants)):
            calls, setups = {}, {}
            for name in (name for name in variants if len(self.selection.ancestry(name)) == depth):
                variant = variants[name]
                parent = None if name == BASELINE else solved[variant.builds_on]
                if parent and "failed" in parent.outcome:
                    failure = {"failed": f"It builds on {variant.builds_on}, which failed."}
                    solved[name] = Solved(variant.title or name, parent.setup, failure, self.paper(name))
                    continue
                setups[name], values, again = self._prepare(
                    name, (parent.setup, parent.outcome["values"]) if parent else None
                )
                solve = None if self.published and self.paper(name) else variant.solve
                calls[name] = partial(solve_variant, setups[name], values, again, solve, name in with_welfare)
            # The long ones first, so that the workers finish together.
            calls = dict(sorted(calls.items(), key=lambda item: not item[1].args[2]))
            for name, outcome in work.map("Baseline" if depth == 1 else f"Variants, round {depth - 1}", calls).items():
                setup = setups[name]
                if (solve := variants[name].solve) and "values" in outcome:
                    setup = setup.with_parameters({solve.parameter: outcome["values"][solve.parameter]})
                if name == BASELINE and self.run and self.run_stands:
                    outcome = outcome | {"fit": self.run.to_dict()}
                solved[name] = Solved(variants[name].title or name, setup, outcome, self.paper(name))
        return {name: solved[name] for name in variants}

    def report(self, solved: Mapping[str, Solved], folder: Path | None) -> Report:
        document, warnings = {}, list(self.setup.notices)
        for name, each in solved.items():
            outcome = each.outcome
            document[name] = each.as_json()
            if "failed" in outcome:
                warnings.append({"code": "variant_failed", "message": f"{name} failed. {outcome['failed']}"})
            if why := outcome.get("offer", {}).get("failed"):
                warnings.append({"code": "no_welfare", "message": f"{name} has no welfare figures. {why}"})
            if (fit := outcome.get("fit")) and not (name == BASELINE and self.run_stands):
                # Bad draws are to be expected within wide bounds, but a model's own errors are not.
                quiet = _NOT_PASSED_ON + ("failed_evaluations",) * (not fit["failures"]["traceback"])
                passed_on = (w for w in fit["warnings"] if w["code"] not in quiet and w not in self.setup.notices)
                warnings += [w | {"message": f"{name}: {w['message']}"} for w in passed_on]
                # Each estimation is a run of its own, for `smm report`, `smm infer` and --from.
                home = folder and folder / "variants" / _folder_name(name, list(solved))
                if home and not (home / "result.json").exists():
                    fit_from(fit).save(home)
        sections = [
            Section(
                layout.title or key, tables=[variant_table(key, layout, solved, self.published, self.held)], brief=True
            )
            for key, layout in self.selection.tables.items()
        ]
        title = "Alternative calibrations" + ", at the authors' parameters" * self.published
        return Report(title, document, sections, warnings)


def _folder_name(name: str, names: list[str]) -> str:
    clashes = sum(file_name(other).lower() == file_name(name).lower() for other in names) > 1
    return f"{file_name(name)}-{digest(name)[:6]}" if clashes else file_name(name)
