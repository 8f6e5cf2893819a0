"""The figures of the SNHT and of a station network."""

from collections.abc import Iterator
from types import EllipsisType

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from trendscope.core.types import Array
from trendscope.kit import timeline
from trendscope.kit.style import (
    DOWN,
    GREY,
    INK,
    PALE,
    UP,
    Drawing,
    canvas,
    legend,
    line,
    panels,
    short,
)
from trendscope.kit.views import Results, View
from trendscope.preparation.smoothing import centred_mean

_MOST_ROWS = 60


def draw_snht(view: View, most: int) -> Iterator[Drawing]:
    figure, axes = panels(timeline.title_of(view), [2.0, 1.4, 1.4])
    series, scores, means = axes
    reference = view.whole.data.attrs.get("reference")
    _levels(series, view, view.values, ...)
    series.set(
        title=timeline.quantity(view) + (f", less {short(reference)}" if reference else ""),
        ylabel=view.unit(),
    )
    threshold = scores.axhline(view["critical_value"], color=UP, linestyle="--")
    legend(
        scores,
        [line(scores, view["score"], color=INK, linewidth=0.8), threshold],
        ["score", "threshold"],
    )
    scores.set(title="Score", ylim=(0, None))
    _before_and_after(means, view.values, view["adjustment"], int(view["window"]), view.unit())
    timeline.finish(axes, view)
    yield Drawing(
        "breaks",
        figure,
        "From the top: the series, with its level between breaks and a band for the interval of "
        "each date; the score against its threshold; and the running mean before and after "
        "adjustment.",
    )


def _levels(ax: Axes, view: View, values: Array, column: int | EllipsisType) -> None:
    def own(name: str) -> Array:
        return view[name][:, column]

    data = line(ax, values, color=GREY, linewidth=0.5)
    seen = np.flatnonzero(~np.isnan(values))
    low, high = np.nanquantile(values, [0.001, 0.999])
    if np.ptp(values[seen]) > 2.5 * (high - low) > 0:  # one faulty value would flatten the rest
        low, high = low - (high - low) / 3, high + (high - low) / 3
        ax.set_ylim(low, high)
        ax.text(
            0.995,
            0.02,
            f"{((values < low) | (values > high)).sum()} off the scale",
            transform=ax.transAxes,
            ha="right",
            fontsize=7,
        )
    level = ax.plot(
        np.arange(seen[0], seen[-1] + 1),
        own("segment_level")[seen[0] : seen[-1] + 1],
        color=INK,
        linewidth=1.4,
    )[0]
    breaks = np.flatnonzero(own("is_break") == 1).tolist()
    for at in breaks:
        ax.axvspan(
            *view.place(np.array([own("earliest")[at], own("latest")[at]])),
            color=UP,
            alpha=0.2,
            linewidth=0,
            zorder=3,
        )
        ax.axvline(at, color=UP, linewidth=0.8)
        if len(breaks) <= 12:
            ax.annotate(
                f"{own('shift')[at]:+.2g}",
                (at, 0),
                (2, 2),
                xycoords=ax.get_xaxis_transform(),
                textcoords="offset points",
                color=UP,
                fontsize=7.5,
            )
    legend(ax, [data, level, Line2D([], [], color=UP)], ["data", "level", "break"])


def _before_and_after(ax: Axes, values: Array, adjustment: Array, window: int, unit: str) -> None:
    curves = [
        line(
            ax,
            centred_mean(values + added, window, cover=0.9 if window <= 12 else 0.25),
            color=colour,
            linewidth=width,
        )
        for added, colour, width in ((0, DOWN, 1.8), (adjustment, INK, 0.9))
    ]
    legend(ax, curves, ["as recorded", "adjusted"])
    ax.set(title=f"Mean over {window} samples", ylabel=unit)


def draw_scores(results: Results) -> Iterator[Drawing]:
    """Time by level for soundings, and time by series for any other small batch."""
    if len(results) > _MOST_ROWS:
        return
    views = [results[index] for index in range(len(results))]
    if "level" in results.mapped:  # as in the atmosphere, with low pressures on top
        views.sort(key=lambda view: view.labels["level"])  # type: ignore[arg-type, return-value]
    figure = canvas(f"{results.title}: scores", 1.6 + 0.3 * min(len(views), 22))
    ax = figure.subplots()
    starts = np.unique(np.linspace(0, len(views[0].axis), 1200, endpoint=False).astype(int))
    ratio = [np.fmax.reduceat(view["score"] / view["critical_value"], starts) for view in views]
    extent = (-0.5, len(views[0].axis) - 0.5, len(views) - 0.5, -0.5)
    image = ax.imshow(
        ratio, "Blues", vmin=0, vmax=3, aspect="auto", interpolation="nearest", extent=extent
    )
    figure.colorbar(image, label="score / threshold", extend="max", fraction=0.04, pad=0.02)
    ax.set_facecolor(PALE)
    _mark_shifts(
        ax, np.column_stack([view["shift"] for view in views]), [view.name for view in views]
    )
    timeline.finish([ax], views[0])
    yield Drawing(
        "scores",
        figure,
        "Each series' score over its threshold, with its breaks. Grey has no score.",
    )


def _mark_shifts(ax: Axes, shifts: Array, names: list[str]) -> None:
    marks = [
        ax.plot(
            *np.nonzero(sign * shifts > 0),
            marker,
            color=face,
            markeredgecolor=INK,
            markeredgewidth=0.6,
            markersize=6,
        )[0]
        for sign, marker, face in ((1, "^", UP), (-1, "v", "white"))
    ]
    legend(ax, marks, ["break up", "break down"])
    ax.set_yticks(range(len(names)), [short(name, 28) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)


def draw_network(view: View, most: int) -> Iterator[Drawing]:
    size = np.nansum(np.abs(view["shift"]), axis=0)
    tested = np.flatnonzero(view["series_status"] == "ok")
    by_size = tested[np.argsort(-size[tested], kind="stable")]
    shown = np.sort(by_size[:_MOST_ROWS])
    figure = canvas(timeline.title_of(view, "all stations"), 1.4 + 0.22 * len(shown))
    ax = figure.subplots()
    for row, station in enumerate(shown):
        line(
            ax,
            np.where(np.isnan(view["difference"][:, station]), np.nan, row),
            color=GREY,
            linewidth=2,
        )
    _mark_shifts(ax, view["shift"][:, shown], [view.member(station) for station in shown])
    timeline.finish([ax], view)
    which = (
        "each station"
        if len(shown) == len(tested)
        else f"the {len(shown)} stations with the largest adjustments"
    )
    yield Drawing(
        "network",
        figure,
        f"The breaks of {which}. The grey line is the period in which it could be tested.",
    )

    for station in np.sort(by_size[:most]):
        name, unit = view.member(station), view.unit(station)
        figure, axes = panels(timeline.title_of(view, name), [1.8, 1.4])
        _levels(axes[0], view, view["difference"][:, station], station)
        axes[0].set(title="Less the composite of its neighbours", ylabel=unit)
        year = round(view.axis.per_year or 0)
        window = year if 1 < year < len(view.axis) // 2 else max(1, len(view.axis) // 100)
        _before_and_after(
            axes[1], view.values[:, station], view["adjustment"][:, station], window, unit
        )
        timeline.finish(axes, view, [station])
        yield Drawing(
            f"station {name}",
            figure,
            f"{name} against its neighbours, and its record before and after adjustment.",
        )
