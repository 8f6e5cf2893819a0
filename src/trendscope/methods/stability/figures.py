"""The figure of the stability test: a panel for each variable."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from trendscope.presentation import timeline
from trendscope.presentation import wording as w
from trendscope.presentation.canvas import short
from trendscope.presentation.style import (
    GREY,
    INK,
    UP,
    Drawing,
    Figures,
    data_line,
    label,
    legend,
    panels,
    thumbnail,
)
from trendscope.presentation.views import SeriesView

_PANELS = 8  # in one figure


def _pages(view: SeriesView, most: int) -> list[list[int]]:
    """The variables, those that moved first, in pages."""
    order = np.argsort(~(view["shifted"] == 1).any(axis=0), kind="stable")[: most * _PANELS]
    return [sorted(order[k : k + _PANELS].tolist()) for k in range(0, len(order), _PANELS)]


def _page(view: SeriesView, variables: Sequence[int]) -> Drawing:
    figure, axes = panels([max(1.2, 2.4 / len(variables))] * len(variables))
    timeline.date_ticks(axes[-1], view.axis, view.span)
    seen = np.flatnonzero(view.record.observed)
    for ax, v in zip(axes, variables, strict=True):
        keys = data_line(ax, view, view.values[:, :, v].mean(axis=1), color=GREY, linewidth=0.8)
        level = view["fitted"][seen, v]
        keys["fitted level"] = ax.plot(
            seen, level, color=INK, linewidth=1.3, drawstyle="steps-mid"
        )[0]
        ax.set(title=short(view.member(v), 70), ylabel=view.unit(v))
        steps = np.flatnonzero(view["shifted"][:, v] == 1)
        for at, step in zip(view.place(view["shift_time"][steps]), steps, strict=True):
            kind, dash = (
                ("step", "-") if view["shift_kind"][step] == "step" else ("isolated shift", "--")
            )
            keys[kind] = ax.axvline(at, color=UP, linewidth=0.8, linestyle=dash)
            size = w.amount(float(f"{view['shift_size'][step, v]:.2g}"), sign="+")
            label(ax, at, f"{view.axis.label(at)}: {size}", UP)
        if "is_outlier" in view and (odd := view["is_outlier"][:, v] == 1).any():
            marked = np.flatnonzero(odd), view.values[odd, 0, v]
            (keys["outlier"],) = ax.plot(*marked, "o", color=UP, fillstyle="none")
        legend(axes[0], keys)
        timeline.mark_events([ax], view.events([v]))
    data = "subgroup means" if view.values.shape[1] > 1 else "values"
    return Drawing("stability", figure, f"Each variable's {data}, and its fitted level.")


def _glance(ax: Axes, view: SeriesView) -> None:
    v = view.where("shifted")[1][:1].sum()
    thumbnail(ax, view, view.values[:, :, v].mean(axis=1), view["fitted"][:, v])


STABILITY_TEST = Figures(
    lambda view: (_page(view, page) for page in _pages(view, 1)),
    _glance,
    lambda view, most: _pages(view, most)[1:],
    _page,
)
