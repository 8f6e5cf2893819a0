"""The colours and plotting functions of all figures. The colours stay distinct in greyscale."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from trendscope.core.types import Array
from trendscope.presentation.canvas import Canvas, Label
from trendscope.presentation.plot_options import current_options
from trendscope.presentation.views import ResultView, SeriesView

BLACK, GREY, LIGHT_GREY = "#1a1a1a", "#a6a6a6", "#ededed"
RED, BLUE = "#9e1b1b", "#5fa8d8"
#: For several lines in one panel. The last three are Okabe and Ito's, for colour-blind readers.
LINE_COLOURS = (BLACK, RED, BLUE, "#e69f00", "#009e73", "#cc79a7")
_MAX_POINTS = 1500  # with more points, a noisy series is drawn as a solid band


class Drawing(NamedTuple):
    name: str
    figure: Canvas
    caption: str
    subject: str = ""  # appended to the title of the analysis


class Figures(NamedTuple):
    """The functions that draw a method's figures.

    `overall` yields the figures of one series or group. `plot` returns the first of them.
    `draw_thumbnail` plots the report's thumbnail: the data, with the findings on top.
    `parts` chooses up to a given number of group members, or pairs, for separate figures.
    `part` draws the figure of one such choice.
    `batch` draws the overview of many series, in place of the default overview.
    """

    overall: Callable[[SeriesView], Iterator[Drawing]]
    draw_thumbnail: Callable[[Axes, SeriesView], None]
    parts: Callable[[SeriesView, int], Sequence[Sequence[int]]] | None = None
    part: Callable[[SeriesView, Sequence[int]], Drawing] | None = None
    batch: Callable[[ResultView], Drawing | None] | None = None


def stacked_panels(heights: Sequence[float]) -> tuple[Canvas, list[Axes]]:
    """Return a figure and its stacked panels, which share the x-axis. Heights are in inches."""
    figure = Canvas(sum(heights) + 0.8)
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)
    return figure, list(axes[:, 0])


def _canvas_of(ax: Axes) -> Canvas:
    return cast(Canvas, current_options().canvas or ax.figure)


def add_legend(ax: Axes, handles: Mapping[str, Any]) -> None:
    """Add entries, by their text, to the legend that `Canvas.finish` will draw for this panel."""
    _canvas_of(ax).legend_handles[ax] |= handles


def swatches(colours: Mapping[str, str]) -> dict[str, Patch]:
    """Return a legend handle for each named colour."""
    return {
        name: Patch(facecolor=colour, edgecolor="#777777", linewidth=0.4)
        for name, colour in colours.items()
    }


def add_label(ax: Axes, x: float, text: str, colour: str = BLACK, on_top: bool = False) -> None:
    """Add a label that `Canvas.finish` will place at `x`, along the panel's bottom or top."""
    _canvas_of(ax).labels[ax].append(Label(x, text, colour, on_top))


def plot_data(
    ax: Axes, view: SeriesView, y: Array, max_points: int = _MAX_POINTS, **style: Any
) -> dict[str, Any]:
    """Plot noisy data, and return their legend entry.

    The scatter of a long series would hide its level, so it is drawn as block means: over a day,
    week, month, quarter or some years, where the data have dates.
    """
    first, last = view.span
    if last - first < max_points:
        return {"data": plot_line(ax, y, **style)}
    y = y[first : last + 1]
    min_size = len(y) / (max_points / 4)
    per_year = view.axis.per_year or 0
    sizes = [per_year * years for years in (1 / 365.25, 7 / 365.25, 1 / 12, 1 / 4, 1, 2, 5, 10)]
    size = next((size for size in sizes if size >= min_size), np.ceil(min_size))
    block = (np.arange(len(y)) / size).astype(int)
    counts = np.bincount(block, ~np.isnan(y))
    counts = np.where(counts >= counts.max() / 3, counts, np.nan)  # omit sparsely observed blocks
    means = np.bincount(block, np.nan_to_num(y)) / counts
    x = first + (np.arange(len(means)) + 0.5) * size
    return {f"means of {view.duration(size)}": ax.plot(x, means, **style)[0]}


def plot_thumbnail(ax: Axes, view: SeriesView, y: Array, curve: Array | None = None) -> None:
    """Plot the data for a thumbnail, with an optional fitted curve on top."""
    plot_data(ax, view, y, 400, color=GREY if curve is not None else BLACK, linewidth=0.6)
    if curve is not None:
        plot_line(ax, curve, color=RED, linewidth=1.3)


def plot_line(ax: Axes, y: Array, **style: Any) -> Any:
    """Plot a series against its index, or a long series' envelope, and return the artist."""
    x = np.arange(len(y))
    if len(y) > 4000:
        starts = np.linspace(0, len(y), 1500, endpoint=False).astype(int)
        x = np.repeat(starts, 2)
        y = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)]).ravel()
    missing = np.isnan(np.pad(y, 1, constant_values=np.nan))
    isolated = missing[:-2] & missing[2:] & ~missing[1:-1]
    if isolated.any():  # a value between two gaps has no segment to show it
        ax.plot(x[isolated], y[isolated], ".", markersize=1.5, color=style.get("color"))
    return ax.plot(x, y, **style)[0]
