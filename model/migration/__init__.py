"""The rural-urban economy of Lagakos, Mobarak and Waugh, and its field experiment."""

from typing import TYPE_CHECKING

from model.migration._experiment import seasonal_chance_by_assets
from model.migration._moments import MOMENT_NAMES, moments_of, solve_for_moments
from model.migration._panel import simulate_panel
from model.migration._parameters import Parameters
from model.migration._solution import Solution, solve
from model.spatial._panel import check_panel_size

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Parameters", "moments", "simulate"]


def moments(parameters: Parameters | None = None) -> dict[str, float]:
    """The eleven exact moments, by default at the published estimates. The variances exclude measurement error."""
    return solve_for_moments(parameters or Parameters())[1]


def simulate(parameters: Parameters | None = None, *, households: int, seed: int = 0) -> "pd.DataFrame":
    """A control and treatment panel, with one row for each household and period."""
    check_panel_size(households, seed)
    return simulate_panel(solve(parameters or Parameters()), households, seed)


def __dir__() -> list[str]:
    return __all__
