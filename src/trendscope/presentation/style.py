"""What all figures are made of. Colours differ in lightness too, so they read in grey."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from trendscope.core.types import Array
from trendscope.presentation.canvas import Canvas, Label
from trendscope.presentation.views import ResultView, SeriesView

INK, GREY, PALE = "#1a1a1a", "#a6a6a6", "#ededed"
UP, DOWN = "#9e1b1b", "#5fa8d8"
BOTH = "#707070"
_MOST_POINTS = 1500  # more than this make a solid band of a noisy series


class Drawing(NamedTuple):
    name: str
    figure: Canvas
    caption: str
    subject: str = ""  # what the title adds to the analysis's own


class Figures(NamedTuple):
    """What a method can draw."""

    #: Of one series or group. The first is the one that `plot` gives.
    overall: Callable[[SeriesView], Iterator[Drawing]]
    #: Over a thumbnail of the data, what was found.
    glance: Callable[[Axes, SeriesView], None]
    #: The members of a group, singly or in pairs, that most deserve a figure, and that figure.
    parts: Callable[[SeriesView, int], Sequence[Sequence[int]]] | None = None
    part: Callable[[SeriesView, Sequence[int]], Drawing] | None = None
    #: Of many series at once, where the common overview will not do.
    batch: Callable[[ResultView], Drawing | None] | None = None


def panels(heights: Sequence[float]) -> tuple[Canvas, list[Axes]]:
    """Panels, one above the other, on one time axis. Heights are in inches."""
    figure = Canvas(sum(heights) + 0.8)
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)
    return figure, list(axes[:, 0])


def legend(ax: Axes, keys: Mapping[str, Any]) -> None:
    cast(Canvas, ax.figure).keys[ax] |= keys


def swatches(colours: Mapping[str, str]) -> dict[str, Patch]:
    return {
        name: Patch(facecolor=colour, edgecolor="#777777", linewidth=0.4)
        for name, colour in colours.items()
    }


def label(ax: Axes, x: float, text: str, colour: str = INK, on_top: bool = False) -> None:
    cast(Canvas, ax.figure).labels[ax].append(Label(x, text, colour, on_top))


def data_line(
    ax: Axes, view: SeriesView, y: Array, most: int = _MOST_POINTS, **style: Any
) -> dict[str, Any]:
    """Noisy data, and their key. Too many would drown their level, and are drawn as block means."""
    first, last = view.span
    if last - first < most:
        return {"data": line(ax, y, **style)}
    needed, year = (last - first + 1) / (most / 4), view.axis.per_year or 0
    natural = [year * part for part in (1 / 365.25, 7 / 365.25, 1 / 12, 1 / 4, 1, 2, 5, 10)]
    size = next((own for own in natural if own >= needed), np.ceil(needed))
    block = (np.arange(last - first + 1) / size).astype(int)
    own = y[first : last + 1]
    count = np.bincount(block, ~np.isnan(own))
    means = np.bincount(block, np.nan_to_num(own)) / np.where(
        count >= count.max() / 3, count, np.nan
    )
    x = first + (np.arange(len(means)) + 0.5) * size
    return {f"means of {view.duration(size)}": ax.plot(x, means, **style)[0]}


def thumbnail(ax: Axes, view: SeriesView, y: Array, curve: Array | None = None) -> None:
    data_line(ax, view, y, 400, color=GREY if curve is not None else INK, linewidth=0.6)
    if curve is not None:
        line(ax, curve, color=UP, linewidth=1.3)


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
