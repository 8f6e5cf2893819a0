"""The figures of the moving-window SNHT."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps

from trendscope.presentation import batch_figures, break_figures, noise_figures, timeline
from trendscope.presentation.canvas import Canvas, short
from trendscope.presentation.style import (
    INK,
    PALE,
    UP,
    Drawing,
    Figures,
    legend,
    line,
    panels,
    swatches,
    thumbnail,
)
from trendscope.presentation.views import ResultView, SeriesView


def _draw(view: SeriesView) -> Iterator[Drawing]:
    figure, axes = panels([2.0, 1.4, 1.4])
    series, scores, means = axes
    reference = view.whole.result.attrs.get("reference")
    values = view.get("scatter", view.values)
    break_figures.levels(series, view, values, ...)
    less = f", less {short(reference)}" if reference else ""
    series.set(
        title=timeline.subject(view) + less + ": scatter" * ("scatter" in view), ylabel=view.unit()
    )
    score = line(scores, view["score"], color=INK, linewidth=0.8)
    threshold = scores.axhline(view["critical_value"], color=UP, linestyle="--")
    legend(scores, {"score": score, "threshold": threshold})
    scores.set(title="Score", ylim=(0, None))
    window = int(view["window"]) if view.settings.window else max(2, len(view.axis) // 20)
    level = view["segment_level"]
    added = level[-1] - level if "scatter" in view else view["adjustment"]
    break_figures.before_and_after(means, view, values, added, window)
    means.set_ylabel(view.unit())
    timeline.finish(axes, view)
    yield Drawing(
        "breaks",
        figure,
        "(a) The series, with its level between breaks. (b) The score against its threshold. "
        "(c) The running mean before and after adjustment.",
    )
    yield from noise_figures.by_time_scale(view)


def _scores(results: ResultView) -> Drawing | None:
    """Time by level for soundings, and time by series for any other small batch."""
    if len(results) > break_figures.MOST_ROWS or results.only_findings:
        return batch_figures.shifts(results)
    views = list(results)
    if "level" in results.mapped:  # as in the atmosphere, with low pressures on top
        views.sort(key=lambda view: view.labels["level"])
    figure = Canvas(1.6 + max(0.3 * min(len(views), 16), 0.16 * len(views)))
    ax = figure.subplots()
    starts = np.unique(np.linspace(0, len(views[0].axis), 1200, endpoint=False).astype(int))
    ratio = [np.fmax.reduceat(view["score"] / view["critical_value"], starts) for view in views]
    extent = (-0.5, len(views[0].axis) - 0.5, len(views) - 0.5, -0.5)
    colours = colormaps["Blues"].with_extremes(bad=PALE)
    image = ax.imshow(
        ratio, colours, vmin=0, vmax=3, aspect="auto", interpolation="nearest", extent=extent
    )
    figure.colorbar(image, label="score / threshold", extend="max", fraction=0.04, pad=0.02)
    shifts = np.column_stack([view["shift"] for view in views])
    break_figures.mark_shifts(ax, shifts, [view.name for view in views])
    legend(ax, swatches({"no score": PALE}))
    timeline.mark_rows(ax, views[0], [view.events() for view in views])
    return Drawing(
        "scores", figure, "Each series' score over its threshold, with its breaks.", "scores"
    )


SNHT = Figures(
    _draw,
    lambda ax, view: thumbnail(ax, view, view.get("scatter", view.values), view["segment_level"]),
    batch=_scores,
)


def _whole_series(view: SeriesView) -> Iterator[Drawing]:
    figure, axes = panels([2.0, 1.4])
    break_figures.levels(axes[0], view, view.values, ...)
    axes[0].set(title=timeline.subject(view), ylabel=view.unit())
    keys = {"score": line(axes[1], view["score"], color=INK, linewidth=0.8)}
    if view.settings.test in ("alexandersson", "pettitt"):  # the others are no height of a curve
        keys["threshold"] = axes[1].axhline(view["critical_value"], color=UP, linestyle="--")
    legend(axes[1], keys)
    axes[1].set_title("Partial sums" if view.settings.test == "buishand" else "Score")
    timeline.finish(axes, view)
    yield Drawing(
        "break",
        figure,
        "(a) The series and its level. (b) The test's curve over the dates of a break.",
    )
    yield from noise_figures.by_time_scale(view)


HOMOGENEITY_TEST = Figures(_whole_series, SNHT.glance, batch=batch_figures.shifts)
