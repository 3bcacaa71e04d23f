"""`smm policy`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from model.migration import policy
from results import _compat
from results._migration.commands import economy_from
from results._migration.function import compile_kernels
from results._migration.policy import analyses
from results._migration.policy.intervals import Analysis, parameter_draws
from results._migration.warnings import ceiling_warnings
from smm.api import job
from smm.problem import finite_number
from smm.reporting import Report
from smm.running import Folder, Workers, digest

Settings = Mapping[str, Any] | None
DEFAULT_DRAWS = 100
_ANALYSES: dict[str, Callable[..., Report]] = {
    "transfer": analyses.transfer,
    "tax": analyses.tax,
    "planner": analyses.planner,
}


def run_policy(
    name: str,
    workers: Workers,
    settings: Settings = None,
    from_run: Folder = None,
    bootstrap: int | None = None,
    out: Folder = None,
    **options: float,
) -> Report:
    """`smm policy NAME`. Workers that are running already go on running, so several policies can share them."""
    parameters = economy_from(settings, from_run)
    policy.check_supported(parameters)
    draws, notices = parameter_draws(from_run, settings or {}, bootstrap)
    compile_kernels()
    notices += ceiling_warnings(policy.solve_market(parameters))
    command = f"policy {name}"
    economy = parameters.as_dict()
    if bootstrap is None and not _compat.keeps_all_draws(out, command, economy, draws, options):
        draws = draws[:DEFAULT_DRAWS]
    with job(command, {"economy": economy, "draws": digest(draws), **options}, out, workers) as work:
        analysis = _compat.analysis_in_folder(Analysis(work, parameters, draws, notices, settings, from_run))
        return work.finish(_ANALYSES[name](analysis, **options))


def policy_transfer(
    settings: Settings = None,
    *,
    from_run: str | Path | None = None,
    bootstrap: int | None = None,
    out: Folder = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Report:
    """`smm policy transfer`: four one-time offers to poor villagers.

    With `from_run`, that run's bootstrap draws give intervals: the first `bootstrap` of them, by default up to 100.
    """
    return run_policy("transfer", Workers(jobs, scheduler, progress), settings, from_run, bootstrap, out)


def policy_tax(
    settings: Settings = None,
    *,
    from_run: str | Path | None = None,
    bootstrap: int | None = None,
    out: Folder = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Report:
    """`smm policy tax`: a permanent subsidy or cash transfer. The arguments are those of `policy_transfer`."""
    return run_policy("tax", Workers(jobs, scheduler, progress), settings, from_run, bootstrap, out)


def policy_planner(
    settings: Settings = None,
    *,
    alpha_z: float = 0.0,
    from_run: str | Path | None = None,
    bootstrap: int | None = None,
    out: Folder = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Report:
    """`smm policy planner`, with Pareto weights exp(alpha_z / talent). Other arguments are as in `policy_transfer`."""
    alpha_z = finite_number(alpha_z, "alpha_z")
    workers = Workers(jobs, scheduler, progress)
    return run_policy("planner", workers, settings, from_run, bootstrap, out, alpha_z=alpha_z)
