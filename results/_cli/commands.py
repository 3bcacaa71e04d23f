"""The commands, and their options."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from results._cli import options as o
from results._cli.education import education
from results._cli.options import parse_settings
from results._cli.policy import policy
from results._cli.running import execute

app = typer.Typer(
    help="The simulated method of moments, for spatial economies and for models of your own.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.add_typer(policy, name="policy")
app.add_typer(education, name="education")

Run = Annotated[Path, Argument(metavar="RUN", help="The folder of a finished estimation.")]


@app.command()
def estimate(
    config: Annotated[Path | None, Argument(help="A configuration file, or a finished run to repeat.")] = None,
    out: o.Out = None,
    settings: o.Settings = None,
    from_run: Annotated[Path | None, Option("--from", metavar="RUN", help="Start at this run's estimates.")] = None,
    model: o.Model = None,
    targets: o.Targets = None,
    covariance: o.Covariance = None,
    weights: o.Weights = None,
    method: o.Method = None,
    bootstrap: o.Bootstrap = None,
    draws: o.Draws = None,
    simulated: Annotated[int | None, Option(metavar="N", help="Fit the moments of a panel of N households.")] = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    debug: o.Debug = False,
) -> None:
    """Estimate a model, with standard errors and a report.

    With no CONFIG, the migration model on its built-in targets. --set fixes a parameter.
    """
    files = {"model": model, "targets": targets, "covariance": covariance, "weights": weights, "draws": draws}
    how = {
        "method": method,
        "bootstrap": bootstrap,
        "simulated": simulated,
        "seed": seed,
        "jobs": jobs,
        "scheduler": scheduler,
    }
    execute(
        lambda results, default: results.estimate(
            config, out=out or default, settings=parse_settings(settings), from_run=from_run, **files, **how
        ),
        as_json,
        debug,
    )


@app.command()
def infer(
    run: Run,
    method: Annotated[
        str,
        Option(
            "--method",
            metavar="METHOD",
            help="bootstrap, mcmc or profile; or sandwich, robust, worst-case, j-test, sensitivity or elasticities.",
        ),
    ],
    bootstrap: o.Bootstrap = None,
    draws: o.Draws = None,
    steps: Annotated[int | None, Option(metavar="N", help="The length of each MCMC chain; by default 1500.")] = None,
    chains: Annotated[int | None, Option(metavar="N", help="Independent MCMC ensembles; by default 2.")] = None,
    model: o.Model = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    debug: o.Debug = False,
) -> None:
    """Add more inference to a finished run."""
    given = {"bootstrap": bootstrap, "draws": draws, "steps": steps, "chains": chains, "model": model, "seed": seed}
    given = {name: value for name, value in given.items() if value is not None}
    execute(lambda results, _: results.infer(run, method, jobs=jobs, scheduler=scheduler, **given), as_json, debug)


@app.command()
def report(run: Run, as_json: o.Json = False, debug: o.Debug = False) -> None:
    """Write a run's tables and report again."""
    execute(lambda results, _: results.report(run), as_json, debug)


@app.command()
def moments(
    settings: o.Settings = None,
    from_run: o.FromRun = None,
    targets: o.Targets = None,
    covariance: o.Covariance = None,
    as_json: o.Json = False,
    debug: o.Debug = False,
) -> None:
    """Show the migration model's moments beside the data."""
    files = {"from_run": from_run, "targets": targets, "covariance": covariance}
    execute(lambda results, _: results.moments(parse_settings(settings), **files), as_json, debug)


@app.command()
def simulate(
    out: Annotated[Path, Option(metavar="FILE", help="The panel's file, .csv or .dta.")],
    households: Annotated[int, Option(metavar="N", help="Half are treated.")] = 10_000,
    seed: o.Seed = None,
    settings: o.Settings = None,
    from_run: o.FromRun = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace FILE if it exists.")] = False,
    as_json: o.Json = False,
    debug: o.Debug = False,
) -> None:
    """Simulate a control and treatment panel."""

    def command(results: Any, _: str) -> Any:
        from results._output.report import Section

        economy = {"settings": parse_settings(settings), "from_run": from_run}
        rows = len(results.simulate(households, seed or 0, out=out, overwrite=overwrite, **economy))
        said = Section("Panel", [f"Wrote {rows:,} rows for {households:,} households to {out}."], brief=True)
        return results.Report("Panel", {"file": str(out), "households": households, "rows": rows}, [said])

    execute(command, as_json, debug)


@app.command()
def data(
    path: Annotated[Path, Argument(metavar="PATH", help="A household file, or the folder of the Bangladesh surveys.")],
    study: Annotated[str | None, Option(metavar="NAME_OR_FILE", help="bcm, panel, panel-logs or a study file.")] = None,
    out: o.Out = None,
    resample: Annotated[str, Option(metavar="UNIT", help="cluster (or village), or household.")] = "cluster",
    bootstrap: Annotated[int, Option(metavar="N", help="The number of bootstrap draws.")] = 1000,
    seed: o.Seed = None,
    as_json: o.Json = False,
    debug: o.Debug = False,
) -> None:
    """Make targets, their covariance and draws from household data."""
    how = {"resample": resample, "bootstrap": bootstrap, "seed": seed or 0}
    execute(lambda results, default: results.data(path, study, out=out or default, **how), as_json, debug)


@app.command()
def robustness(
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME]...", help="Variants or tables; by default all.")
    ] = None,
    variants: Annotated[Path | None, Option(metavar="FILE", help="Your own variants, in TOML.")] = None,
    config: Annotated[Path | None, Option(metavar="FILE", help="The baseline's configuration.")] = None,
    out: o.Out = None,
    settings: o.Settings = None,
    from_run: Annotated[Path | None, Option("--from", metavar="RUN", help="Take the baseline from this run.")] = None,
    reestimate: Annotated[bool, Option("--reestimate", help="Re-estimate every variant.")] = False,
    published: Annotated[bool, Option("--published", help="Use the authors' parameters and conventions.")] = False,
    targets: o.Targets = None,
    covariance: o.Covariance = None,
    weights: o.Weights = None,
    method: o.Method = None,
    bootstrap: o.Bootstrap = None,
    draws: o.Draws = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    debug: o.Debug = False,
) -> None:
    """Make the tables of alternative calibrations."""
    what = {
        "variants": variants,
        "config": config,
        "from_run": from_run,
        "reestimate": reestimate,
        "published": published,
    }
    files = {"targets": targets, "covariance": covariance, "weights": weights, "draws": draws}
    how = {"method": method, "bootstrap": bootstrap, "seed": seed, "jobs": jobs, "scheduler": scheduler}
    execute(
        lambda results, default: results.robustness(
            names or [], out=out or default, settings=parse_settings(settings), **what, **files, **how
        ),
        as_json,
        debug,
    )


@app.command()
def replicate(
    out: o.Out = None,
    surveys: Annotated[Path | None, Option(metavar="DIR", help="The folder of the Bangladesh surveys.")] = None,
    bootstrap: o.Bootstrap = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    debug: o.Debug = False,
) -> None:
    """Make every table and figure of both papers, with a scorecard."""
    how = {"surveys": surveys, "bootstrap": bootstrap, "seed": seed or 0, "jobs": jobs, "scheduler": scheduler}
    execute(lambda results, default: results.replicate(out or default, **how), as_json, debug)
