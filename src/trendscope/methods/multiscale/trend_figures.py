"""The figure of the multiscale trend test."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from trendscope.methods.multiscale.grid import is_within
from trendscope.methods.multiscale.trend_test import Settings
from trendscope.methods.multiscale.trend_words import grid_of, reported_intervals
from trendscope.preparation.smoothing import kernel_mean
from trendscope.presentation import batch_figures, interval_figures, noise_figures, timeline
from trendscope.presentation.style import (
    BLACK,
    BLUE,
    GREY,
    LIGHT_GREY,
    RED,
    Drawing,
    Figures,
    add_legend,
    plot_data,
    plot_line,
    plot_thumbnail,
    stacked_panels,
    swatches,
)
from trendscope.presentation.views import SeriesView

#: Half-widths as shares of the record, with the colour, line width and line style of each.
_SMOOTHS = {
    0.02: (GREY, 0.8, "-"),
    0.05: (BLUE, 1.1, "-"),
    0.1: (RED, 1.1, "--"),
    0.2: (BLACK, 1.3, "-"),
}


def _draw(view: SeriesView[Settings]) -> Iterator[Drawing]:
    names = ("rise", "fall") if view.settings.derivative else ("above 0", "below 0")
    figure, axes = stacked_panels([1.5, 1.5, 1.4, 1.6])
    data_ax, smooths_ax, findings_ax, scales_ax = axes
    add_legend(data_ax, plot_data(data_ax, view, view.values, color=BLACK, linewidth=0.6))
    if "slope" in view:
        time = np.where(view.record.observed, view.axis.elapsed, np.nan)
        fitted = np.nanmean(view.values) + view["slope"] * (view.axis.elapsed - np.nanmean(time))
        ends = list(view.span)
        add_legend(data_ax, {"whole-record slope": data_ax.plot(ends, fitted[ends], color=RED)[0]})
    data_ax.set(title=timeline.panel_title(view), ylabel=view.unit())
    for share, (colour, width, dash) in _SMOOTHS.items():
        half_width = max(2, round(share * (np.ptp(view.span) + 1)))
        smooth = kernel_mean(view.values, half_width)
        curve = plot_line(smooths_ax, smooth, color=colour, linewidth=width, linestyle=dash)
        add_legend(smooths_ax, {view.duration(half_width): curve})
    smooths_ax.set(title="Smoothed, by half-width", ylabel=view.unit())
    reported = reported_intervals(view)
    inside = is_within(grid_of(view), len(view.axis), view.record.span)
    direction = view["direction"] * (reported | inside)
    interval_figures.plot_intervals(findings_ax, view.interval_bounds, direction, reported, names)
    _draw_scale_map(scales_ax, view, names)
    timeline.add_dates_and_events(axes, view)
    yield Drawing(
        "trend",
        figure,
        "(a) The series. (b) Its Epanechnikov smooths. (c) The intervals that hold a finding at "
        "some time, the minimal ones in black. (d) The outcome for the interval centred on each "
        "date, by its half-width.",
    )
    yield from noise_figures.draw_spectrum(view)


def _draw_scale_map(ax: Axes, view: SeriesView, names: tuple[str, str]) -> None:
    """Draw the SiZer map: the direction of the interval at each centre and half-width."""
    on_grid = slice(-1 if view.settings.tests_whole_record else None)
    centres, half_widths = grid_of(view)[:, on_grid]
    direction = np.where(view["tested"] == 1, view["direction"], np.nan)[on_grid]
    widths = np.unique(half_widths)
    edges = np.linspace(-0.5, len(view.axis) - 0.5, min(len(view.axis), 1200) + 1)
    pixels = (edges[1:] + edges[:-1]) / 2
    rows = []
    for width in widths:
        positions = centres[half_widths == width] - 1
        nearest = np.searchsorted((positions[1:] + positions[:-1]) / 2, pixels)
        rows.append(direction[half_widths == width][nearest])
    ax.imshow(
        rows,
        ListedColormap([BLUE, LIGHT_GREY, RED]),
        vmin=-1.5,
        vmax=1.5,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(edges[0], edges[-1], -0.5, len(widths) - 0.5),
    )
    ticks = np.unique(np.linspace(0, len(widths) - 1, 4).round().astype(int))
    ax.set_yticks(ticks, [view.duration(width) for width in widths[ticks]])
    ax.set(title="By time and scale", ylabel="half-width")
    colours = {names[0]: RED, names[1]: BLUE, "no finding": LIGHT_GREY}
    visible = (edges[:-1] >= view.span[0]) & (edges[1:] <= view.span[1])
    if np.isnan(np.array(rows)[:, visible]).any():
        colours["too few data"] = "white"
    add_legend(ax, swatches(colours))


def _draw_thumbnail(ax: Axes, view: SeriesView[Settings]) -> None:
    plot_thumbnail(ax, view, view.values)
    interval_figures.shade_intervals(
        ax, view.interval_bounds, view["direction"] * reported_intervals(view)
    )


FIGURES = Figures(_draw, _draw_thumbnail, batch=batch_figures.draw_slopes)
