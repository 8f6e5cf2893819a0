"""The figure of the stability test: a panel for each variable."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from trendscope.presentation import timeline
from trendscope.presentation import wording as w
from trendscope.presentation.canvas import shorten
from trendscope.presentation.style import (
    BLACK,
    GREY,
    RED,
    Drawing,
    Figures,
    add_label,
    add_legend,
    plot_data,
    plot_thumbnail,
    stacked_panels,
)
from trendscope.presentation.views import SeriesView

_MAX_PANELS = 8  # in one figure


def _pages(view: SeriesView, max_pages: int) -> list[list[int]]:
    """Return the variables on each page. Those that shifted most clearly come first."""
    shifted = (view["shifted"] == 1).any(axis=0)
    strength = np.where(shifted, view.get("series_statistic", 0), 0)
    order = np.lexsort((-strength, ~shifted))[: max_pages * _MAX_PANELS].tolist()
    return [sorted(order[k : k + _MAX_PANELS]) for k in range(0, len(order), _MAX_PANELS)]


def _draw_page(view: SeriesView, variables: Sequence[int]) -> Drawing:
    """Draw each variable with its fitted level, its shifts and its outliers."""
    figure, axes = stacked_panels([max(1.2, 2.4 / len(variables))] * len(variables))
    timeline.set_date_ticks(axes[-1], view.axis, view.span)
    times = np.flatnonzero(view.record.observed)
    for ax, v in zip(axes, variables, strict=True):
        handles = plot_data(ax, view, view.values[:, :, v].mean(axis=1), color=GREY, linewidth=0.8)
        level = view["fitted"][times, v]
        (fitted,) = ax.plot(times, level, color=BLACK, linewidth=1.3, drawstyle="steps-mid")
        handles["fitted level"] = fitted
        ax.set(title=shorten(view.member_name(v), 70), ylabel=view.unit(v))
        shifts = np.flatnonzero(view["shifted"][:, v] == 1)
        for date, shift in zip(
            view.sample_indices(view["shift_time"][shifts]), shifts, strict=True
        ):
            is_step = view["shift_kind"][shift] == "step"
            marker = ax.axvline(date, color=RED, linewidth=0.8, linestyle="-" if is_step else "--")
            handles["step" if is_step else "isolated shift"] = marker
            size = w.format_value(float(f"{view['shift_size'][shift, v]:.2g}"), sign="+")
            add_label(ax, date, f"{view.axis.label(date)}: {size}", RED)
        if "is_outlier" in view and (is_outlier := view["is_outlier"][:, v] == 1).any():
            points = np.flatnonzero(is_outlier), view.values[is_outlier, 0, v]
            (handles["outlier"],) = ax.plot(*points, "o", color=RED, fillstyle="none")
        add_legend(axes[0], handles)
        timeline.mark_events([ax], view.events([v]))
    data = "subgroup means" if view.values.shape[1] > 1 else "values"
    return Drawing("stability", figure, f"Each variable's {data}, and its fitted level.")


def _draw_thumbnail(ax: Axes, view: SeriesView) -> None:
    """Draw the first variable that shifted, or else the first of all."""
    _, shifted = view.true_indices("shifted")
    v = shifted[0] if len(shifted) else 0
    plot_thumbnail(ax, view, view.values[:, :, v].mean(axis=1), view["fitted"][:, v])


STABILITY_TEST = Figures(
    lambda view: (_draw_page(view, page) for page in _pages(view, 1)),
    _draw_thumbnail,
    lambda view, max_pages: _pages(view, max_pages)[1:],
    _draw_page,
)
