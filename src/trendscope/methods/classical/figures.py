"""The figures of the classical tools."""

from collections.abc import Callable, Iterator

import numpy as np

from trendscope.core.types import Array
from trendscope.presentation import batch_figures, noise_figures, timeline
from trendscope.presentation.canvas import Canvas
from trendscope.presentation.style import (
    GREY,
    INK,
    UP,
    Drawing,
    Figures,
    data_line,
    legend,
    line,
    panels,
    thumbnail,
)
from trendscope.presentation.views import SeriesView


def _with_curve(name: str, curve_of: Callable[[SeriesView], Array]) -> Figures:
    def draw(view: SeriesView) -> Iterator[Drawing]:
        (figure, (above, below)), curve = panels([2.0, 1.2]), curve_of(view)
        legend(above, data_line(above, view, view.values, color=GREY, linewidth=0.6))
        legend(above, {name: line(above, curve, color=INK, linewidth=1.3)})
        above.set(title=timeline.subject(view), ylabel=view.unit())
        data_line(below, view, view.values - curve, color=INK, linewidth=0.5)
        below.set(title="Residuals", ylabel=view.unit())
        timeline.finish([above, below], view)
        yield Drawing(name, figure, f"(a) The data and the {name}. (b) The residuals.")
        yield from noise_figures.by_time_scale(view)

    return Figures(draw, lambda ax, view: thumbnail(ax, view, view.values, curve_of(view)))


def _sens_line(view: SeriesView) -> Array:
    index, (first, last) = np.arange(len(view.axis)), view.span
    fitted = view["intercept"] + view["slope"] * view.axis.exactly_elapsed
    return np.where((index >= first) & (index <= last), fitted, np.nan)


def _season(view: SeriesView) -> Iterator[Drawing]:
    figure = Canvas(5)
    series, adjusted, cycle = figure.subplots(3)
    line(series, view.values, color=INK, linewidth=0.5)
    legend(adjusted, data_line(adjusted, view, view["deseasonalised"], color=INK, linewidth=0.5))
    for ax, title in ((series, timeline.subject(view)), (adjusted, "Deseasonalised")):
        ax.set(title=title, ylabel=view.unit())
        timeline.finish([ax], view)
    period = int(view["period"])
    line(cycle, view["season"][: period + 1], color=UP)
    cycle.set(title="The first cycle", ylabel=view.unit())
    timeline.date_ticks(cycle, view.axis, (0, period))
    yield Drawing("season", figure, "(a) The data, (b) without their season. (c) One cycle of it.")


def _turning_points(view: SeriesView) -> Iterator[Drawing]:
    figure, axes = panels([2.0, 1.2])
    line(axes[0], view.values, color=INK, linewidth=0.6)
    axes[0].set(title=timeline.subject(view), ylabel=view.unit())
    seen = np.flatnonzero(view.record.observed)
    seen = seen[np.r_[True, np.diff(view.values[seen]) != 0]]
    turns = np.diff(np.sign(np.diff(view.values[seen]))) != 0
    axes[1].plot(seen[1:-1], np.cumsum(turns - 2 / 3), color=INK)
    axes[1].axhline(0, color=GREY, linewidth=0.8)
    axes[1].set(title="Turning points so far, less the number expected in random order")
    timeline.finish(axes, view)
    caption = "(a) The data. (b) The running excess of their peaks and troughs."
    yield Drawing("turning points", figure, caption)


MOVING_AVERAGE = _with_curve("moving average", lambda view: view["smooth"])
POLYNOMIAL_TREND = _with_curve("polynomial trend", lambda view: view["trend"])
RANK_TEST = _with_curve("line of Sen's slope", _sens_line)._replace(batch=batch_figures.slopes)
DESEASONALISE = Figures(_season, lambda ax, view: thumbnail(ax, view, view["deseasonalised"]))
TURNING_POINT_TEST = Figures(_turning_points, lambda ax, view: thumbnail(ax, view, view.values))
