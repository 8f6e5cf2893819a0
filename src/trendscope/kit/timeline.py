"""The time axis of a figure. Samples are drawn at their index, so that every calendar works."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from trendscope.core.axis import Axis
from trendscope.core.events import Placed
from trendscope.core.types import Array
from trendscope.kit.style import INK, short
from trendscope.kit.views import View


def title_of(view: View, detail: str = "") -> str:
    return ": ".join(filter(None, [view.whole.title, ", ".join(filter(None, [view.name, detail]))]))


def quantity(view: View) -> str:
    return short(view.variable.removeprefix("the "), 60)


def finish(axes: Sequence[Axes], view: View, members: Sequence[int] | None = None) -> None:
    """Put dates under the last panel, and mark the events in all."""
    date_ticks(
        axes[-1], view.axis, "day since alignment" if "date" in view.record.coords else "time"
    )
    mark_events(axes, view.events(members), len(view.axis))


def date_ticks(ax: Axes, axis: Axis, undated: str = "time") -> None:
    ax.set_xlim(-0.5, len(axis) - 0.5)
    if axis.dated:
        ax.set_xticks(*_calendar_ticks(axis))
        return
    ticks = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(axis.times[0], axis.times[-1])
    ticks = [tick for tick in ticks if axis.times[0] <= tick <= axis.times[-1]]
    ax.set_xticks(
        np.interp(ticks, axis.times, np.arange(len(axis))), [f"{tick:.10g}" for tick in ticks]
    )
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


def mark_events(axes: Sequence[Axes], events: Sequence[Placed], length: int) -> None:
    for number, event in enumerate(sorted(events, key=lambda event: event.first)):
        for ax in axes:
            ax.axvline(event.first, color=INK, linewidth=0.7, linestyle=":")
            if event.last - event.first > length / 200:
                ax.axvspan(event.first, event.last, color=INK, alpha=0.07, linewidth=0)
        late = event.first > 0.75 * length
        axes[0].annotate(
            short(event.label),
            (event.first, 1),
            (-3 if late else 3, -2 - 10 * (number % 4)),
            xycoords=axes[0].get_xaxis_transform(),
            textcoords="offset points",
            ha="right" if late else "left",
            va="top",
            fontsize=7,
            bbox={"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1},
        )
