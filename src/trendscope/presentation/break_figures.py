"""The panels that show breaks in a level."""

from types import EllipsisType

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from trendscope.core.types import Array
from trendscope.preparation.smoothing import centred_mean
from trendscope.presentation import wording as w
from trendscope.presentation.canvas import shorten
from trendscope.presentation.style import (
    BLACK,
    BLUE,
    GREY,
    RED,
    add_label,
    add_legend,
    plot_data,
    plot_line,
)
from trendscope.presentation.views import SeriesView

MAX_ROWS = 60


def plot_levels(ax: Axes, view: SeriesView, values: Array, column: int | EllipsisType) -> None:
    """Plot the data, their level between breaks, and each break with its date's interval.

    `column` is the index of a station in a network, or `...` for a single series.
    """
    level, is_break, shift, earliest, latest = (
        view[name][:, column]
        for name in ("segment_level", "is_break", "shift", "earliest", "latest")
    )
    handles = plot_data(ax, view, values, color=GREY, linewidth=0.6)
    _exclude_outliers_from_scale(ax, *handles.values())
    observed = np.flatnonzero(~np.isnan(values))
    index = np.arange(observed[0], observed[-1] + 1)
    handles["level"] = ax.plot(index, level[index], color=BLACK, linewidth=1.4)[0]
    for t in np.flatnonzero(is_break == 1).tolist():
        handles["break"] = ax.axvline(t, color=RED, linewidth=0.8)
        first, last = view.sample_indices(np.array([earliest[t], latest[t]]))
        band = ax.axvspan(first, last, color=RED, alpha=0.2, linewidth=0, zorder=3)
        handles[f"{w.format_percent(view.settings.confidence)} interval of its date"] = band
        add_label(ax, t, w.format_value(float(f"{shift[t]:.2g}"), sign="+"), RED)
    add_legend(ax, handles)


def _exclude_outliers_from_scale(ax: Axes, curve: Line2D) -> None:
    """Narrow the y-axis if extreme values would flatten the curve, and count them in the legend."""
    y = np.asarray(curve.get_ydata(), float)
    low, high = np.nanquantile(y, [0.005, 0.995])
    if np.nanmax(y) - np.nanmin(y) > 2.5 * (high - low) > 0:
        margin = (high - low) / 3
        low, high = low - margin, high + margin
        ax.set_ylim(low, high)
        add_legend(
            ax, {f"{((y < low) | (y > high)).sum()} off the scale": Line2D([], [], linewidth=0)}
        )


def plot_adjustment(
    ax: Axes, view: SeriesView, values: Array, adjustment: Array, window: int
) -> None:
    """Plot the running mean over `window` samples, before and after the adjustment."""
    min_coverage = 0.9 if window <= 12 else 0.25
    recorded = centred_mean(values, window, cover=min_coverage)
    adjusted = centred_mean(values + adjustment, window, cover=min_coverage)
    add_legend(ax, {"as recorded": plot_line(ax, recorded, color=BLUE, linewidth=1.8)})
    add_legend(ax, {"adjusted": plot_line(ax, adjusted, color=BLACK, linewidth=0.9)})
    ax.set_title(f"Mean over {view.duration(window)}")


def mark_shifts(ax: Axes, shifts: Array, names: list[str]) -> None:
    """Mark upward and downward breaks, in a row for each series. `shifts` is (time, series)."""
    for name, sign, marker, face in (("break up", 1, "^", RED), ("break down", -1, "v", "white")):
        t, rows = np.nonzero(sign * shifts > 0)
        (marks,) = ax.plot(
            t, rows, marker, color=face, markeredgecolor=BLACK, markeredgewidth=0.6, markersize=6
        )
        add_legend(ax, {name: marks})
    ax.set_yticks(range(len(names)), [shorten(name, 28) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
