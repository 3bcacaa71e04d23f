"""All that the commands do only for the folders of earlier releases. `smm.compat` has the rest.

A folder of format 1 has no tables.json, so its report is made from its results and its journal. Its policy analysis
used all of a run's draws and plain percentiles, and journalled each case of each draw by itself.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import data_moments
import smm
from model import education
from model.migration import Parameters
from results._built_in import PACKAGES, built_in
from results._commands.variant_files import variants_of
from results._data_report import measurement_report
from results._economies import changed_from
from results._education.commands import education_accounts, education_calibrate, education_counterfactuals
from results._education.costs import costs_report
from results._migration.policy import analyses
from results._migration.policy.intervals import DRAWS, Analysis, Draws
from smm import compat
from smm.api import Job
from smm.estimation import Setup
from smm.fit import Configuration
from smm.problem import WEIGHTINGS
from smm.reporting import Json, Report, dig, variants_report
from smm.running import Folder, Journal, Workers, digest, header_of, open_journal, parse
from smm.variants import Layout, Reader, Selection, Solved, Variant


def replication_draws(out: Folder, options: Mapping[str, object], default: int) -> int:
    """The number of bootstrap draws of a replication that names none."""
    earlier = {"command": "replicate", "bootstrap": compat.DRAWS_OF_FORMAT_1, **options}
    return compat.DRAWS_OF_FORMAT_1 if compat.is_of_format_1(out, "replicate", earlier) else default


def appendix_folder(replication: Path) -> Path:
    """An earlier release made the appendix without the authors' program of 2020. Such a part is left as it is."""
    usual = replication / "appendix"
    notes = dig(header_of(usual), "configuration", "tables", "table_9", "notes") or []
    return replication / "appendix-2020" if any("known only roughly" in note for note in notes) else usual


def keeps_all_draws(out: Folder, command: str, economy: Json, draws: Draws, options: Mapping[str, float]) -> bool:
    """Whether format 1 began this policy analysis, with all these draws."""
    earlier = {"command": command, "economy": economy, "draws": digest(draws), **options}
    return compat.is_of_format_1(out, command.replace(" ", "-"), earlier)


def analysis_in_folder(analysis: Analysis) -> Analysis:
    """A folder keeps the rule that it was begun with, so that repeating a command never changes a stored figure."""
    journal = analysis.work.journal
    if journal.begun_in != 1:
        return analysis
    percentiles = partial(np.percentile, q=(2.5, 97.5), axis=0)
    return replace(analysis, interval=percentiles, solved_before=_cases_by_draw(journal))


def _cases_by_draw(journal: Journal) -> dict[int, Json]:
    """What the journal holds of each draw, whether under the key DRAW or under CASE/DRAW."""
    found = dict[int, Json]()
    for key, result in journal.entries.items():
        if key.startswith(DRAWS.entry("")):
            case, _, draw = key.removeprefix(DRAWS.entry("")).rpartition("/")
            found.setdefault(int(draw), {}).update({case: result} if case else result)
    return found


def report_without_tables(folder: Path, stored: Json) -> Report:
    configuration, results = stored["configuration"], stored["results"]
    match configuration["command"].split():
        case ["robustness"]:
            return _robustness(folder, configuration, results)
        case ["data"]:
            return _data(configuration, results)
        case ["policy", name]:
            return _policy(name, folder, configuration)
        case ["education", name]:
            return _education(name, configuration, results)
    raise KeyError(configuration["command"])


class _WithoutFiles(Reader):
    """A file of weights may be gone, and the stored results do not need it."""

    def weights(self, given: str, moments: Sequence[str]) -> str | pd.DataFrame:
        return given if given in WEIGHTINGS else pd.DataFrame()


@dataclass(frozen=True)
class _WithStoredErrors(Solved):
    """A baseline that came from another run has its errors only in the results."""

    errors: Mapping[str, float | None] = field(default_factory=dict)

    def error(self, name: str) -> float | None:
        return super().error(name) or self.errors.get(name)


def _robustness(folder: Path, configuration: Json, results: Json) -> Report:
    stated = parse(Configuration, configuration["setup"])
    is_built_in = stated.model.get("name") in PACKAGES and "source" not in stated.model
    description = built_in(stated.model["name"]) if is_built_in else smm.Description("model", lambda _: dict)
    if not is_built_in:
        description = replace(description, settings=stated.settings)
    usual = variants_of(description).variants
    variants = {name: Variant(**each) for name, each in configuration["variants"].items()}
    own = frozenset(
        name
        for name, each in variants.items()
        if name != "baseline" and each.title != getattr(usual.get(name), "title", "")
    )
    variants = {
        name: each if name in own else each.model_copy(update={"label": getattr(usual.get(name), "label", None)})
        for name, each in variants.items()
    }
    study = compat.StudyOfFormat1(
        replace(Setup.repeating(description, stated).starting_at(configuration["baseline"]), bootstrap=0),
        Selection(variants, {name: Layout(**each) for name, each in configuration["tables"].items()}, own),
        _WithoutFiles(),
        reestimate=configuration["reestimate"],
        published=configuration["published"],
    )
    with open_journal(folder, configuration) as journal:
        compat.upgrade_variants(journal)
        solved = study.recalled(journal)
    solved = {
        name: _WithStoredErrors(**vars(each), errors=results[name].get("se", {})) for name, each in solved.items()
    }
    return variants_report(study, solved)


def _data(configuration: Json, results: Json) -> Report:
    summary, draws = pd.DataFrame(results["moments"]).T, pd.DataFrame(index=range(configuration["bootstrap"]))
    definitions = pd.DataFrame(results["definitions"]) if "definitions" in results else None
    found = data_moments.Measurement(summary, summary, draws, summary, definitions, configuration["resample"])
    return measurement_report(found, [])


def _policy(name: str, folder: Path, configuration: Json) -> Report:
    economy = Parameters().replace(configuration["economy"])
    settings = changed_from(Parameters(), configuration["economy"])
    with open_journal(folder, configuration) as journal:
        # The journal holds every draw's result, so only their number matters.
        draws: Draws = [{} for _ in _cases_by_draw(journal)]
        work = Job(None, configuration, journal, Workers())
        analysis = analysis_in_folder(Analysis(work, economy, draws, [], settings))
        if name == "planner":
            return analyses.planner(analysis, configuration["alpha_z"])
        return {"transfer": analyses.transfer, "tax": analyses.tax}[name](analysis)


def _education(name: str, configuration: Json, results: Json) -> Report:
    """Apart from the moving costs, the calculation is quickly made again."""
    settings = changed_from(education.Parameters(), configuration["economy"])
    if name == "costs":
        return costs_report(results, settings, [])
    if configuration["costs"] != digest(None):
        raise smm.InputError("This folder does not hold its moving costs. Repeat the command that made it, once.")
    if name == "counterfactuals":
        return education_counterfactuals(
            settings, grants=configuration["grants"], normalisation=configuration["normalisation"]
        )
    command = education_calibrate if name == "calibrate" else education_accounts
    return command(settings, normalisation=configuration["normalisation"])
