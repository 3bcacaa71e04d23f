"""The options of `smm education`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

Normalisation = Annotated[str, Option(metavar="GIVEN", help="What is taken as given: tfp, h or prices.")]
Costs = Annotated[Path | None, Option(metavar="FILE", help="Moving costs, as `smm education costs` writes them.")]


def add_commands(app: typer.Typer) -> None:
    # The command line imports this module as it loads, so these cannot be at the top.
    from results._cli.running import command

    education = typer.Typer(help="Kim's model of schooling and migration.", no_args_is_help=True, rich_markup_mode=None)
    app.add_typer(education, name="education")

    @command(education, "costs", shared="out settings")
    def education_costs(
        flows: Annotated[
            Path, Argument(metavar="FLOWS", help="A table of year, origin, destination, persons and perhaps degree.")
        ],
        income: Annotated[Path | None, Argument(help="A table of state, year, wage_per_job and price_index.")] = None,
    ) -> None:
        """Estimate moving costs, and their elasticity, from flows."""

    @command(education, "calibrate", shared="out settings from_run")
    def education_calibrate(normalisation: Normalisation = "tfp", costs: Costs = None) -> None:
        """Calibrate the states' fundamentals."""

    @command(education, "accounts", shared="out settings from_run")
    def education_accounts(normalisation: Normalisation = "tfp", costs: Costs = None) -> None:
        """Show flows of skill, and development accounting."""

    @command(education, "readings", shared="out")
    def education_readings() -> None:
        """Set the paper's figures beside ours under other readings of its text."""

    @command(education, "counterfactuals", shared="out settings from_run")
    def education_counterfactuals(
        grants: Annotated[
            Path | None, Option(metavar="FILE", help="Your own grants: state, and delta_h or usd_per_pupil.")
        ] = None,
        normalisation: Normalisation = "tfp",
        costs: Costs = None,
    ) -> None:
        """Shut migration down, or give grants for schooling."""
