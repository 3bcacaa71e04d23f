"""`smm policy`."""

from typing import Annotated, Any

import typer
from typer import Option

from results._cli import options as o
from results._cli.running import execute

policy = typer.Typer(help="Welfare analysis of the migration economy.", no_args_is_help=True, rich_markup_mode=None)

Draws = Annotated[int | None, Option(metavar="N", help="Carry only the run's first N draws through; 0 for none.")]


def _run(name: str, out: Any, settings: Any, as_json: bool, debug: bool, **options: Any) -> None:
    def command(results: Any, default: str) -> Any:
        return getattr(results, f"policy_{name}")(o.parse_settings(settings), out=out or default, **options)

    execute(command, as_json, debug)


@policy.command()
def transfer(
    out: o.Out = None,
    settings: o.Settings = None,
    from_run: o.FromRun = None,
    bootstrap: Draws = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    debug: o.Debug = False,
) -> None:
    """One-time transfers, by income quintile."""
    _run(
        "transfer",
        out,
        settings,
        as_json,
        debug,
        from_run=from_run,
        bootstrap=bootstrap,
        jobs=jobs,
        scheduler=scheduler,
    )


@policy.command()
def tax(
    out: o.Out = None,
    settings: o.Settings = None,
    from_run: o.FromRun = None,
    bootstrap: Draws = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    debug: o.Debug = False,
) -> None:
    """Permanent, tax-financed transfers in general equilibrium."""
    _run("tax", out, settings, as_json, debug, from_run=from_run, bootstrap=bootstrap, jobs=jobs, scheduler=scheduler)


@policy.command()
def planner(
    alpha_z: Annotated[float, Option(metavar="X", help="Pareto weights are exp(X / talent).")] = 0.0,
    out: o.Out = None,
    settings: o.Settings = None,
    from_run: o.FromRun = None,
    bootstrap: Draws = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    debug: o.Debug = False,
) -> None:
    """Full insurance and the efficient allocation."""
    how = {"from_run": from_run, "bootstrap": bootstrap, "jobs": jobs, "scheduler": scheduler}
    _run("planner", out, settings, as_json, debug, alpha_z=alpha_z, **how)
