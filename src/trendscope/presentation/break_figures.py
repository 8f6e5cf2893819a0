"""The panels that show breaks in a level."""

from types import EllipsisType

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from trendscope.core.types import Array
from trendscope.preparation.smoothing import centred_mean
from trendscope.presentation import wording as w
from trendscope.presentation.canvas import short
from trendscope.presentation.style import DOWN, GREY, INK, UP, data_line, label, legend, line
from trendscope.presentation.views import SeriesView

MOST_ROWS = 60


def levels(ax: Axes, view: SeriesView, values: Array, column: int | EllipsisType) -> None:
    """The data, their level between breaks, and each break with the interval for its date."""

    def own(name: str) -> Array:
        return view[name][:, column]

    keys = data_line(ax, view, values, color=GREY, linewidth=0.6)
    _ignore_faulty_values(ax, *keys.values())
    seen = np.flatnonzero(~np.isnan(values))
    index = np.arange(seen[0], seen[-1] + 1)
    keys["level"] = ax.plot(index, own("segment_level")[index], color=INK, linewidth=1.4)[0]
    for at in np.flatnonzero(own("is_break") == 1).tolist():
        keys["break"] = ax.axvline(at, color=UP, linewidth=0.8)
        ends = view.place(np.array([own("earliest")[at], own("latest")[at]]))
        band = ax.axvspan(ends[0], ends[1], color=UP, alpha=0.2, linewidth=0, zorder=3)
        keys[f"{w.percent(view.settings.confidence)} interval of its date"] = band
        label(ax, at, w.amount(float(f"{own('shift')[at]:.2g}"), sign="+"), UP)
    legend(ax, keys)


def _ignore_faulty_values(ax: Axes, drawn: Line2D) -> None:
    """One value far off would flatten the rest."""
    y = np.asarray(drawn.get_ydata(), float)
    low, high = np.nanquantile(y, [0.005, 0.995])
    if np.nanmax(y) - np.nanmin(y) > 2.5 * (high - low) > 0:
        low, high = low - (high - low) / 3, high + (high - low) / 3
        ax.set_ylim(low, high)
        legend(ax, {f"{((y < low) | (y > high)).sum()} off the scale": Line2D([], [], linewidth=0)})


def before_and_after(
    ax: Axes, view: SeriesView, values: Array, adjustment: Array, window: int
) -> None:
    cover = 0.9 if window <= 12 else 0.25
    for name, added, colour, width in (
        ("as recorded", 0, DOWN, 1.8),
        ("adjusted", adjustment, INK, 0.9),
    ):
        mean = centred_mean(values + added, window, cover=cover)
        legend(ax, {name: line(ax, mean, color=colour, linewidth=width)})
    ax.set_title(f"Mean over {view.duration(window)}")


def mark_shifts(ax: Axes, shifts: Array, names: list[str]) -> None:
    """A row for each series."""
    for name, sign, marker, face in (("break up", 1, "^", UP), ("break down", -1, "v", "white")):
        (marks,) = ax.plot(
            *np.nonzero(sign * shifts > 0),
            marker,
            color=face,
            markeredgecolor=INK,
            markeredgewidth=0.6,
            markersize=6,
        )
        legend(ax, {name: marks})
    ax.set_yticks(range(len(names)), [short(name, 28) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
