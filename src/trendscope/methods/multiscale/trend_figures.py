"""The figure of the multiscale trend test."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from trendscope.methods.multiscale.grid import within
from trendscope.methods.multiscale.trend_test import Settings
from trendscope.methods.multiscale.trend_words import listed
from trendscope.preparation.smoothing import kernel_mean
from trendscope.presentation import batch_figures, interval_figures, noise_figures, timeline
from trendscope.presentation.style import (
    DOWN,
    GREY,
    INK,
    PALE,
    UP,
    Drawing,
    Figures,
    data_line,
    legend,
    line,
    panels,
    swatches,
    thumbnail,
)
from trendscope.presentation.views import SeriesView

#: Half-widths as shares of the record, with a shade, width and dash for each.
_SMOOTHS = {
    0.02: (GREY, 0.8, "-"),
    0.05: (DOWN, 1.1, "-"),
    0.1: (UP, 1.1, "--"),
    0.2: (INK, 1.3, "-"),
}


def _draw(view: SeriesView[Settings]) -> Iterator[Drawing]:
    names = ("rise", "fall") if view.settings.derivative else ("above 0", "below 0")
    figure, axes = panels([1.5, 1.5, 1.4, 1.6])
    series, smooths, findings, scales = axes
    legend(series, data_line(series, view, view.values, color=INK, linewidth=0.6))
    if "slope" in view:
        time = np.where(view.record.observed, view.axis.elapsed, np.nan)
        fitted = np.nanmean(view.values) + view["slope"] * (view.axis.elapsed - np.nanmean(time))
        ends = list(view.span)
        legend(series, {"whole-record slope": series.plot(ends, fitted[ends], color=UP)[0]})
    series.set(title=timeline.subject(view), ylabel=view.unit())
    for share, (colour, width, dash) in _SMOOTHS.items():
        reach = max(2, round(share * (np.ptp(view.span) + 1)))
        curve = line(
            smooths, kernel_mean(view.values, reach), color=colour, linewidth=width, linestyle=dash
        )
        legend(smooths, {view.duration(reach): curve})
    smooths.set(title="Smoothed, by half-width", ylabel=view.unit())
    direction = view["direction"] * within(
        np.array([view["centre"], view["half_width"]]), len(view.axis), view.record.span
    )
    shown = listed(view)
    interval_figures.findings_panel(
        findings, view.spans, np.where(shown, view["direction"], direction), shown, names
    )
    _scale_map(scales, view, names)
    timeline.finish(axes, view)
    yield Drawing(
        "trend",
        figure,
        "(a) The series. (b) Its Epanechnikov smooths. (c) The intervals that hold a finding at "
        "some time, the minimal ones in black. (d) The outcome for the interval centred on each "
        "date, by its half-width.",
    )
    yield from noise_figures.by_time_scale(view)


def _scale_map(ax: Axes, view: SeriesView, names: tuple[str, str]) -> None:
    """The direction over time and scale (SiZer)."""
    widths, length = (
        np.unique(view["half_width"][: -1 if view.settings.whole_record else None]),
        len(view.axis),
    )
    edges = np.linspace(-0.5, length - 0.5, min(length, 1200) + 1)
    outcome = np.where(view["tested"] == 1, view["direction"], np.nan)
    rows = []
    for width in widths:
        own = view["half_width"] == width
        own[-1] &= not view.settings.whole_record
        centres = view["centre"][own] - 1
        rows.append(
            outcome[own][
                np.searchsorted((centres[1:] + centres[:-1]) / 2, (edges[1:] + edges[:-1]) / 2)
            ]
        )
    ax.imshow(
        rows,
        ListedColormap([DOWN, PALE, UP]),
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
    kinds = {names[0]: UP, names[1]: DOWN, "no finding": PALE}
    shown = np.array(rows)[:, (edges[:-1] >= view.span[0]) & (edges[1:] <= view.span[1])]
    legend(ax, swatches(kinds | ({"too few data": "white"} if np.isnan(shown).any() else {})))


def _glance(ax: Axes, view: SeriesView[Settings]) -> None:
    thumbnail(ax, view, view.values)
    interval_figures.shade(ax, view.spans, view["direction"] * listed(view))


FIGURES = Figures(_draw, _glance, batch=batch_figures.slopes)
