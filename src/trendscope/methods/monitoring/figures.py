"""The control chart of `monitor`: each variable between its limits, above the score."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from trendscope.core.types import Array
from trendscope.methods.monitoring.words import likely_ends
from trendscope.presentation import timeline
from trendscope.presentation.canvas import shorten
from trendscope.presentation.style import (
    BLACK,
    LIGHT_GREY,
    RED,
    Drawing,
    Figures,
    add_label,
    add_legend,
    plot_line,
    plot_thumbnail,
    stacked_panels,
)
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import format_value

_MAX_PANELS = 4  # of variables, in one figure
_MAX_MARKED = 150  # With more samples, they are joined by a line alone.
_MAX_LINEAR_SCORE = 4  # times the limit. Higher scores would flatten the limit on a linear axis.
_MAX_LIMIT_RANGE = 6  # times the range of the data
_DATA_COLOUR = "#4d6f8a"


def _in_order(view: SeriesView) -> Array:
    """Return the variables in the order of their alarms, and the rest by their highest score."""
    scores = np.nan_to_num(view["series_score"])
    (moved,) = view.true_indices("moved")
    alarms = np.full(scores.shape[1], len(scores))
    alarms[moved] = view.sample_indices(view["series_first_alarm"][moved])
    return np.lexsort((-scores.max(axis=0), alarms))


def _pages(view: SeriesView, max_pages: int) -> list[list[int]]:
    order = _in_order(view)[: max_pages * _MAX_PANELS].tolist()
    return [order[k : k + _MAX_PANELS] for k in range(0, len(order), _MAX_PANELS)]


def _draw_variable(ax: Axes, view: SeriesView, v: int) -> dict[str, object]:
    """Draw a chart of individual values, and return its legend entries."""
    y, lower, upper = view.values[:, v], view["lower"][:, v], view["upper"][:, v]
    marker = "." if len(y) <= _MAX_MARKED else ""
    handles = {
        "data": plot_line(ax, y, color=_DATA_COLOUR, linewidth=0.7, marker=marker, markersize=3),
        "centre line": plot_line(ax, view["expected"][:, v], color=BLACK, linewidth=0.9),
    }
    for limit in (lower, upper):
        handles["control limit"] = plot_line(ax, limit, color=RED, linewidth=0.9, linestyle="--")
    is_alarm = view["series_score"][:, v] > view["limit"]
    if view["moved"][v] == 1:
        start, first = (
            view.sample_indices(view[name][[v]])[0]
            for name in ("series_start", "series_first_alarm")
        )
        is_alarm[first] = True  # A relation may have raised it.
        handles["likely start"] = ax.axvline(start, color=BLACK, linewidth=0.7, linestyle="-.")
    if (end := likely_ends(view).get(v)) is not None:
        is_alarm[end + 1 :] = False
        handles["likely end"] = ax.axvline(end, color=BLACK, linewidth=0.7, linestyle=":")
    if len(alarms := np.flatnonzero(is_alarm)):
        (handles["alarm"],) = ax.plot(alarms, y[alarms], ".", color=RED, markersize=3)
    _keep_data_visible(ax, y, lower, upper)
    ax.set(title=shorten(view.member_name(v), 70), ylabel=view.unit(v))
    return handles


def _keep_data_visible(ax: Axes, y: Array, lower: Array, upper: Array) -> None:
    """Leave limits off the scale, and say where they are, if they would flatten the data."""
    if np.isnan(upper).all():
        return
    low, high, bottom, top = np.nanmin(y), np.nanmax(y), np.nanmin(lower), np.nanmax(upper)
    if top - bottom > _MAX_LIMIT_RANGE * (high - low) > 0:
        ax.set_ylim(low - (high - low) / 2, high + (high - low) / 2)
        limits = f"limits at the end: {format_value(lower[-1])} to {format_value(upper[-1])}"
        add_label(ax, 0, limits, RED, on_top=True)


def _draw_score(ax: Axes, view: SeriesView) -> None:
    score, limit = view["score"], view["critical_value"]
    plot_line(ax, score, color=BLACK, linewidth=0.8)
    ax.axhline(limit, color=RED, linewidth=0.9, linestyle="--")
    several = view.values.shape[1] > 1
    ax.set(title="Score of all variables together" if several else "Score", ylabel="score")
    if view["statistic"] > _MAX_LINEAR_SCORE * limit:
        ax.set_yscale("log")
        ax.set_ylim(bottom=limit / 10)
        ax.yaxis.set_major_locator(LogLocator(numticks=5))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        ax.set_ylim(0, 1.15 * max(limit, view["statistic"]))
    if view["reject"]:
        first = view.true_indices("alarm")[0][0]
        ax.plot(first, score[first], "o", color=RED, markersize=5)
        add_label(ax, first, f"first alarm: {view.axis.label(first)}", RED)


def _draw_page(view: SeriesView, variables: Sequence[int]) -> Drawing:
    figure, axes = stacked_panels([*[max(1.15, 2.2 / len(variables))] * len(variables), 1.3])
    timeline.set_date_ticks(axes[-1], view.axis, (0, len(view.axis) - 1))
    for ax, v in zip(axes, variables, strict=False):
        add_legend(axes[0], _draw_variable(ax, view, v))
        timeline.mark_events([ax], view.events([v]))
    _draw_score(axes[-1], view)
    baseline_end = view["baseline_samples"] - 0.5
    for ax in axes:
        band = ax.axvspan(-0.5, baseline_end, color=LIGHT_GREY, linewidth=0, zorder=0)
        add_legend(axes[0], {"baseline": band})
        if view["past_horizon"]:
            line = ax.axvline(
                baseline_end + view["horizon_samples"], color="#777777", linewidth=1.5
            )
            add_legend(axes[0], {"end of horizon": line})
    return Drawing(
        "control_chart",
        figure,
        "Each variable with its centre line and its limits for single values. The score also "
        "watches moving averages, so a small lasting shift can raise an alarm within those limits.",
    )


def _draw_thumbnail(ax: Axes, view: SeriesView) -> None:
    """Draw the variable with the first alarm, or else with the highest score."""
    v = _in_order(view)[0]
    plot_thumbnail(ax, view, view.values[:, v], view["expected"][:, v])


MONITOR = Figures(
    lambda view: (_draw_page(view, page) for page in _pages(view, 1)),
    _draw_thumbnail,
    lambda view, max_pages: _pages(view, max_pages)[1:],
    _draw_page,
)
