"""Scatter plots of the states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from smm.reporting import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

ByState = Mapping[str, float]
_OURS, _PAPER = "#1f5fa8", "#c8691c"


@dataclass(frozen=True)
class Relation:
    """One panel: our y against our x, and the paper's too if it is given."""

    x_label: str
    ours: tuple[ByState, ByState]
    paper: tuple[ByState, ByState] | None


def against_the_paper(name: str, caption: str, panels: Mapping[str, tuple[ByState, ByState]]) -> Figure:
    """A panel for each title, of the paper's values and ours."""
    return Figure(name, caption, partial(_draw_against_the_paper, panels))


def relations(name: str, caption: str, y_label: str, panels: Sequence[Relation]) -> Figure:
    return Figure(name, caption, partial(_draw_relations, y_label, panels))


def _grid(canvas: "Canvas", count: int) -> "list[Axes]":
    across = 2 if count == 4 else count
    canvas.set_size_inches({1: 5.0, 2: 8.0, 3: 9.0}[across], (4.4 if count == 1 else 3.4) * count / across)
    return list(canvas.subplots(count // across, across, squeeze=False).flat)


def _paired(x: ByState, y: ByState) -> np.ndarray:
    return np.array([[x[code], y[code]] for code in x]).T


def _draw_against_the_paper(panels: Mapping[str, tuple[ByState, ByState]], canvas: "Canvas") -> None:
    for axes, (title, (paper, ours)) in zip(_grid(canvas, len(panels)), panels.items(), strict=True):
        x, y = _paired(paper, ours)
        axes.axline((x.mean(), x.mean()), slope=1, color="black", linestyle=":", linewidth=0.9)
        axes.scatter(x, y, s=14, color=_OURS)
        # Naming all 47 would hide the points.
        for k in np.argsort(-np.abs(y - x))[:3]:
            if not np.isclose(x[k], y[k]):
                axes.annotate(list(paper)[k], (x[k], y[k]), xytext=(3, 3), textcoords="offset points", fontsize=7)
        axes.set(title=title, xlabel="Paper", ylabel="Ours")


def _draw_relations(y_label: str, panels: Sequence[Relation], canvas: "Canvas") -> None:
    for axes, panel in zip(_grid(canvas, len(panels)), panels, strict=True):
        for label, pair, colour, marker in (("Ours", panel.ours, _OURS, "o"), ("Paper", panel.paper, _PAPER, "x")):
            if pair is not None:
                x, y = _paired(*pair)
                with np.errstate(invalid="ignore"):
                    fit = np.corrcoef(x, y)[0, 1] ** 2
                axes.scatter(x, y, s=14, color=colour, marker=marker, label=f"{label}, $R^2$ = {fit:.2f}")
        axes.set(xlabel=panel.x_label, ylabel=y_label)
        axes.legend(fontsize=8, frameon=True)
