"""A batch along latitude, longitude or height: a profile for one of them, and a section for two."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from trendscope.core.geography import longitude_weights
from trendscope.core.types import Array
from trendscope.presentation import maps
from trendscope.presentation.canvas import Canvas
from trendscope.presentation.colour_scales import value_colours
from trendscope.presentation.geography import Locations
from trendscope.presentation.layers import layers_of, series_indices
from trendscope.presentation.spatial_axes import SpatialAxis, format_axis, spatial_axes
from trendscope.presentation.style import BLACK, LINE_COLOURS, Drawing, add_legend
from trendscope.presentation.views import ResultView
from trendscope.presentation.wording import Trends, format_confidence_level

_MAX_MARKERS = 100  # With more positions, the markers are drawn smaller.


def draw_profile(
    results: ResultView, values: Array, title: str, bounds: Array | None = None
) -> Drawing | None:
    """Draw values along the batch's one axis in space, with a line for each of a few layers."""
    axes = spatial_axes(series_indices(results))
    if len(axes) != 1:
        return None
    (axis,) = axes
    layers = layers_of(results, [axis.dim])
    if len(layers) > len(LINE_COLOURS):
        return None
    figure = Canvas(4.4 if axis.is_vertical else 3.4)
    ax = figure.subplots()
    order = axis.values.argsort()
    is_test = "reject" in results
    filled = results.per_series("reject") == 1 if is_test else results.tested
    for layer, colour in zip(layers, LINE_COLOURS, strict=False):
        rows = layer.indices.values[order]
        line = _plot_profile(ax, axis, axis.values[order], values[rows], filled[rows], colour)
        add_legend(ax, {layer.name: line} if layer.name else {})
        if bounds is not None:
            fill = ax.fill_betweenx if axis.is_vertical else ax.fill_between
            band = fill(axis.values[order], *bounds[:, rows], color=colour, alpha=0.15, linewidth=0)
    caption = f"The {title}, by {axis.label.partition(',')[0]}."
    if bounds is not None:
        (ax.axvline if axis.is_vertical else ax.axhline)(0, color=BLACK, linewidth=0.6)
        interval = f"{format_confidence_level(results[0])} interval"
        add_legend(ax, {interval: band} if len(layers) == 1 else {})
        caption += f" Shading shows the {interval}."
    if is_test:
        style: Any = {"linestyle": "", "marker": "o", "markersize": 4, "color": BLACK}
        for name, face in (("significant", BLACK), ("not significant", "white")):
            add_legend(ax, {name: Line2D([], [], markerfacecolor=face, **style)})
        caption += f" Filled points are significant ({maps.error_rate_phrase(results)})."
    format_axis(ax, axis)
    (ax.set_xlabel if axis.is_vertical else ax.set_ylabel)(title)
    return Drawing("profile", figure, caption, f"by {axis.label.partition(',')[0]}")


def _plot_profile(
    ax: Axes, axis: SpatialAxis, places: Array, values: Array, filled: Array, colour: str
) -> Line2D:
    points = np.array([values, places] if axis.is_vertical else [places, values])
    (line,) = ax.plot(*points, color=colour)
    size = 4 if len(places) <= _MAX_MARKERS else 2.2
    style: Any = {"color": colour, "markersize": size, "markeredgewidth": size / 6}
    for mask, face in ((filled, colour), (~filled, "white")):
        ax.plot(*points[:, mask], "o", markerfacecolor=face, **style)
    return line


def draw_section(results: ResultView, values: Array, title: str, signed: bool) -> Drawing | None:
    """Draw a batch that lies along height and along latitude or longitude, such as zonal means."""
    indices = series_indices(results).squeeze()
    axes = sorted(spatial_axes(indices), key=lambda axis: axis.is_vertical)
    if indices.ndim != 2 or [axis.is_vertical for axis in axes] != [False, True]:
        return None
    across, up = axes
    cells = indices.transpose(up.dim, across.dim).values
    significant = (results.per_series("reject") == 1)[cells] if "reject" in results else None
    figure = _section(across, up, results.tested[cells], values[cells], significant, title, signed)
    caption = f"The {title}."
    if significant is not None:
        caption += f" {maps.significance_sentence(results, are_points=False)}"
    return Drawing(
        "section", figure, caption, f"by {across.label} and {up.label.partition(',')[0]}"
    )


def draw_zonal_section(results: ResultView, trends: Trends) -> Drawing | None:
    """For a grid with levels, draw the zonal means of the cells' trends by latitude and height."""
    indices = series_indices(results).squeeze()
    axes = {"up" if axis.is_vertical else axis.kind: axis for axis in spatial_axes(indices)}
    if indices.ndim != 3 or len(axes) != 3:
        return None
    cells = indices.transpose(*(axes[name].dim for name in ("up", "latitude", "longitude"))).values
    weights = results.tested[cells] * longitude_weights(axes["longitude"].values)
    tested = weights.any(axis=-1)

    def zonal_mean(values: Array) -> Array:
        total = (np.nan_to_num(values[cells]) * weights).sum(axis=-1)
        return total / np.where(tested, weights.sum(axis=-1), np.nan)

    title = f"zonal mean of the slopes, {trends.unit}"
    caption, mostly = f"The {title}.", None
    if trends.are_tested:
        mostly = zonal_mean(results.per_series("reject") == 1) > 0.5
        caption += " The marks say where the slope is significant at most longitudes."
    means = trends.spoken(zonal_mean(trends.values[0]))
    figure = _section(axes["latitude"], axes["up"], tested, means, mostly, title, signed=True)
    return Drawing("section", figure, caption, "zonal means")


def _section(
    across: SpatialAxis,
    up: SpatialAxis,
    tested: Array,
    values: Array,
    significant: Array | None,
    title: str,
    signed: bool,
) -> Canvas:
    """Draw arrays over (`up`, `across`) as coloured cells."""
    figure = Canvas(4.0)
    ax = figure.subplots()
    rows, columns = up.values.argsort(), across.values.argsort()
    cells = np.arange(values.size).reshape(values.shape)[np.ix_(rows, columns)]
    names = across.label, up.label
    locations = Locations(
        across.values[columns], up.values[rows], cells, names, up.kind == "pressure"
    )
    colours = value_colours(values, signed)
    marked = None if significant is None else significant.ravel()
    mesh = maps.draw_panel(ax, locations, tested.ravel(), values.ravel(), colours, marked)
    maps.add_colour_bar([ax], mesh, title)
    x, y = locations.edges()
    x = x.clip(-90, 90) if across.kind == "latitude" else x
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
    for axis in (across, up):
        format_axis(ax, axis)
    ax.spines[:].set_visible(True)
    return figure
