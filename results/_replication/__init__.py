"""`smm replicate`: every table and figure of both papers, behind a scorecard."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import smm
from results._commands.data import data
from results._commands.estimation import estimate
from results._commands.folders import AUTOMATIC, Folder, Job, job
from results._commands.robustness import robustness
from results._education.commands import education_accounts, education_calibrate, education_counterfactuals
from results._migration.policy.commands import policy_planner, policy_tax, policy_transfer
from results._output.report import Report, Section
from results._replication import entries
from results._replication.scorecard import UNEXPLAINED_GAP, scorecard_sections
from smm.estimation import RELEASED_DRAWS
from smm.fit import Notice, cautions, record_of
from smm.running import Workers, announce

_DRAWS, _AUTHORS = 1000, "The authors' economies"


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
    scheduler: str | None = None,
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
    Workers(timeout=timeout, budget=budget)  # refuses bad limits before a folder is made
    configuration, released = (
        {"bootstrap": default if bootstrap is None else bootstrap, "seed": seed} | ({"exact": True} if exact else {})
        for default in (_DRAWS, RELEASED_DRAWS)
    )
    with job("replicate", configuration, out, jobs, scheduler, progress, as_released=released) as work:
        folder, parts = work.folder, dict[str, Report]()
        assert folder
        how = {"jobs": jobs, "scheduler": scheduler, "progress": progress}

        def run(name: str, command: Callable[..., Report], *arguments: object, **options: object) -> None:
            announce(f"\n== {name} ==", progress)
            parts[name] = command(*arguments, out=folder / name, **options)

        if surveys is not None:
            run("surveys", data, surveys, "bcm", seed=seed, progress=progress)
        limited = {"exact": exact, "timeout": timeout, **how}
        run("estimation", estimate, bootstrap=work.configuration["bootstrap"], seed=seed, budget=budget, **limited)
        fit = record_of(smm.load(folder / "estimation"))
        left = None if budget is None else budget - fit.work.get("estimate", fit).evaluations
        if fit.stopped_in or (left is not None and left < 1):
            return _cut_short(work, parts)
        run("robustness", robustness, from_run=folder / "estimation", budget=left, **limited)
        if any(each["code"] == cautions.BUDGET_SPENT.code for each in parts["robustness"].warnings):
            return _cut_short(work, parts)
        for name, command in (("transfer", policy_transfer), ("tax", policy_tax), ("planner", policy_planner)):
            run(name, command, from_run=folder / "estimation", **how)
        run("education-calibration", education_calibrate)
        run("education-accounts", education_accounts)
        run("education-counterfactuals", education_counterfactuals)

        announce("\n== scorecard ==", progress)
        found = {name: part.to_dict() for name, part in parts.items()}
        groups = entries.all_entries(work.map(_AUTHORS, entries.calculations()), found)
        return work.finish(_combined(groups, parts))


def _cut_short(work: Job, parts: dict[str, Report]) -> Report:
    """The parts so far, without a scorecard. It is not stored in place of a replication that was finished."""
    report = _combined({}, parts)
    notices = [cautions.BUDGET_SPENT(what="the replication"), *(Notice(**each) for each in report.warnings)]
    report = replace(report, _warnings=notices)
    finished = any(key.startswith(_AUTHORS) for key in work.journal.entries)
    return report if finished else work.finish(report)


def _combined(groups: dict[str, list[entries.Entry]], parts: dict[str, Report]) -> Report:
    scorecard = scorecard_sections(groups) if groups else []
    sections: list[Section] = [replace(section, part="Scorecard") for section in scorecard]
    warnings: list[Notice] = []
    for name, part in parts.items():
        # A part's own folder has its files under their plain names.
        for section in part._sections:
            tables = [replace(table, name=f"{name}_{table.name}") for table in section.tables]
            figures = [replace(figure, name=f"{name}_{figure.name}") for figure in section.figures]
            sections.append(replace(section, tables=tables, figures=figures, brief=False, part=part.title))
        warnings += [notice for each in part.warnings if (notice := Notice(**each)) not in warnings]
    if unexplained := [
        f"{group}: {entry.label}" for group, each in groups.items() for entry in each if entry.unexplained
    ]:
        warnings.insert(0, UNEXPLAINED_GAP(figures="; ".join(unexplained)))
    document = {
        "scorecard": {group: [entry.as_json() for entry in each] for group, each in groups.items()},
        "parts": {name: str(part.folder) for name, part in parts.items()},
    }
    return Report("Replication", document, sections, warnings)
