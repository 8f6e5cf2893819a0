"""The figures of the comparison of count curves."""

from collections.abc import Iterator, Sequence

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.counts.compare_counts import Settings
from trendscope.preparation.smoothing import centred_mean
from trendscope.presentation import pair_figures
from trendscope.presentation.style import Drawing, Figures
from trendscope.presentation.views import SeriesView


def _curves(view: SeriesView[Settings]) -> dict[str, Array]:
    """Return the counts or rates, and then their moving averages, by the title of their panel."""
    counts = np.maximum(view.values, 0)
    if view.settings.exposure:
        counts = counts / view["exposure"] * 1e5
    window = min(int(view["length"].min()), (len(counts) - 1) // 2 * 2 - 1)
    means = np.column_stack([centred_mean(column, window, "symmetric") for column in counts.T])
    return {
        "Rates" if view.settings.exposure else "Counts": counts,
        f"Mean over {view.duration(window)}": means,
    }


def _draw_pair(view: SeriesView[Settings], members: Sequence[int]) -> Drawing:
    unit = view.unit() or "count"
    if view.settings.exposure:
        unit += " per 100,000"
    return pair_figures.draw_pair(view, members, _curves(view), unit)


def _draw_overview(view: SeriesView[Settings]) -> Iterator[Drawing]:
    yield from (
        pair_figures.draw_overviews(view)
        if len(view.pairs) > 1
        else [_draw_pair(view, view.pairs[0])]
    )


COMPARE_COUNTS = Figures(
    _draw_overview,
    lambda ax, view: pair_figures.plot_pair_thumbnail(ax, view, [*_curves(view).values()][1]),
    pair_figures.pairs_to_show,
    _draw_pair,
)
