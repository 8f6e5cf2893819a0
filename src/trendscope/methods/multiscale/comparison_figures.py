"""The figures of the comparison of trends."""

from collections.abc import Iterator, Sequence

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.multiscale.compare_trends import anomalies_of
from trendscope.preparation.smoothing import kernel_mean
from trendscope.presentation import noise_figures, pair_figures, timeline
from trendscope.presentation.style import (
    BLACK,
    BLUE,
    RED,
    Drawing,
    Figures,
    add_legend,
    plot_line,
    stacked_panels,
)
from trendscope.presentation.views import SeriesView


def _smoothed_anomalies(view: SeriesView) -> Array:
    """Return the kernel smooth of each demeaned series, with shape (time, series)."""
    half_width = max(2, len(view.axis) // 10)
    return np.column_stack([kernel_mean(y, half_width) for y in anomalies_of(view.record).T])


def _draw_pair(view: SeriesView, members: Sequence[int]) -> Drawing:
    curves = {"Less each mean": anomalies_of(view.record), "Smoothed": _smoothed_anomalies(view)}
    return pair_figures.draw_pair(view, members, curves, view.unit())


def _draw_overview(view: SeriesView) -> Iterator[Drawing]:
    if len(view.pairs) == 1:
        yield _draw_pair(view, view.pairs[0])
        yield from noise_figures.draw_spectrum(view, [0])
        return
    if "cluster" in view:
        yield _draw_clusters(view, _smoothed_anomalies(view))
    yield from pair_figures.draw_overviews(view)
    (strongest_pair,) = pair_figures.strongest_pairs(view, 1)
    yield from noise_figures.draw_spectrum(view, view.pairs[strongest_pair].tolist())


def _draw_clusters(view: SeriesView, smooths: Array) -> Drawing:
    """Draw the smoothed series, with a panel for each of the first eight clusters."""
    labels = np.unique(view["cluster"])[:8]
    figure, axes = stacked_panels([max(1.4, 3 / len(labels))] * len(labels))
    colours = (BLACK, RED, BLUE)
    dashes = ("-", "--", ":", "-.")
    timeline.set_date_ticks(axes[-1], view.axis, view.span)
    for ax, cluster in zip(axes, labels, strict=True):
        members = np.flatnonzero(view["cluster"] == cluster).tolist()
        curves = {
            view.member_name(k): plot_line(
                ax, smooths[:, k], color=colours[n % 3], linestyle=dashes[n % 4]
            )
            for n, k in enumerate(members)
        }
        if len(members) <= 12:
            add_legend(ax, curves)
        ax.set(title=f"Cluster {cluster:.0f}: {len(members)} series", ylabel=view.unit())
        ax.sharey(axes[0])
        timeline.mark_events([ax], view.events(members))
    caption = (
        "The smoothed series less their means, by cluster. No two in a cluster were found to "
        "differ."
    )
    return Drawing("clusters", figure, caption, "clusters")


FIGURES = Figures(
    _draw_overview,
    lambda ax, view: pair_figures.plot_pair_thumbnail(ax, view, _smoothed_anomalies(view)),
    pair_figures.pairs_to_show,
    _draw_pair,
)
