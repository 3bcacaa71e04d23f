"""Who makes a seasonal move, in the market and under the planner."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from model.migration.policy import ChancesByAssets, ChancesByTalent, Outcome
from results._migration.who_migrates import shock_lines
from smm.reporting import Figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_CAPTION = "The chance that an inexperienced villager makes a seasonal move before the lean season"


def by_talent(market: ChancesByTalent, efficient: Outcome) -> Figure:
    # The last type is the whole upper tail, far to the right of the others.
    chances = [np.array(each)[:-1].T for each in (market["chances"], efficient["seasonal_migration_by_type"])]
    return Figure("planner_migration", f"{_CAPTION}.", partial(_draw, "Urban talent", market["talent"][:-1], chances))


def by_assets(market: ChancesByAssets, efficient: Outcome) -> Figure:
    planned = np.array(efficient["seasonal_migration_by_type"][market["type"]])
    chances = [np.array(market["chances"]), np.tile(planned[:, None], len(market["assets"]))]
    caption = (
        f"{_CAPTION}, at the first quartile of urban talent ({market['talent']:.2f}). The planner pays for moves and "
        "consumption, so assets play no part there."
    )
    return Figure("planner_migration_by_assets", caption, partial(_draw, "Assets", market["assets"], chances))


def _draw(x_label: str, x: list[float], chances: list[np.ndarray], canvas: "Canvas") -> None:
    """`chances` are the market's and the planner's, each [shock, x]."""
    pair = canvas.subplots(1, 2, sharey=True)
    for axes, title, by_shock in zip(pair, ("Market", "Planner"), chances, strict=True):
        for shock, label, colour in shock_lines(len(by_shock)):
            axes.plot(x, by_shock[shock], color=colour, label=label)
        axes.set(title=title, xlabel=x_label, ylim=(0, 1))
    pair[0].set_ylabel("Chance of a seasonal move")
    canvas.legend(*pair[0].get_legend_handles_labels(), loc="outside right center", title="Income shock")
