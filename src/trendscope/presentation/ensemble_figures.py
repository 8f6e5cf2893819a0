"""The figure of observations beside an ensemble."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from trendscope.presentation import timeline
from trendscope.presentation.canvas import Canvas, shorten
from trendscope.presentation.ensembles import comparisons
from trendscope.presentation.style import (
    BLACK,
    GREY,
    LINE_COLOURS,
    Drawing,
    add_legend,
    plot_data,
)
from trendscope.presentation.views import ResultView
from trendscope.presentation.wording import Trends, format_confidence_level

_MAX_NAMED_MEMBERS = 40
_MAX_MEMBERS_IN_TIME = 200
_MEMBER_MARKERS = "os^Dv"


def draw_ensemble(results: ResultView, trends: Trends) -> Drawing | None:
    """Draw the members' trends in order of size, the observed ones across them, and the data."""
    pairs = comparisons(results, trends)
    if not pairs or results.result.sizes["series"] != len(results):
        return None
    observed = list(dict.fromkeys(pair.series for pair in pairs))
    ensembles = {pair.ensemble: pair.members for pair in pairs}
    if len(observed) >= len(LINE_COLOURS) or len(ensembles) > len(_MEMBER_MARKERS):
        return None
    members = np.concatenate(list(ensembles.values()))
    heights = [max(1.3, 0.125 * len(members)) if len(members) <= _MAX_NAMED_MEMBERS else 3.0]
    has_data = not results.only_findings and len(members) <= _MAX_MEMBERS_IN_TIME
    if has_data:
        heights.append(1.9)
    figure = Canvas(sum(heights) + 0.6 + 0.6 * len(heights))
    axes = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    _plot_trends(axes[0], results, trends, observed, ensembles)
    caption = (
        f"The trend of each member, and that of {', '.join(results[k].name for k in observed)} as "
        f"a vertical line. Bars and shading are {format_confidence_level(results[0])} intervals."
    )
    if has_data:
        _plot_records(axes[1], results, observed, members.tolist())
        caption = f"(a) {caption} (b) The series, each less its own mean."
    return Drawing("ensemble", figure, caption, "trends within the ensemble")


def _plot_trends(
    ax: Axes, results: ResultView, trends: Trends, observed: list[int], ensembles: dict[str, Any]
) -> None:
    slope, low, high = trends.spoken(trends.values)
    ranked = np.array(sorted(np.concatenate(list(ensembles.values())), key=lambda k: slope[k]))
    is_named = len(ranked) <= _MAX_NAMED_MEMBERS
    rows = np.arange(1, len(ranked) + 1)
    ax.hlines(rows, low[ranked], high[ranked], color=GREY, linewidth=1.2 if is_named else 0.6)
    for (name, members), marker in zip(ensembles.items(), _MEMBER_MARKERS, strict=False):
        own = np.isin(ranked, members)
        style: Any = {"color": BLACK, "markersize": 3.5 if is_named else 2}
        face = BLACK if marker == _MEMBER_MARKERS[0] else "white"
        (dots,) = ax.plot(slope[ranked[own]], rows[own], marker, markerfacecolor=face, **style)
        add_legend(ax, {f"{shorten(name, 20)} ({len(members)})": dots})
    for index, colour in zip(observed, LINE_COLOURS[1:], strict=False):
        ax.axvspan(low[index], high[index], color=colour, alpha=0.13, linewidth=0, zorder=0)
        add_legend(ax, {results[index].name: ax.axvline(slope[index], color=colour, linewidth=1.5)})
    if is_named:
        ax.set_yticks(rows, [shorten(results[k].name, 26) for k in ranked], fontsize=7)
    else:
        ax.set_ylabel("members, in order of trend")
    ax.set(xlabel=f"trend, {trends.unit}", ylim=(0, len(ranked) + 1))
    ax.use_sticky_edges = False


def _plot_records(ax: Axes, results: ResultView, observed: list[int], members: list[int]) -> None:
    colours = dict.fromkeys(members, GREY) | dict(zip(observed, LINE_COLOURS[1:], strict=False))
    for index, colour in colours.items():
        view = results[index]
        departures = view.values - np.nanmean(view.values)
        width = 1.3 if index in observed else 0.4
        ((kind, line),) = plot_data(ax, view, departures, color=colour, linewidth=width).items()
        add_legend(ax, {view.name if index in observed else "members": line})
    ax.set_title("" if kind == "data" else kind.capitalize())
    ax.set_ylabel(", ".join(filter(None, ["departure", view.unit()])))
    timeline.add_dates_and_events([ax], view)
