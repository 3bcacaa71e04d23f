"""A figure, drawn only when it is saved, in one style."""

import io
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from results._output.table import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

INK, ACCENT, MUTED, GREEN = "#1f4e79", "#c8553d", "#8a8f98", "#2a7f62"
MOST_PANELS = 24

_STYLE = {
    "font.family": [
        "DejaVu Serif",
        "DejaVu Sans",
    ],  # the first is far quicker to embed, and the second has more letters
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Figure:
    name: str
    caption: str
    draw: Callable[["Canvas"], None]
    # `replace` hands this on, so a renamed copy in a combined report is not drawn again.
    _rendered: dict[Callable[["Canvas"], None], dict[str, bytes]] = field(
        default_factory=dict, repr=False, compare=False
    )

    def render(self) -> dict[str, bytes]:
        """The contents of its files, by extension."""
        if self.draw not in self._rendered:
            self._rendered[self.draw] = self._files()
        return self._rendered[self.draw]

    def _files(self) -> dict[str, bytes]:
        import matplotlib
        from matplotlib.figure import Figure as Canvas

        files = {}
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
            warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
            canvas = Canvas(figsize=(8, 3.6), layout="constrained")
            self.draw(canvas)
            for extension, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
                canvas.savefig(buffer := io.BytesIO(), format=extension, dpi=130, metadata=metadata)
                files[extension] = buffer.getvalue()
                canvas.set_layout_engine("none")  # laid out once
        return files


def panels(canvas: "Canvas", titles: list[str], height: float = 1.9) -> list["Axes"]:
    """One titled axes for each of the first MOST_PANELS titles."""
    titles = titles[:MOST_PANELS]
    across = 4 if len(titles) > 9 else min(len(titles), 2 if len(titles) == 4 else 3)
    down = math.ceil(len(titles) / across)
    canvas.set_size_inches(8 if across > 1 else 4.5, height * down + 0.6)
    return [canvas.add_subplot(down, across, k + 1, title=printable(title)) for k, title in enumerate(titles)]


def log_scale(axes: "Axes") -> None:
    """With plain labels, since mathematical text is switched off."""
    from matplotlib import ticker

    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    low, high = axes.get_ylim()
    axes.yaxis.set_minor_formatter(ticker.FormatStrFormatter("%.3g") if high < 8 * low else ticker.NullFormatter())
