"""The figures of the classical tools."""

from collections.abc import Callable, Iterator

import numpy as np

from trendscope.core.types import Array
from trendscope.presentation import batch_figures, noise_figures, timeline
from trendscope.presentation.canvas import Canvas
from trendscope.presentation.style import (
    BLACK,
    GREY,
    RED,
    Drawing,
    Figures,
    add_legend,
    plot_data,
    plot_line,
    plot_thumbnail,
    stacked_panels,
)
from trendscope.presentation.views import SeriesView


def _curve_figures(name: str, curve_of: Callable[[SeriesView], Array]) -> Figures:
    """Return the figures of a method that fits a curve: the data and curve, and the residuals."""

    def draw(view: SeriesView) -> Iterator[Drawing]:
        figure, (above, below) = stacked_panels([2.0, 1.2])
        curve = curve_of(view)
        add_legend(above, plot_data(above, view, view.values, color=GREY, linewidth=0.6))
        add_legend(above, {name: plot_line(above, curve, color=BLACK, linewidth=1.3)})
        above.set(title=timeline.panel_title(view), ylabel=view.unit())
        plot_data(below, view, view.values - curve, color=BLACK, linewidth=0.5)
        below.set(title="Residuals", ylabel=view.unit())
        timeline.add_dates_and_events([above, below], view)
        yield Drawing(name, figure, f"(a) The data and the {name}. (b) The residuals.")
        yield from noise_figures.draw_spectrum(view)

    return Figures(draw, lambda ax, view: plot_thumbnail(ax, view, view.values, curve_of(view)))


def _sens_line(view: SeriesView) -> Array:
    """Return the line with Sen's slope, with NaN outside the span of the data."""
    index = np.arange(len(view.axis))
    first, last = view.span
    fitted = view["intercept"] + view["slope"] * view.axis.actual_elapsed
    return np.where((index >= first) & (index <= last), fitted, np.nan)


def _draw_season(view: SeriesView) -> Iterator[Drawing]:
    figure = Canvas(5)
    series, adjusted, cycle = figure.subplots(3)
    plot_line(series, view.values, color=BLACK, linewidth=0.5)
    add_legend(
        adjusted, plot_data(adjusted, view, view["deseasonalised"], color=BLACK, linewidth=0.5)
    )
    for ax, title in ((series, timeline.panel_title(view)), (adjusted, "Deseasonalised")):
        ax.set(title=title, ylabel=view.unit())
        timeline.add_dates_and_events([ax], view)
    period = int(view["period"])
    plot_line(cycle, view["season"][: period + 1], color=RED)
    cycle.set(title="The first cycle", ylabel=view.unit())
    timeline.set_date_ticks(cycle, view.axis, (0, period))
    yield Drawing("season", figure, "(a) The data, (b) without their season. (c) One cycle of it.")


def _draw_turning_points(view: SeriesView) -> Iterator[Drawing]:
    figure, axes = stacked_panels([2.0, 1.2])
    plot_line(axes[0], view.values, color=BLACK, linewidth=0.6)
    axes[0].set(title=timeline.panel_title(view), ylabel=view.unit())
    samples = np.flatnonzero(view.record.observed)
    samples = samples[np.r_[True, np.diff(view.values[samples]) != 0]]  # without repeats
    is_turn = np.diff(np.sign(np.diff(view.values[samples]))) != 0
    axes[1].plot(samples[1:-1], np.cumsum(is_turn - 2 / 3), color=BLACK)
    axes[1].axhline(0, color=GREY, linewidth=0.8)
    axes[1].set(title="Turning points so far, less the number expected in random order")
    timeline.add_dates_and_events(axes, view)
    caption = "(a) The data. (b) The running excess of their peaks and troughs."
    yield Drawing("turning points", figure, caption)


MOVING_AVERAGE = _curve_figures("moving average", lambda view: view["smooth"])
POLYNOMIAL_TREND = _curve_figures("polynomial trend", lambda view: view["trend"])
RANK_TEST = _curve_figures("line of Sen's slope", _sens_line)._replace(
    batch=batch_figures.draw_slopes
)
DESEASONALISE = Figures(
    _draw_season, lambda ax, view: plot_thumbnail(ax, view, view["deseasonalised"])
)
TURNING_POINT_TEST = Figures(
    _draw_turning_points, lambda ax, view: plot_thumbnail(ax, view, view.values)
)
