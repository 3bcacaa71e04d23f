"""`smm education`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from results._cli import options as o
from results._cli.running import execute

education = typer.Typer(help="Kim's model of schooling and migration.", no_args_is_help=True, rich_markup_mode=None)

Normalisation = Annotated[str, Option(metavar="GIVEN", help="What is taken as given: tfp, h or prices.")]
Costs = Annotated[Path | None, Option(metavar="FILE", help="Moving costs, as `smm education costs` writes them.")]


def _run(name: str, out: Any, settings: Any, as_json: bool, debug: bool, **options: Any) -> None:
    def command(results: Any, default: str) -> Any:
        return getattr(results, f"education_{name}")(settings=o.parse_settings(settings), out=out or default, **options)

    execute(command, as_json, debug)


@education.command()
def costs(
    flows: Annotated[Path, Argument(metavar="FLOWS", help="A table of year, origin, destination and persons.")],
    income: Annotated[Path | None, Argument(help="A table of state, year, wage_per_job and price_index.")] = None,
    out: o.Out = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
    debug: o.Debug = False,
) -> None:
    """Estimate moving costs, and their elasticity, from flows."""
    _run("costs", out, settings, as_json, debug, flows=flows, income=income)


@education.command()
def calibrate(
    normalisation: Normalisation = "tfp",
    costs: Costs = None,
    out: o.Out = None,
    settings: o.Settings = None,
    from_run: o.FromRun = None,
    as_json: o.Json = False,
    debug: o.Debug = False,
) -> None:
    """Calibrate the states' fundamentals."""
    _run("calibrate", out, settings, as_json, debug, normalisation=normalisation, costs=costs, from_run=from_run)


@education.command()
def accounts(
    normalisation: Normalisation = "tfp",
    costs: Costs = None,
    out: o.Out = None,
    settings: o.Settings = None,
    from_run: o.FromRun = None,
    as_json: o.Json = False,
    debug: o.Debug = False,
) -> None:
    """Show flows of skill, and development accounting."""
    _run("accounts", out, settings, as_json, debug, normalisation=normalisation, costs=costs, from_run=from_run)


@education.command()
def counterfactuals(
    grants: Annotated[
        Path | None, Option(metavar="FILE", help="Your own grants: state, and delta_h or usd_per_pupil.")
    ] = None,
    normalisation: Normalisation = "tfp",
    costs: Costs = None,
    out: o.Out = None,
    settings: o.Settings = None,
    from_run: o.FromRun = None,
    as_json: o.Json = False,
    debug: o.Debug = False,
) -> None:
    """Shut migration down, or give grants for schooling."""
    economy = {"normalisation": normalisation, "costs": costs, "from_run": from_run}
    _run("counterfactuals", out, settings, as_json, debug, grants=grants, **economy)
