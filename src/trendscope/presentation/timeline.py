"""The time axis of a figure. Samples are drawn at their index, so that every calendar works."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from trendscope.core.time.axis import Axis
from trendscope.core.time.events import PlacedEvent
from trendscope.core.types import Array
from trendscope.presentation.canvas import shorten
from trendscope.presentation.style import BLACK, add_label, add_legend
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import step_noun


def panel_title(view: SeriesView) -> str:
    """Return the series' name for the title of a panel."""
    return shorten(view.subject.removeprefix("the "), 60)


def add_dates_and_events(
    axes: Sequence[Axes], view: SeriesView, members: Sequence[int] | None = None
) -> None:
    """Put dates under the last panel, and mark known events (of `members`, if given) in each."""
    set_date_ticks(axes[-1], view.axis, view.span, _undated_xlabel(view))
    mark_events(axes, view.events(members))


def _undated_xlabel(view: SeriesView) -> str:
    return "time" if view.original_axis is view.axis else f"{step_noun(view)} since alignment"


def set_date_ticks(ax: Axes, time_axis: Axis, span: tuple[int, int], xlabel: str = "time") -> None:
    """Limit the x-axis to `span`, with ticks at round times. Only undated times get `xlabel`."""
    first, last = span
    axis = Axis(time_axis.times[first : last + 1])
    ax.set_xlim(first - 0.5, last + 0.5)
    if axis.dated:
        positions, labels = _calendar_ticks(axis)
        ax.set_xticks(first + positions, labels)
        return
    ticks = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(axis.times[0], axis.times[-1])
    ticks = [tick for tick in ticks if axis.times[0] <= tick <= axis.times[-1]]
    positions = np.interp(ticks, axis.times, np.arange(first, last + 1))
    ax.set_xticks(positions, [f"{tick:.10g}" for tick in ticks])
    ax.set_xlabel(xlabel)


def _calendar_ticks(axis: Axis) -> tuple[Array, list[str]]:
    """Return the indices and labels of ticks at round times, at the finest step that leaves room.

    Each candidate step has the number of the period that each sample falls in, the number of
    characters of the date to print, and the largest number of such labels that fit.
    """
    candidates = [
        *((axis.seconds // seconds, 16, 5) for seconds in (60, 600, 3600, 3 * 3600, 12 * 3600)),
        *((axis.seconds // (days * 86_400), 10, 7) for days in (1, 2, 7, 14)),
        *((axis.months // months, 7, 9) for months in (1, 2, 3, 6)),
        *((axis.fields.year // n, 4, 11) for n in (1, 2, 5, 10, 20, 50, 100, 200, 500, 2000)),
    ]
    for periods, n_characters, max_ticks in candidates:
        ticks = np.flatnonzero(np.diff(periods)) + 1
        if len(ticks) <= max_ticks:
            return ticks, [axis.label(tick)[:n_characters] for tick in ticks.tolist()]
    return np.array([0]), [axis.label(0)]


def mark_events(axes: Sequence[Axes], events: Sequence[PlacedEvent]) -> None:
    """Mark each known event with a dotted line, and shade its duration if that is visible."""
    left, right = axes[-1].get_xlim()
    for event in events:
        if event.last < left or event.first > right:
            continue
        for ax in axes:
            ax.axvline(event.first, color=BLACK, linewidth=0.7, linestyle=":")
            if event.last - event.first > (right - left) / 200:
                band = ax.axvspan(event.first, event.last, color=BLACK, alpha=0.09, linewidth=0)
                add_legend(axes[0], {"known event": band})
        add_label(axes[0], max(event.first, left), shorten(event.label), on_top=True)


def add_dates_and_row_events(
    ax: Axes, view: SeriesView, by_row: Sequence[Sequence[PlacedEvent]]
) -> None:
    """Add dates and known events to a chart that has a row for each series.

    An event of all rows is marked across the chart, and any other on its rows alone.
    """
    shared = [event for event in by_row[0] if all(event in events for events in by_row)]
    span = view.span if len(view.parent) == 1 else (0, len(view.axis) - 1)
    set_date_ticks(ax, view.axis, span, _undated_xlabel(view))
    mark_events([ax], shared)
    points = []
    for row, events in enumerate(by_row):
        points += [(event.first, row) for event in events if event not in shared]
    if points:
        x, y = np.transpose(points)
        (marks,) = ax.plot(x, y, "D", color="white", markeredgecolor=BLACK, markersize=4)
        add_legend(ax, {"its own known event": marks})
