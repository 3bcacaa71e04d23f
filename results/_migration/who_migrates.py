"""The report's section on who migrates in an estimated economy."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

import smm
from model import migration
from results._migration.function import compile_kernels
from results._migration.warnings import ASSET_CEILING
from smm.problem import Values

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


def ceiling_text(solution: migration.Solution) -> str:
    return ASSET_CEILING.message.format(share=solution.share_at_asset_ceiling)


def who_migrates(values: Values) -> list[smm.Exhibit]:
    compile_kernels()
    solution = migration.solve(migration.Parameters().replace(values))
    caption = (
        "The chance of a seasonal move before the lean season, by assets and income shock, averaged over the types "
        "in the village. Left of the dotted line, households pass the means test."
    )
    return [
        smm.Exhibit("Who migrates", ceiling_text(solution), "migration_probability", caption, partial(_draw, solution))
    ]


def shock_lines(n_shocks: int) -> list[tuple[int, str, tuple[float, ...]]]:
    """Up to seven shocks to draw, each with its label and colour."""
    from matplotlib import colormaps

    chosen = np.unique(np.linspace(0, n_shocks - 1, 7).round().astype(int))
    deviations = np.linspace(-1, 1, n_shocks) * math.sqrt(n_shocks - 1)
    return [(s, f"{deviations[s]:+z.1f} s.d.", colormaps["viridis"](0.9 * s / (n_shocks - 1))) for s in chosen]


def _draw(solution: migration.Solution, canvas: "Canvas") -> None:
    assets, chance = solution.economy.assets, migration.seasonal_chance_by_assets(solution)
    pair = canvas.subplots(1, 2, sharey=True)
    for place, (axes, title) in enumerate(zip(pair, ("Inexperienced", "Experienced"), strict=True)):
        for shock, label, colour in shock_lines(len(chance)):
            axes.plot(assets, chance[shock, place], color=colour, label=label)
        axes.axvline(assets[solution.poor > 0].max(), color="black", linestyle=":", linewidth=0.9)
        axes.set(title=title, xlabel="Assets", ylim=(0, 1))
    pair[0].set_ylabel("Chance of a seasonal move")
    canvas.legend(*pair[0].get_legend_handles_labels(), loc="outside right center", title="Income shock")
