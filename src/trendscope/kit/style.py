"""The look that all figures share. Colours differ in lightness too, so they read in grey."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trendscope.core.types import Array

INK, GREY, PALE = "#1a1a1a", "#a6a6a6", "#ededed"
UP, DOWN = "#9e1b1b", "#5fa8d8"
RC: Any = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "lines.linewidth": 1.0,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "text.parse_math": False,  # a $ in a series' name is text
}


class Drawing(NamedTuple):
    name: str
    figure: Figure
    caption: str


def canvas(title: str, height: float) -> Figure:
    figure = Figure(figsize=(7.2, height), layout="constrained")
    figure.suptitle(
        textwrap.fill(short(title, 160), 85), x=0.01, ha="left", fontsize=10, fontweight="bold"
    )
    return figure


def panels(title: str, heights: Sequence[float]) -> tuple[Figure, list[Axes]]:
    """Panels, one above the other, on one time axis. Heights are in inches."""
    figure = canvas(title, sum(heights) + 0.8)
    return figure, list(
        figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    )


def short(text: object, most: int = 36) -> str:
    plain = " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())
    return plain if len(plain) <= most else plain[: most - 1] + "…"


def legend(ax: Axes, handles: Sequence[Any], labels: Sequence[object]) -> None:
    """Above the panel and to the right, where it hides no data."""
    ax.legend(
        handles,
        [short(label, 24) for label in labels],
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=min(len(labels), 5),
        borderaxespad=0,
        borderpad=0.1,
        columnspacing=1.2,
        handlelength=1.8,
    )


def line(ax: Axes, y: Array, **style: Any) -> Any:
    """A series against its sample index. A long one is drawn as its envelope."""
    x = np.arange(len(y))
    if len(y) > 4000:
        starts = np.linspace(0, len(y), 1500, endpoint=False).astype(int)
        x, y = (
            np.repeat(starts, 2),
            np.column_stack([f.reduceat(y, starts) for f in (np.fmin, np.fmax)]).ravel(),
        )
    absent = np.isnan(np.pad(y, 1, constant_values=np.nan))
    if (alone := absent[:-2] & absent[2:] & ~absent[1:-1]).any():  # a line would not show these
        ax.plot(x[alone], y[alone], ".", markersize=1.5, color=style.get("color"))
    return ax.plot(x, y, **style)[0]


def empty(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="#555555")
