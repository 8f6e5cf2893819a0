"""The figures of a network: all its breaks, and each station on its own."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.presentation import break_figures, timeline
from trendscope.presentation.canvas import Canvas, shorten
from trendscope.presentation.style import (
    BLACK,
    GREY,
    LIGHT_GREY,
    Drawing,
    Figures,
    add_legend,
    plot_line,
    plot_thumbnail,
    stacked_panels,
)
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import slope_unit


def _most_adjusted(view: SeriesView, count: int) -> Array:
    """The columns, in order, of the `count` tested stations with the largest absolute shifts."""
    total_shift = np.nansum(np.abs(view.get("shift_removed", view["shift"])), axis=0)
    tested = np.flatnonzero(view["series_status"] == "ok")
    return np.sort(tested[np.argsort(-total_shift[tested], kind="stable")][:count])


def _draw_network(view: SeriesView) -> Iterator[Drawing]:
    shown = _most_adjusted(view, break_figures.MAX_ROWS).tolist()
    figure = Canvas(1.4 + 0.22 * len(shown))
    ax = figure.subplots()
    for row, station in enumerate(shown):
        tested = np.where(np.isnan(view["difference"][:, station]), np.nan, row)
        add_legend(ax, {"could be tested": plot_line(ax, tested, color=GREY, linewidth=2)})
    names = [view.member_name(station) for station in shown]
    break_figures.mark_shifts(ax, view["shift"][:, shown], names)
    if (
        "is_probable_break" in view
        and (is_probable := view["is_probable_break"][:, shown] == 1).any()
    ):
        (marks,) = ax.plot(*np.nonzero(is_probable), "o", color=BLACK, markersize=3)
        add_legend(ax, {"probable break": marks})
    timeline.add_dates_and_row_events(ax, view, [view.events([station]) for station in shown])
    which = "each station"
    if len(shown) != np.count_nonzero(view["series_status"] == "ok"):
        which = f"the {len(shown)} stations with the largest adjustments"
    yield Drawing("network", figure, f"The breaks of {which}.", "all stations")
    if "slope_before" in view:
        yield _draw_trends(view, shown)


def _draw_trends(view: SeriesView, shown: list[int]) -> Drawing:
    rows = np.arange(len(shown))
    figure = Canvas(1.4 + 0.22 * len(shown))
    ax = figure.subplots()
    before, after, error = (view[f"slope_{name}"][shown] for name in ("before", "after", "error"))
    ax.hlines(rows, before, after, color=LIGHT_GREY, linewidth=4, zorder=0)
    low, high = after - 2 * error, after + 2 * error
    handles = {
        "as recorded": ax.plot(before, rows, "o", color="white", markeredgecolor=BLACK)[0],
        "adjusted": ax.plot(after, rows, "o", color=BLACK, markersize=4)[0],
        "± 2 standard errors": ax.hlines(rows, low, high, color=BLACK, linewidth=0.8),
    }
    add_legend(ax, handles)
    ax.set_yticks(rows, [shorten(view.member_name(station), 28) for station in shown])
    ax.set(ylim=(len(shown) - 0.5, -0.5), xlabel=f"slope, {slope_unit(view)}")
    return Drawing("trends", figure, "Each station's slope, before and after adjustment.", "trends")


def _draw_station(view: SeriesView, members: Sequence[int]) -> Drawing:
    station, name = members[0], view.member_name(members[0])
    if len(members) > 1:
        raise InputError("Give one station.")
    if (status := view["series_status"][station]) != "ok":
        raise InputError(f"{name} could not be tested, and has no figure. {status}")
    figure, axes = stacked_panels([1.8, 1.4])
    break_figures.plot_levels(axes[0], view, view["difference"][:, station], station)
    if "is_probable_break" in view:
        for t in np.flatnonzero(view["is_probable_break"][:, station] == 1).tolist():
            line = axes[0].axvline(t, color=BLACK, linewidth=0.8, linestyle=":")
            add_legend(axes[0], {"probable break": line})
    axes[0].set_title(f"{shorten(name)}, less the composite of its neighbours")
    per_year = round(view.axis.per_year or 0)
    window = per_year if 1 < per_year < len(view.axis) // 2 else max(1, len(view.axis) // 100)
    break_figures.plot_adjustment(
        axes[1], view, view.values[:, station], view["adjustment"][:, station], window
    )
    for ax in axes:
        ax.set_ylabel(view.unit(station))
    timeline.add_dates_and_events(axes, view, [station])
    caption = f"(a) {name} against its neighbours. (b) Its record before and after adjustment."
    return Drawing(f"station {name}", figure, caption, name)


def _draw_thumbnail(ax: Axes, view: SeriesView) -> None:
    (station,) = _most_adjusted(view, 1)
    plot_thumbnail(ax, view, view["difference"][:, station], view["segment_level"][:, station])


HOMOGENISE_NETWORK = Figures(
    _draw_network,
    _draw_thumbnail,
    lambda view, count: _most_adjusted(view, count)[:, None].tolist(),
    _draw_station,
)
