"""The time axis of a figure. Samples are drawn at their index, so that every calendar works."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from trendscope.core.time.axis import Axis
from trendscope.core.time.events import PlacedEvent
from trendscope.core.types import Array
from trendscope.presentation.canvas import short
from trendscope.presentation.style import INK, label, legend
from trendscope.presentation.views import SeriesView
from trendscope.presentation.wording import step_noun


def subject(view: SeriesView) -> str:
    return short(view.subject.removeprefix("the "), 60)


def finish(axes: Sequence[Axes], view: SeriesView, members: Sequence[int] | None = None) -> None:
    """Put dates under the last panel, and mark in all the events of these members, or of all."""
    date_ticks(axes[-1], view.axis, view.span, _undated(view))
    mark_events(axes, view.events(members))


def _undated(view: SeriesView) -> str:
    return "time" if view.pace is view.axis else f"{step_noun(view)} since alignment"


def date_ticks(ax: Axes, whole: Axis, span: tuple[int, int], undated: str = "time") -> None:
    first, last = span
    axis = Axis(whole.times[first : last + 1])
    ax.set_xlim(first - 0.5, last + 0.5)
    if axis.dated:
        places, labels = _calendar_ticks(axis)
        ax.set_xticks(first + places, labels)
        return
    ticks = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(axis.times[0], axis.times[-1])
    ticks = [tick for tick in ticks if axis.times[0] <= tick <= axis.times[-1]]
    places = np.interp(ticks, axis.times, np.arange(first, last + 1))
    ax.set_xticks(places, [f"{tick:.10g}" for tick in ticks])
    ax.set_xlabel(undated)


def _calendar_ticks(axis: Axis) -> tuple[Array, list[str]]:
    """Ticks where a round day, month or year begins, at the finest step that leaves room."""
    year, seconds = axis.fields.year, axis.seconds
    choices = [
        *((seconds // size, 16, 5) for size in (60, 600, 3600, 3 * 3600, 12 * 3600)),
        *((seconds // (days * 86_400), 10, 7) for days in (1, 2, 7, 14)),
        *((axis.months // months, 7, 9) for months in (1, 2, 3, 6)),
        *((year // years, 4, 11) for years in (1, 2, 5, 10, 20, 50, 100, 200, 500, 2000)),
    ]
    for group, width, most in choices:
        ticks = np.flatnonzero(np.diff(group)) + 1
        if len(ticks) <= most:
            return ticks, [axis.label(tick)[:width] for tick in ticks.tolist()]
    return np.array([0]), [axis.label(0)]


def mark_events(axes: Sequence[Axes], events: Sequence[PlacedEvent]) -> None:
    left, right = axes[-1].get_xlim()
    for event in events:
        if event.last < left or event.first > right:
            continue
        for ax in axes:
            ax.axvline(event.first, color=INK, linewidth=0.7, linestyle=":")
            if event.last - event.first > (right - left) / 200:
                band = ax.axvspan(event.first, event.last, color=INK, alpha=0.09, linewidth=0)
                legend(axes[0], {"known event": band})
        label(axes[0], max(event.first, left), short(event.label), on_top=True)


def mark_rows(ax: Axes, view: SeriesView, by_row: Sequence[Sequence[PlacedEvent]]) -> None:
    """For a chart with a row for each series: an event of some is marked on their rows alone."""
    shared = [event for event in by_row[0] if all(event in own for own in by_row)]
    date_ticks(
        ax,
        view.axis,
        view.span if len(view.whole) == 1 else (0, len(view.axis) - 1),
        _undated(view),
    )
    mark_events([ax], shared)
    own = [
        (event.first, row)
        for row, events in enumerate(by_row)
        for event in events
        if event not in shared
    ]
    if own:
        marks = ax.plot(*np.transpose(own), "D", color="white", markeredgecolor=INK, markersize=4)
        legend(ax, {"its own known event": marks[0]})
