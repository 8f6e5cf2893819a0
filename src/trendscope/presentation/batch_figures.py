"""The overview of many series: a map, a section or a profile if they have places, or a chart."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from trendscope.core.types import Array
from trendscope.presentation import maps, profiles
from trendscope.presentation.canvas import Canvas, shorten
from trendscope.presentation.layers import series_indices
from trendscope.presentation.spatial_axes import spatial_axes
from trendscope.presentation.style import BLACK, GREY, LIGHT_GREY, Drawing, add_legend
from trendscope.presentation.views import ResultView, SeriesView
from trendscope.presentation.wording import format_confidence_level, spoken_slope

_MAX_NAMED_ROWS = 60


def draw_overview(results: ResultView) -> Drawing | None:
    """Draw the default overview, of each series' statistic, long-run variance or degree."""
    name = next((name for name in ("statistic", "lrv", "degree") if name in results), None)
    if name is None:
        return None
    values = results.per_series(name).astype(float)
    title = results.result[name].attrs["long_name"]
    return draw_on_map(results, values, title, signed=False) or _draw_chart(results, values, title)


def draw_slopes(results: ResultView) -> Drawing | None:
    """Draw each series' slope: on a map with its significance, or with its confidence interval."""
    if "slope" not in results:
        return draw_overview(results)
    factor = spoken_slope(results[0])[1]
    values = [factor * results.per_series(name) for name in ("slope", "slope_low", "slope_high")]
    unit = common_unit(results, lambda view: spoken_slope(view)[0])
    return draw_estimates(results, np.array(values, float), f"slope, {unit}")


def draw_estimates(results: ResultView, estimates: Array, title: str) -> Drawing:
    """Map or chart signed estimates. The rows are the estimate and the ends of its interval."""
    on_map = draw_on_map(results, estimates[0], title, signed=True)
    return on_map or _draw_chart(results, estimates[0], title, estimates[1:])


def draw_shifts(results: ResultView) -> Drawing | None:
    """Map the largest shift of each series, or draw the default overview if there is no map."""
    if "largest_shift" not in results:
        return draw_overview(results)
    title = ", ".join(filter(None, ["largest shift", common_unit(results, SeriesView.unit)]))
    values = results.per_series("largest_shift")
    return draw_on_map(results, values, title, signed=True) or draw_overview(results)


def common_unit(results: ResultView, unit_of: Callable[[SeriesView], str]) -> str:
    return "each in its own unit" if results.has_mixed_units else unit_of(results[0])


def draw_on_map(results: ResultView, values: Array, title: str, signed: bool) -> Drawing | None:
    """Return a map or a section, or None if the series are too few or have no locations."""
    if section := profiles.draw_section(results, values, title, signed):
        return section
    layout = maps.layout_of(results)
    return maps.draw_map(results, layout, values, title, signed) if layout else None


def name_rows(ax: Axes, results: ResultView) -> None:
    """Label the rows of a chart that has one for each series."""
    names = [
        shorten(view.name, 30) + ("" if view["status"] == "ok" else " (not tested)")
        for view in results
    ]
    ax.set_yticks(range(len(results)), names)
    ax.set_ylim(len(results) - 0.5, -0.5)
    for axis in spatial_axes(series_indices(results)):
        if axis.kind != "longitude" and axis.dim == results.batch_dims[0]:
            ax.yaxis.set_inverted(axis.upward[0] > axis.upward[-1])  # north and high are on top
    ax.grid(axis="y", color=LIGHT_GREY)
    ax.set_axisbelow(True)


def _draw_chart(
    results: ResultView, values: Array, title: str, bounds: Array | None = None
) -> Drawing:
    """Draw a dot for each series, with any confidence `bounds`, or a histogram of many series.

    Series along latitude or height get a profile instead.
    """
    if profile := profiles.draw_profile(results, values, title, bounds):
        return profile
    few = len(results) <= _MAX_NAMED_ROWS
    is_test = "reject" in results
    figure = Canvas(1.4 + 0.2 * len(results) if few else 3.4)
    ax = figure.subplots()
    rejected = results.per_series("reject") == 1 if is_test else results.tested
    groups = {"finding": rejected, "no finding": results.tested & ~rejected}
    handles: dict[str, Any] = {}
    if few or bounds is not None:
        rows = np.arange(len(values)) if few else values.argsort().argsort()
        size, edge_width, bar_width = (5, 0.8, 1.5) if few else (2, 0.3, 0.5)
        style: Any = {"markersize": size, "markeredgewidth": edge_width, "rasterized": not few}
        for (name, mask), face in zip(groups.items(), (BLACK, "white"), strict=True):
            (handles[name],) = ax.plot(
                values[mask], rows[mask], "o", color=BLACK, markerfacecolor=face, **style
            )
        if bounds is not None:
            handles[f"{format_confidence_level(results[0])} interval"] = ax.hlines(
                rows, *bounds, color=GREY, linewidth=bar_width, zorder=1, rasterized=not few
            )
            ax.axvline(0, color=BLACK, linewidth=0.6)
    else:
        samples = [values[mask] for mask in groups.values()]
        bars: Any = ax.hist(samples, 40, stacked=True, color=[BLACK, GREY])[2]
        handles = dict(zip(groups, bars, strict=True))
    if few:
        name_rows(ax, results)
    else:
        ax.set_ylabel("series" if bounds is None else "series, in order of size")
    if is_test:
        add_legend(ax, handles)
    ax.set_xlabel(title)
    return Drawing("overview", figure, f"Each series' {title}.", f"all {len(results):,} series")
