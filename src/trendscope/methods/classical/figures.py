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


def _curve_figures(name: str, curve_of: Callable[[SeriesView], Array]) -> Figures:
    """Return the figures of a method that fits a curve: the data and curve, and the residuals."""

    def draw(view: SeriesView) -> Iterator[Drawing]:
        figure, (above, below) = panels([2.0, 1.2])
        curve = curve_of(view)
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
    """Return the line with Sen's slope, with NaN outside the span of the data."""
    index = np.arange(len(view.axis))
    first, last = view.span
    fitted = view["intercept"] + view["slope"] * view.axis.exactly_elapsed
    return np.where((index >= first) & (index <= last), fitted, np.nan)


def _draw_season(view: SeriesView) -> Iterator[Drawing]:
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


def _draw_turning_points(view: SeriesView) -> Iterator[Drawing]:
    figure, axes = panels([2.0, 1.2])
    line(axes[0], view.values, color=INK, linewidth=0.6)
    axes[0].set(title=timeline.subject(view), ylabel=view.unit())
    samples = np.flatnonzero(view.record.observed)
    samples = samples[np.r_[True, np.diff(view.values[samples]) != 0]]  # without repeats
    is_turn = np.diff(np.sign(np.diff(view.values[samples]))) != 0
    axes[1].plot(samples[1:-1], np.cumsum(is_turn - 2 / 3), color=INK)
    axes[1].axhline(0, color=GREY, linewidth=0.8)
    axes[1].set(title="Turning points so far, less the number expected in random order")
    timeline.finish(axes, view)
    caption = "(a) The data. (b) The running excess of their peaks and troughs."
    yield Drawing("turning points", figure, caption)


MOVING_AVERAGE = _curve_figures("moving average", lambda view: view["smooth"])
POLYNOMIAL_TREND = _curve_figures("polynomial trend", lambda view: view["trend"])
RANK_TEST = _curve_figures("line of Sen's slope", _sens_line)._replace(batch=batch_figures.slopes)
DESEASONALISE = Figures(_draw_season, lambda ax, view: thumbnail(ax, view, view["deseasonalised"]))
TURNING_POINT_TEST = Figures(
    _draw_turning_points, lambda ax, view: thumbnail(ax, view, view.values)
)
