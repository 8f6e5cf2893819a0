"""The map of a batch: how large the change is, where it is significant, and when it first shows."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from trendscope.core.geography import format_degrees
from trendscope.core.types import Array
from trendscope.presentation.canvas import Canvas, shorten
from trendscope.presentation.colour_scales import UNDATED_COLOUR, time_colours, value_colours
from trendscope.presentation.geography import (
    Locations,
    coastlines,
    equal_earth,
    extent,
    locate,
    mapped_dims,
)
from trendscope.presentation.layers import Layer, layers_of, series_indices
from trendscope.presentation.spatial_axes import spatial_axes
from trendscope.presentation.style import BLACK, GREY, Drawing, add_legend, swatches
from trendscope.presentation.views import ResultView
from trendscope.presentation.wording import format_percent

_NO_FINDING_COLOUR = "#d9d9d9"
_MIN_SERIES_ON_MAP = 13
_MAX_PANELS = 12
_MAX_DOTS_ACROSS = 130
_MIN_WIDTH_FOR_COASTS = 5  # degrees of longitude. The coastlines are too coarse for smaller maps
_ERROR_RATES = {"fdr": "false discovery rate {}", "bonferroni": "{} over all series"}
#: The variables that give a map a second panel of dates, each with its title and caption.
_DATE_PANELS = {
    "first_shown": (
        "When the change first shows",
        "The first break's time, or the end of the first interval that holds a change.",
    ),
    "last_change": ("Date of the last change", "The date of the last change point."),
}


class MapLayout(NamedTuple):
    """The places of a batch's series, and its layers, which all have the same places."""

    locations: Locations
    layers: list[Layer]


def layout_of(results: ResultView) -> MapLayout | None:
    """Return the layout of a batch's maps, or None if its series are too few or have no places."""
    indices = series_indices(results)
    layers = layers_of(results, mapped_dims(indices))
    if layers[0].indices.size < _MIN_SERIES_ON_MAP or not (locations := locate(layers[0].indices)):
        return None
    for axis in spatial_axes(indices):
        if axis.is_vertical and axis.dim in layers[0].where:  # The highest level comes first.
            heights = [axis.upward[layer.where[axis.dim]] for layer in layers]
            layers = [layers[k] for k in np.argsort(np.negative(heights), kind="stable")]
    return MapLayout(locations, layers)


def draw_map(
    results: ResultView, layout: MapLayout, values: Array, name: str, signed: bool
) -> Drawing:
    """Map one value for each series and, in a second panel if known, the time of the change.

    A batch with levels, members or seasons gets a panel for each instead.
    """
    if len(layout.layers) > 1:
        return _draw_layers(results, layout, values, name, signed)
    locations = layout.locations
    dated_by = next((name for name in _DATE_PANELS if name in results), None)
    times = results.per_series(dated_by) if dated_by else np.full(len(results), np.nan)
    # A change can be significant over the whole record, yet in no shorter interval.
    undated = (times == results[0].axis.numbers[-1]) & (dated_by == "first_shown")
    has_dates = not np.isnan(times[~undated]).all()
    n_panels = 2 if has_dates else 1
    figure = Canvas(0.5 + n_panels * (0.35 + np.clip(6.1 * _height_ratio(locations), 1.5, 3.9)))
    figure.set_layout_engine("compressed")  # "constrained" cuts off labels beside a fixed aspect
    axes = figure.subplots(n_panels, squeeze=False)[:, 0]
    rejected = results.per_series("reject") == 1 if "reject" in results else None
    colours = value_colours(values, signed)
    artist = draw_panel(axes[0], locations, results.tested, values, colours, rejected)
    if not np.isnan(values).all():
        add_colour_bar(axes[:1], artist, name)
    axes[0].set_title(name.partition(",")[0].capitalize())
    caption = f"The {name}. {significance_sentence(results, locations.cells is None)}".strip()
    if dated_by and has_dates:
        colours = time_colours(times[~undated])
        times = np.where(undated, 2 * abs(colours["norm"].vmax) + 1, times)  # above the scale
        artist = draw_panel(axes[1], locations, results.tested, times, colours)
        add_colour_bar(axes[1:], artist, "year" if results[0].axis.counts_years else "time")
        add_legend(axes[1], swatches({"only by the end": UNDATED_COLOUR} if undated.any() else {}))
        title, when = _DATE_PANELS[dated_by]
        axes[1].set_title(title)
        caption = f"(a) {caption} (b) {when}"
    elif undated.any():
        caption += " The changes show only over the whole record, so they have no dates to map."
    return Drawing("map", figure, caption, _subject(results, locations))


def _draw_layers(
    results: ResultView, layout: MapLayout, values: Array, name: str, signed: bool
) -> Drawing:
    """Draw a small map of each layer, or of an even selection of them, on one colour scale."""
    locations, all_layers = layout
    chosen = np.linspace(0, len(all_layers) - 1, min(len(all_layers), _MAX_PANELS)).round()
    layers = [all_layers[int(k)] for k in chosen]
    n_columns = 2 if len(layers) <= 8 else 3
    n_rows = math.ceil(len(layers) / n_columns)
    height = np.clip(6.6 / n_columns * _height_ratio(locations), 0.8, 8 / max(n_rows, 3))
    figure = Canvas(1.3 + n_rows * (0.3 + height))
    figure.set_layout_engine("compressed")
    grid = figure.subplots(n_rows, n_columns, squeeze=False).ravel()
    for unused in grid[len(layers) :]:
        unused.remove()
    axes = grid[: len(layers)]
    colours = value_colours(values, signed)
    rejected = results.per_series("reject") == 1 if "reject" in results else None
    for number, (ax, layer) in enumerate(zip(axes, layers, strict=True)):
        cells = layer.indices.values.ravel()
        marked = None if rejected is None else rejected[cells]
        tested = results.tested[cells]
        artist = draw_panel(ax, locations, tested, values[cells], colours, marked, 1 / n_columns)
        ax.set_title(shorten(layer.name, 90 // n_columns))
        if ax.figure is figure:
            ax.tick_params(
                labelleft=number % n_columns == 0, labelbottom=number >= len(axes) - n_columns
            )
    add_colour_bar(axes, artist, name)
    caption = f"The {name}."
    if rejected is not None:
        marks = "Larger, ringed points are" if locations.cells is None else "Dotted cells are"
        caption += f" {marks} significant ({error_rate_phrase(results)})."
    if not results.tested.all():
        caption += f" {'Crosses' if locations.cells is None else 'Hatched cells'} were not tested."
    if len(layers) < len(all_layers):
        caption += f" These are {len(layers)} of {len(all_layers):,} maps."
    return Drawing("map", figure, caption, _subject(results, locations))


def _subject(results: ResultView, locations: Locations) -> str:
    if locations.cells is None or locations.axis_names:
        return f"all {len(results):,} series"
    return shorten(results[0].quantity.removeprefix("the "), 60)


def error_rate_phrase(results: ResultView) -> str:
    template = _ERROR_RATES.get(getattr(results.settings, "across", ""), "{} for each series")
    return template.format(format_percent(results.settings.alpha))


def significance_sentence(results: ResultView, are_points: bool) -> str:
    """Return the caption's sentence on the marks of a full-size panel, or "" without a test."""
    if "reject" not in results:
        return ""
    rejected = results.per_series("reject")[results.tested] == 1
    if not rejected.any():
        text = f"No {'point' if are_points else 'cell'} is significant"
    elif are_points:
        text = "Larger, ringed points are significant"
    else:
        text = (
            "Every tested cell is significant" if rejected.all() else "Dotted cells are significant"
        )
    return f"{text} ({error_rate_phrase(results)})."


def plot_thumbnail(ax: Axes, layout: MapLayout, values: Array) -> None:
    """Colour the cells of a grid's last layer, which for levels is the lowest, without a frame."""
    locations, cells = layout.locations, layout.layers[-1].indices.values.ravel()
    colours = value_colours(values[cells], signed=True)
    plot_values = _plot_points if locations.cells is None else _plot_cells
    plot_values(ax, locations, np.ones(len(cells), bool), values[cells], colours, None, 0.3)
    ax.set_aspect(1 if locations.is_global else _aspect(locations))


def _height_ratio(locations: Locations) -> float:
    """Return the map's height divided by its width."""
    if locations.axis_names or locations.is_global:
        return 0.5
    return (extent(locations.y) + 1e-9) / (extent(locations.x) + 1e-9) * _aspect(locations)


def _aspect(locations: Locations) -> float:
    """Return the length of a degree of latitude over one of longitude, at the map's centre."""
    mid_latitude = (np.nanmin(locations.y) + np.nanmax(locations.y)) / 2
    return 1 / max(np.cos(np.radians(mid_latitude)), 0.2)


def draw_panel(
    ax: Axes,
    locations: Locations,
    tested: Array,
    values: Array,
    colours: dict[str, Any],
    significant: Array | None = None,
    scale: float = 1,
) -> Any:
    """Draw one map with its frame, and return what is coloured.

    `scale` is the panel's share of the figure's width. Only a full-size panel gets a legend.
    """
    are_points = locations.cells is None
    # Dots on every cell would hide the colours, and tell nothing apart.
    is_all = significant is not None and significant[tested].all() and scale == 1 and not are_points
    plot_values = _plot_points if are_points else _plot_cells
    artist = plot_values(
        ax, locations, tested, values, colours, None if is_all else significant, scale
    )
    if locations.axis_names:
        ax.set(xlabel=shorten(locations.axis_names[0]), ylabel=shorten(locations.axis_names[1]))
    elif locations.is_global:
        _frame_globe(ax, scale)
    else:
        _frame_region(ax, locations, scale)
    if scale < 1:
        return artist
    if significant is not None and (is_all or not significant.any()):
        blank = Line2D([], [], linestyle="")
        add_legend(ax, {f"significant {'everywhere' if is_all else 'nowhere'}": blank})
    elif significant is not None:
        style: Any = {"markerfacecolor": "white", "markeredgewidth": 0.6}
        style = style if are_points else {"markersize": 2}
        add_legend(
            ax, {"significant": Line2D([], [], linestyle="", marker="o", color=BLACK, **style)}
        )
    if (tested & np.isnan(values)).any():
        add_legend(ax, swatches({"no finding": _NO_FINDING_COLOUR}))
    if not tested.all():
        crossed = Line2D([], [], linestyle="", marker="x", markersize=3, color=GREY)
        hatched = Patch(facecolor="white", edgecolor=GREY, hatch="////", linewidth=0.4)
        add_legend(ax, {"not tested": crossed if are_points else hatched})
    return artist


def add_colour_bar(axes: Sequence[Axes], artist: Any, name: str) -> None:
    """Add a colour bar beside one panel, or under several."""
    figure = axes[0].figure
    # Axes that were given to `plot` may be only the first of the panels.
    beside = [ax for ax in axes if ax.figure is figure]
    scale = ScalarMappable(artist.norm, artist.cmap)
    style: Any = {"fraction": 0.03, "pad": 0.02, "shrink": 0.9}
    if len(beside) > 1:
        style = {"location": "bottom", "shrink": 0.7, "aspect": 40, "pad": 0.03}
    bar = figure.colorbar(scale, ax=beside, label=shorten(name, 50), **style)
    bar.formatter = FuncFormatter(lambda value, _: f"{round(value, 12):z.6g}".replace("-", "−"))


def _plot_cells(
    ax: Axes,
    locations: Locations,
    tested: Array,
    values: Array,
    colours: dict[str, Any],
    significant: Array | None,
    scale: float,
) -> Any:
    """Colour the cells of a grid, stipple the significant ones, and return the mesh.

    An empty cell has the index -1, so a filler is appended to each array that `cells` indexes.
    """
    cells = locations.cells
    assert cells is not None
    corners = locations.project(*np.meshgrid(*locations.edges()))
    if not tested.all():
        outline = [np.r_[grid[0], grid[:, -1], grid[-1, ::-1], grid[::-1, 0]] for grid in corners]
        ax.fill(*outline, facecolor="white", edgecolor=GREY, hatch="////", linewidth=0)
    background = np.append(np.where(tested, 0.0, np.nan), np.nan)[cells]
    ax.pcolormesh(*corners, background, cmap=ListedColormap([_NO_FINDING_COLOUR]), rasterized=True)
    mesh = ax.pcolormesh(*corners, np.append(values, np.nan)[cells], rasterized=True, **colours)
    if significant is not None:
        step = math.ceil(max(len(locations.x), 2 * len(locations.y)) / (_MAX_DOTS_ACROSS * scale))
        subgrid = np.s_[step // 2 :: step, step // 2 :: step]
        on_map = abs(locations.x) <= 180 if locations.is_global else True
        stippled = (np.append(significant, False)[cells] & on_map)[subgrid]
        dots = (grid[subgrid][stippled] for grid in np.meshgrid(locations.x, locations.y))
        size = np.clip(60 * scale * step / len(locations.x), 0.9, 2.5)
        ax.plot(*locations.project(*dots), "o", color=BLACK, markersize=size, markeredgewidth=0)
    return mesh


def _plot_points(
    ax: Axes,
    locations: Locations,
    tested: Array,
    values: Array,
    colours: dict[str, Any],
    significant: Array | None,
    scale: float,
) -> Any:
    """Plot a point for each series, larger and ringed if significant. Return the ringed ones."""
    x, y = locations.project(locations.x, locations.y)
    area = np.clip(12_000 / len(x), 1, 36) * scale
    ax.scatter(x[~tested], y[~tested], area / 2, GREY, marker="x", linewidths=0.4, rasterized=True)
    blank = tested & np.isnan(values)
    ax.scatter(x[blank], y[blank], area / 2, _NO_FINDING_COLOUR, linewidths=0, rasterized=True)
    ringed = ~np.isnan(values) if significant is None else significant
    style: Any = colours | {"edgecolors": BLACK, "rasterized": True, "zorder": 3}
    for mask, size, ring_width in ((~ringed, area / 2, 0), (ringed, area, np.sqrt(area) / 10)):
        points = ax.scatter(x[mask], y[mask], size, values[mask], linewidths=ring_width, **style)
    return points


def _frame_globe(ax: Axes, scale: float) -> None:
    """Draw the coastlines, outline and graticule of a map of the globe."""
    meridian = 90 * np.linspace(-1, 1, 91)
    ax.plot(*equal_earth(*coastlines()), color=BLACK, linewidth=0.45)
    outline = np.repeat([-180, 180, -180], [91, 91, 1]), np.r_[meridian, meridian[::-1], -90]
    ax.plot(*equal_earth(*outline), color=BLACK, linewidth=0.6, clip_on=False)
    for latitude in range(-60, 61, 30):
        x, y = equal_earth(np.array([-180, 180]), latitude)
        ax.plot(x, y, color=BLACK, linewidth=0.2, alpha=0.4)
        margin = 0.05 + abs(latitude) / 700  # towards the poles the outline slants over the label
        if scale == 1:
            label = format_degrees(latitude, "NS")
            ax.text(x[0] - margin, y[0], label, ha="right", va="center", fontsize=7)
    for longitude in range(-120, 121, 60):
        ax.plot(*equal_earth(longitude, meridian), color=BLACK, linewidth=0.2, alpha=0.4)
    left = -2.95 if scale == 1 else -2.72  # room for the labels
    ax.set(aspect=1, xlim=(left, 2.72), ylim=(-1.33, 1.33), xticks=[], yticks=[], frame_on=False)


def _frame_region(ax: Axes, locations: Locations, scale: float) -> None:
    """Set the limits and ticks of a regional map, and draw its coastlines."""
    west, east = ax.get_xlim()
    ax.set(xlim=(west, east), ylim=ax.get_ylim(), aspect=_aspect(locations))
    if locations.cells is not None:
        x, y = locations.edges()
        ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
    if east - west > _MIN_WIDTH_FOR_COASTS:
        longitudes, latitudes = coastlines()
        for offset in (-360, 0, 360):
            ax.plot(longitudes + offset, latitudes, color=BLACK, linewidth=0.6)
    ax.spines[:].set_visible(True)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto" if scale == 1 else 4, steps=[1, 2, 3, 5, 10]))
    ax.xaxis.set_major_formatter(
        FuncFormatter(lambda longitude, _: format_degrees(longitude, "EW"))
    )
    ax.yaxis.set_major_formatter(FuncFormatter(lambda latitude, _: format_degrees(latitude, "NS")))
