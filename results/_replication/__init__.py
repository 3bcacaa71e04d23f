"""`smm replicate`: every table and figure of both papers, behind a scorecard."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import smm
from results import _compat
from results._commands.data import data
from results._commands.estimation import estimate
from results._commands.robustness import robustness
from results._commands.stored_reports import stored_report
from results._education.commands import education_accounts, education_calibrate, education_counterfactuals
from results._education.contradictions import in_words
from results._education.readings import education_readings
from results._migration.policy.commands import run_policy
from results._replication import entries
from results._replication.scorecard import UNEXPLAINED, UNEXPLAINED_GAP, scorecard_sections
from smm.api import Job, Stage, job, record_of
from smm.fit import Notice, cautions
from smm.reporting import Json, Report, Section, Style, Table, keeping_labels
from smm.running import AUTOMATIC, RESULT, Folder, Workers, announce, meanwhile, open_journal

_DRAWS = 1000
_AUTHORS = Stage(key="The authors' economies", title="The authors' economies")


def replicate(
    out: Folder = AUTOMATIC,
    *,
    surveys: str | Path | None = None,
    bootstrap: int | None = None,
    seed: int = 0,
    exact: bool = False,
    timeout: float | None = None,
    budget: int | None = None,
    jobs: int | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    progress: bool = True,
) -> Report:
    """`smm replicate`. Each part has a folder of its own in `out`, and resumes there.

    `surveys` is the folder of the Bangladesh surveys, if you have them. `bootstrap` is 1,000 by default.
    `timeout` and `budget` cover the estimation and the variants. If the budget runs out, the later parts are left out.
    """
    if out is None:
        raise smm.InputError("A replication needs a folder, since its parts build on each other. Give `out`.")
    if surveys is not None and not Path(surveys).is_dir():
        raise smm.InputError(f"{surveys} is not a folder. Give the folder that holds Round2.dta.")
    Workers(timeout=timeout, budget=budget, threads=threads)  # refuses bad limits before a folder is made
    options = {"seed": seed} | ({"exact": True} if exact else {})
    if bootstrap is None:
        bootstrap = _compat.replication_draws(out, options, default=_DRAWS)
    with job("replicate", {"bootstrap": bootstrap, **options}, out, Workers(jobs, scheduler, progress)) as work:
        folder = work.folder or Path(out)
        parts = dict[str, Report]()
        how = {"jobs": jobs, "scheduler": scheduler, "progress": progress}

        def run(name: str, command: Callable[..., Report], *arguments: object, **options: object) -> None:
            announce(f"\n== {name} ==", progress)
            parts[name] = command(*arguments, **{"out": folder / name} | options)

        if surveys is not None:
            run("surveys", data, surveys, "bcm", seed=seed, progress=progress)
        limited = {"exact": exact, "timeout": timeout, "threads": threads, "retry_failed": retry_failed, **how}
        run("estimation", estimate, bootstrap=bootstrap, seed=seed, budget=budget, **limited)
        fit = record_of(smm.load(folder / "estimation"))
        left = None if budget is None else budget - fit.work.get("estimate", fit).evaluations
        if fit.stopped_in or (left is not None and left < 1):
            return _cut_short(work, parts)
        run("robustness", robustness, from_run=folder / "estimation", budget=left, **limited)
        if any(each["code"] == cautions.BUDGET_SPENT.code for each in parts["robustness"].warnings):
            return _cut_short(work, parts)
        for name, own in (("transfer", {}), ("tax", {}), ("planner", {"alpha_z": 0.0})):
            run(name, run_policy, name, work.workers, from_run=folder / "estimation", **own)

        def run_the_parts_without_workers() -> None:
            run("education-calibration", education_calibrate)
            run("education-accounts", education_accounts)
            run("education-counterfactuals", education_counterfactuals)
            run("education-readings", education_readings)
            here = {"out": _compat.appendix_folder(folder), "jobs": 1, "progress": progress}
            run("appendix", robustness, edition="appendix", published=True, **here)

        solve_the_authors_economies = partial(work.map, _AUTHORS, entries.calculations())
        if work.workers.are_elsewhere:
            # The journal keeps the solutions, so the scorecard finds them ready.
            meanwhile(solve_the_authors_economies, run_the_parts_without_workers)
        else:
            run_the_parts_without_workers()
        announce("\n== scorecard ==", progress)
        return work.finish(_combined(solve_the_authors_economies(), parts))


def replication_again(folder: Path, stored: Json, style: Style) -> Report:
    """From the folders of its parts. Whatever a later release added to the scorecard is worked out."""
    configuration, results = stored["configuration"], stored["results"]
    places = {name: folder / name for name in results["parts"]}
    if "appendix" in places and (_compat.appendix_folder(folder) / RESULT).exists():
        places["appendix"] = _compat.appendix_folder(folder)
    parts = {name: replace(stored_report(place, style), folder=place) for name, place in places.items()}
    if not results["scorecard"]:
        return _combined(None, parts)
    if "education-readings" not in parts or "common_spending" not in parts["education-readings"].to_dict():
        parts["education-readings"] = education_readings()
    with open_journal(folder, configuration) as journal:
        return _combined(Job(None, configuration, journal, Workers()).map(_AUTHORS, entries.calculations()), parts)


def _cut_short(work: Job, parts: dict[str, Report]) -> Report:
    """The parts so far, without a scorecard. It is not stored in place of a replication that was finished."""
    report = _combined(None, parts)
    notices = [cautions.BUDGET_SPENT(what="the replication"), *report._warnings]
    report = replace(report, _warnings=notices)
    finished = any(key.startswith(_AUTHORS.key) for key in work.journal.entries)
    return report if finished else work.finish(report)


def _scorecard(solved: Json, parts: dict[str, Report]) -> tuple[dict[str, list[entries.Entry]], list[Section]]:
    found = {name: part.to_dict() for name, part in parts.items()}
    groups, fit = entries.all_entries(solved, found), found["estimation"]
    theirs = entries.objective_of_the_paper(solved, fit)
    fact = f"The objective is {theirs:.5f} at the paper's estimates, and {fit['objective']:.5f} at ours."
    checks = in_words(found["education-readings"]["default"]["checks_of_the_paper"])
    sections = scorecard_sections(groups, {group: entries.source_of(group) for group in groups}, [fact, *checks])
    return groups, [replace(section, part="Scorecard") for section in sections]


def _as_part(section: Section, name: str, part: Report) -> Section:
    """A part's own folder has its files under their plain names. The two models share names, such as beta."""

    def own(table: Table) -> Table:
        if name.startswith("education"):
            table = table.with_text(partial(keeping_labels, labels=part._style.labels))
        return replace(table, name=f"{name}_{table.name}")

    figures = [replace(figure, name=f"{name}_{figure.name}") for figure in section.figures]
    tables, filed = list(map(own, section.tables)), list(map(own, section.filed))
    return replace(section, tables=tables, filed=filed, figures=figures, brief=False, part=part.title)


def _combined(solved: Json, parts: dict[str, Report]) -> Report:
    groups, sections = _scorecard(solved, parts) if solved else ({}, [])
    style, warnings = parts.get("robustness", parts["estimation"])._style, list[Notice]()
    for name, part in parts.items():
        sections += [_as_part(section, name, part) for section in part._sections]
        warnings += [notice for notice in part._warnings if notice not in warnings]
    every = [entry for each in groups.values() for entry in each]
    if count := sum(entry.verdict == UNEXPLAINED for entry in every):
        warnings.insert(0, UNEXPLAINED_GAP(count=count, total=len(every)))
    document = {
        "scorecard": {group: [entry.as_json() for entry in each] for group, each in groups.items()},
        "parts": {name: str(part.folder) for name, part in parts.items()},
    }
    return Report("Replication", document, sections, warnings, _style=style)
