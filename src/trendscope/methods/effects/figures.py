"""The figures of `fit_trend` and `change_points`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from trendscope.core.types import Array
from trendscope.methods.effects import shared_words as phrases
from trendscope.methods.effects.change_words import KIND_NAMES, changes_of, tentative_changes
from trendscope.methods.effects.fit_trend import sample_of
from trendscope.methods.effects.trend_words import spoken_size
from trendscope.presentation import batch_figures, timeline
from trendscope.presentation.canvas import Canvas, shorten
from trendscope.presentation.style import (
    BLACK,
    BLUE,
    GREY,
    LIGHT_GREY,
    RED,
    Drawing,
    Figures,
    add_legend,
    plot_data,
    plot_line,
    plot_thumbnail,
    stacked_panels,
)
from trendscope.presentation.views import ResultView, SeriesView
from trendscope.presentation.wording import format_confidence_level, join_with_and

#: With a larger ratio of the highest fitted value to the lowest, the axis is logarithmic.
_LOG_AXIS_RATIO = 8
_MAX_DOTS = 200
_MAX_ROWS = 60
_MARKERS = {"step": "s", "kink": "^", "both": "o"}


def _moved(view: SeriesView, curve: Array, start: Array, end: Array) -> Array:
    """Move a curve by as much as it takes to get from `start` to `end`, on the model's scale."""
    return curve * end / start if phrases.in_logs(view) else curve + end - start


def _plot_fit(ax: Axes, view: SeriesView, data: Array, curve: Array, name: str) -> None:
    """Plot data, a fitted curve, and the trend's confidence band around that curve."""
    handles: dict[str, Any]
    if view.span[1] - view.span[0] < _MAX_DOTS:
        handles = {
            "data": ax.plot(data, "o", color="#6e6e6e", markersize=2.2, markeredgewidth=0)[0]
        }
    else:
        handles = plot_data(ax, view, data, color=GREY, linewidth=0.6)
    low, high = (_moved(view, view[k], view["trend"], curve) for k in ("trend_low", "trend_high"))
    handles[name] = plot_line(ax, curve, color=RED, linewidth=1.3)
    handles[f"{format_confidence_level(view)} band"] = ax.fill_between(
        np.arange(len(low)),
        low,
        high,
        color=RED,
        alpha=0.18,
        linewidth=0,
        rasterized=len(low) > 4000,
    )
    add_legend(ax, handles)
    ax.set_ylabel(view.unit())
    positive = data[data > 0]
    if phrases.in_logs(view) and np.nanmax(curve) > _LOG_AXIS_RATIO * np.nanmin(curve):
        top = max(positive.max(), np.nanmax(curve))
        ax.set(yscale="log", ylim=(positive.min() / 1.5, top * 1.5))
        ax.yaxis.set_major_locator(
            LogLocator(subs=(1,) if np.ptp(np.log10(positive)) > 2.5 else (1, 2, 5))
        )
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())


def _fit_panels(view: SeriesView, extra_heights: list[float]) -> tuple[Drawing, list[Axes]]:
    """Draw the data with their fit and, if anything was adjusted for, the adjusted data below."""
    adjusted_for = join_with_and([name.split(" (")[0] for name in phrases.adjustments(view)], 3)
    figure, axes = stacked_panels([*([1.7, 2.0] if adjusted_for else [2.5]), *extra_heights])
    axes[0].set_title(timeline.panel_title(view))
    caption = "The data and the fit, with its confidence band."
    if not adjusted_for:
        _plot_fit(axes[0], view, view.values, view["fitted"], "fit")
        return Drawing("fit", figure, f"(a) {caption}" if extra_heights else caption), axes
    if view.span[1] - view.span[0] < 1500:
        _plot_fit(axes[0], view, view.values, view["fitted"], "fit")
    else:  # A long record's cycles would fill the panel.
        add_legend(axes[0], plot_data(axes[0], view, view.values, color=GREY, linewidth=0.6))
        caption = "The data."
    _plot_fit(axes[1], view, view["adjusted"], view["trend"], "trend")
    axes[1].set_title(shorten(f"Adjusted for {adjusted_for}", 60))
    return Drawing("fit", figure, f"(a) {caption} (b) The data adjusted for {adjusted_for}."), axes


def _draw_trend(view: SeriesView) -> Iterator[Drawing]:
    drawing, axes = _fit_panels(view, [])
    starts = [sample_of(view.axis, date) for date in view.settings.interventions.values()]
    if starts:
        expected = np.where(np.arange(len(view.axis)) >= min(starts) - 1, view["expected"], np.nan)
        adjusted = _moved(view, expected, view["fitted"], view["trend"])
        for ax, curve in zip(axes, [expected, adjusted], strict=False):
            line = plot_line(ax, curve, color=BLUE, linewidth=1.3, linestyle="--")
            add_legend(ax, {"expected without the change": line})
            for start in starts:
                ax.axvline(start, color=BLACK, linewidth=0.6)
        note = " The dashed line is the counterfactual: the fit without its steps and kinks."
        drawing = drawing._replace(caption=drawing.caption + note)
    timeline.add_dates_and_events(axes, view)
    yield drawing


def _in_spoken_unit(results: ResultView, effects: Array) -> tuple[Array, str]:
    if phrases.in_logs(results[0]):
        return 100 * np.expm1(np.minimum(effects, 700)), "%"
    return effects, batch_figures.common_unit(results, SeriesView.unit)


def _draw_effects(results: ResultView) -> Drawing:
    """Map or chart the first of the tested terms."""
    view = results[0]
    term = results.settings.tested_terms(list(map(str, view.get("covariate", ()))))[0]
    per, length = spoken_size(view, term)
    chosen = (
        results.result[["estimate", "low", "high"]].sel(term=term).transpose(*results.batch_dims)
    )
    values, unit = _in_spoken_unit(results, length * chosen.to_dataarray().values.reshape(3, -1))
    title = ", ".join(filter(None, [term, f"{unit}{per}".strip()]))
    return batch_figures.draw_estimates(results, values, title)


def _plot_trend_thumbnail(ax: Axes, view: SeriesView) -> None:
    plot_thumbnail(ax, view, view["adjusted"], view["trend"])


FIT_TREND = Figures(_draw_trend, _plot_trend_thumbnail, batch=_draw_effects)


def _say_no_change(ax: Axes) -> None:
    ax.text(
        0.5, 0.5, "no significant change point", ha="center", va="center", transform=ax.transAxes
    )


def _draw_changes(view: SeriesView) -> Iterator[Drawing]:
    drawing, axes = _fit_panels(view, [0.8])
    changes, lowest = changes_of(view), axes[-1]
    for change in changes:
        for ax in axes[:-1]:
            line = ax.axvline(change.date, color="#555555", linewidth=0.5, zorder=0.5)
        add_legend(axes[-2], {"change point": line})
        span = lowest.axvspan(change.first - 0.5, change.last + 0.5, color=LIGHT_GREY, linewidth=0)
        add_legend(lowest, {f"{format_confidence_level(view)} interval of the date": span})
    for _, date in tentative_changes(view):
        line = axes[-2].axvline(date, color=BLUE, linewidth=0.9, linestyle="--", zorder=0.5)
        add_legend(axes[-2], {"if the memory is short": line})
    if len(outliers := view.true_indices("is_outlier")[0]):
        marks = axes[0].plot(outliers, view.values[outliers], "x", color=BLACK, markersize=4)
        add_legend(axes[0], {"outlier": marks[0]})
    probability = np.nan_to_num(view["change_probability"])
    lowest.stairs(
        probability,
        np.arange(len(probability) + 1) - 0.5,
        fill=True,
        color=RED,
        linewidth=0.6,
        edgecolor=RED,
    )
    lowest.set(ylabel="probability", ylim=(0, 1.1 * probability.max() or 1))
    if not changes:
        _say_no_change(lowest)
    timeline.add_dates_and_events(axes, view)
    note = f" ({'abc'[len(axes) - 1]}) The probability that a change lies at each date."
    yield drawing._replace(caption=drawing.caption + note)


def _draw_change_dates(results: ResultView) -> Drawing | None:
    """Map each series' average slope and the date of its last change, or else chart all changes."""
    per, length = phrases.time_unit(results[0])
    slopes, unit = _in_spoken_unit(results, length * results.per_series("average_slope"))
    title = "average slope, " + f"{unit} per {per}".strip()
    if on_map := batch_figures.draw_on_map(results, slopes, title, signed=True):
        return on_map
    if len(results) > _MAX_ROWS:
        return batch_figures.draw_overview(results)
    figure = Canvas(1.4 + 0.22 * len(results))
    ax = figure.subplots()
    for row, view in enumerate(results):
        for change in changes_of(view) if results.tested[row] else ():
            bar = ax.hlines(row, change.first - 0.5, change.last + 0.5, color=GREY, linewidth=2.5)
            (mark,) = ax.plot(change.date, row, _MARKERS[change.kind], color=BLACK, markersize=4)
            interval = f"{format_confidence_level(view)} interval of the date"
            add_legend(ax, {KIND_NAMES[change.kind]: mark, interval: bar})
    if not np.nansum(results.per_series("changes")):
        _say_no_change(ax)
    batch_figures.name_rows(ax, results)
    timeline.add_dates_and_row_events(ax, results[0], [view.events() for view in results])
    return Drawing(
        "overview", figure, "Each series' change points.", f"all {len(results):,} series"
    )


CHANGE_POINTS = Figures(_draw_changes, _plot_trend_thumbnail, batch=_draw_change_dates)
