"""The figures of the moving-window SNHT and of the whole-series tests."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps

from trendscope.presentation import batch_figures, break_figures, noise_figures, timeline
from trendscope.presentation.canvas import Canvas, shorten
from trendscope.presentation.layers import series_indices
from trendscope.presentation.spatial_axes import spatial_axes
from trendscope.presentation.style import (
    BLACK,
    LIGHT_GREY,
    RED,
    Drawing,
    Figures,
    add_legend,
    plot_line,
    plot_thumbnail,
    stacked_panels,
    swatches,
)
from trendscope.presentation.views import ResultView, SeriesView


def _draw_snht(view: SeriesView) -> Iterator[Drawing]:
    """Yield the figure of one series' breaks, score and adjustment, and then that of its noise."""
    figure, axes = stacked_panels([2.0, 1.4, 1.4])
    series_ax, score_ax, mean_ax = axes
    values = view.get("scatter", view.values)
    break_figures.plot_levels(series_ax, view, values, ...)
    title = _title_of(view)
    series_ax.set(title=f"{title}: scatter" if "scatter" in view else title, ylabel=view.unit())
    score = plot_line(score_ax, view["score"], color=BLACK, linewidth=0.8)
    threshold = score_ax.axhline(view["critical_value"], color=RED, linestyle="--")
    add_legend(score_ax, {"score": score, "threshold": threshold})
    score_ax.set(title="Score", ylim=(0, None))
    window = int(view["window"]) if view.settings.window else max(2, len(view.axis) // 20)
    level = view["segment_level"]
    adjustment = level[-1] - level if "scatter" in view else view["adjustment"]
    break_figures.plot_adjustment(mean_ax, view, values, adjustment, window)
    mean_ax.set_ylabel(view.unit())
    timeline.add_dates_and_events(axes, view)
    yield Drawing(
        "breaks",
        figure,
        "(a) The series, with its level between breaks. (b) The score against its threshold. "
        "(c) The running mean before and after adjustment.",
    )
    yield from noise_figures.draw_spectrum(view)


def _draw_score_map(results: ResultView) -> Drawing | None:
    """Draw score / threshold over time, with a row for each series or pressure level.

    A batch that is too large for that, or that has kept only its findings, gets a plot of shifts.
    """
    if len(results) > break_figures.MAX_ROWS or results.only_findings:
        return batch_figures.draw_shifts(results)
    views = list(results)
    for axis in spatial_axes(indices := series_indices(results)):
        if axis.is_vertical:  # Low pressures go on top, as in the atmosphere.
            heights = indices[axis.dim].copy(data=axis.upward).broadcast_like(indices)
            order = (-heights.transpose(*indices.dims).values).argsort(axis=None, kind="stable")
            views = [results[index] for index in order]
    figure = Canvas(1.6 + max(0.3 * min(len(views), 16), 0.16 * len(views)))
    ax = figure.subplots()
    starts = np.unique(np.linspace(0, len(views[0].axis), 1200, endpoint=False).astype(int))
    ratio = [np.fmax.reduceat(view["score"] / view["critical_value"], starts) for view in views]
    extent = (-0.5, len(views[0].axis) - 0.5, len(views) - 0.5, -0.5)
    colours = colormaps["Blues"].with_extremes(bad=LIGHT_GREY)
    image = ax.imshow(
        ratio, colours, vmin=0, vmax=3, aspect="auto", interpolation="nearest", extent=extent
    )
    ax.figure.colorbar(image, label="score / threshold", extend="max", fraction=0.04, pad=0.02)
    shifts = np.column_stack([view["shift"] for view in views])
    break_figures.mark_shifts(ax, shifts, [view.name for view in views])
    add_legend(ax, swatches({"no score": LIGHT_GREY}))
    timeline.add_dates_and_row_events(ax, views[0], [view.events() for view in views])
    caption = "Each series' score over its threshold, with its breaks."
    return Drawing("scores", figure, caption, "scores")


SNHT = Figures(
    _draw_snht,
    lambda ax, view: plot_thumbnail(
        ax, view, view.get("scatter", view.values), view["segment_level"]
    ),
    batch=_draw_score_map,
)


def _title_of(view: SeriesView) -> str:
    reference = view.parent.result.attrs.get("reference")
    return timeline.panel_title(view) + (f", less {shorten(reference)}" if reference else "")


def _draw_whole_series(view: SeriesView) -> Iterator[Drawing]:
    figure, axes = stacked_panels([2.0, 1.4])
    break_figures.plot_levels(axes[0], view, view.values, ...)
    axes[0].set(title=_title_of(view), ylabel=view.unit())
    handles = {"score": plot_line(axes[1], view["score"], color=BLACK, linewidth=0.8)}
    if view.settings.test in ("alexandersson", "pettitt"):  # Only these are a curve's maximum.
        handles["threshold"] = axes[1].axhline(view["critical_value"], color=RED, linestyle="--")
    add_legend(axes[1], handles)
    axes[1].set_title("Partial sums" if view.settings.test == "buishand" else "Score")
    timeline.add_dates_and_events(axes, view)
    caption = "(a) The series and its level. (b) The test's curve over the dates of a break."
    yield Drawing("break", figure, caption)
    yield from noise_figures.draw_spectrum(view)


HOMOGENEITY_TEST = Figures(_draw_whole_series, SNHT.draw_thumbnail, batch=batch_figures.draw_shifts)
