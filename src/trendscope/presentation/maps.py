"""The map of a batch: how large the change is, where it is significant, and when it first shows."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from trendscope.core.types import Array
from trendscope.presentation.canvas import Canvas, shorten
from trendscope.presentation.geography import Locations, coastlines, equal_earth, extent
from trendscope.presentation.style import BLACK, GREY, Drawing, add_legend, swatches
from trendscope.presentation.views import ResultView
from trendscope.presentation.wording import format_percent

_NO_FINDING_COLOUR, _UNDATED_COLOUR = "#d9d9d9", "#fbf0a3"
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


def draw_map(
    results: ResultView, locations: Locations, values: Array, name: str, signed: bool
) -> Drawing:
    """Map one value for each series and, in a second panel if known, the time of the change.

    `signed` values get a diverging colour scale that is centred on zero.
    """
    is_test = "reject" in results
    dated_by = next((name for name in _DATE_PANELS if name in results), None)
    n_panels = 2 if dated_by else 1
    figure = Canvas(0.5 + n_panels * (0.35 + np.clip(6.1 * _height_ratio(locations), 1.5, 3.9)))
    figure.set_layout_engine("compressed")  # "constrained" cuts off labels beside a fixed aspect
    axes = figure.subplots(n_panels, squeeze=False)[:, 0]
    rejected = results.per_series("reject") == 1 if is_test else None
    colours = _value_colours(values, signed)
    _draw_panel(axes[0], locations, results.tested, values, name, colours, rejected)
    axes[0].set_title(name.partition(",")[0].capitalize())
    caption = f"The {name}."
    if is_test:
        error_rate = _ERROR_RATES.get(getattr(results.settings, "across", ""), "{} for each series")
        style: Any = {"markersize": 2}
        marks = "Dots mark findings"
        if locations.cells is None:
            style = {"markerfacecolor": "white", "markeredgewidth": 0.6}
            marks = "Larger, ringed points have a finding"
        add_legend(
            axes[0], {"finding": Line2D([], [], linestyle="", marker="o", color=BLACK, **style)}
        )
        caption += f" {marks} ({error_rate.format(format_percent(results.settings.alpha))})."
    if dated_by:
        times = results.per_series(dated_by)
        # A change can be significant over the whole record, yet in no shorter interval.
        undated = times == results[0].axis.numbers[-1]
        colours = _time_colours(times[~undated])
        times = np.where(undated, 2 * abs(colours["norm"].vmax) + 1, times)  # above the scale
        time_name = "year" if results[0].axis.dated else "time"
        _draw_panel(axes[1], locations, results.tested, times, time_name, colours)
        add_legend(axes[1], swatches({"only by the end": _UNDATED_COLOUR} if undated.any() else {}))
        title, when = _DATE_PANELS[dated_by]
        axes[1].set_title(title)
        caption = f"(a) {caption} (b) {when}"
    return Drawing("map", figure, caption, f"all {len(results):,} series")


def _height_ratio(locations: Locations) -> float:
    """Return the map's height divided by its width."""
    if locations.axis_names or locations.is_global:
        return 0.5
    return (extent(locations.y) + 1e-9) / (extent(locations.x) + 1e-9) * _aspect(locations)


def _aspect(locations: Locations) -> float:
    """Return the length of a degree of latitude over one of longitude, at the map's centre."""
    mid_latitude = (np.nanmin(locations.y) + np.nanmax(locations.y)) / 2
    return 1 / max(np.cos(np.radians(mid_latitude)), 0.2)


def _value_colours(values: Array, signed: bool) -> dict[str, Any]:
    """Return `cmap` and `norm` with round levels, from quantiles so as to ignore outliers."""
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.ones(1)
    if signed:
        top = np.quantile(np.abs(finite), 0.99) or 1
        levels = MaxNLocator(12, symmetric=True, steps=[1, 2, 2.5, 5, 10]).tick_values(-top, top)
    else:
        levels = MaxNLocator(10).tick_values(*np.quantile(finite, [0.01, 0.99]))
    exceeded = finite.min() < levels[0] or finite.max() > levels[-1]
    colours = colormaps["RdBu_r" if signed else "cividis"](np.linspace(0.05, 0.95, 256))
    norm = BoundaryNorm(levels, 256, extend="both" if exceeded else "neither")
    return {"cmap": ListedColormap(colours), "norm": norm}


def _time_colours(times: Array) -> dict[str, Any]:
    """Return `cmap` and `norm` for times. Values above the scale get the colour for undated."""
    known = times[~np.isnan(times)] if not np.isnan(times).all() else np.zeros(1)
    low, high = known.min(), known.max()
    limits = (low, high) if low < high else (low - 1, high + 1)
    levels = MaxNLocator(10, steps=[1, 2, 5, 10], integer=True).tick_values(*limits)
    cmap = ListedColormap(colormaps["viridis"](np.linspace(0, 0.85, 256)))
    levels = np.r_[levels[:-1], np.nextafter(levels[-1], np.inf)]  # include the upper limit
    return {"cmap": cmap.with_extremes(over=_UNDATED_COLOUR), "norm": BoundaryNorm(levels, 256)}


def _draw_panel(
    ax: Axes,
    locations: Locations,
    tested: Array,
    values: Array,
    name: str,
    colours: dict[str, Any],
    significant: Array | None = None,
) -> None:
    """Draw one map with its frame, colour bar and legend."""
    plot_values = _plot_points if locations.cells is None else _plot_cells
    artist = plot_values(ax, locations, tested, values, colours, significant)
    if locations.axis_names:
        ax.set(xlabel=shorten(locations.axis_names[0]), ylabel=shorten(locations.axis_names[1]))
    elif locations.is_global:
        _frame_globe(ax)
    else:
        _frame_region(ax, locations)
    if not np.isnan(values).all():
        title = shorten(name, 50)
        ax.figure.colorbar(artist, ax=ax, label=title, fraction=0.03, pad=0.02, shrink=0.9)
    if (tested & np.isnan(values)).any():
        add_legend(ax, swatches({"no finding": _NO_FINDING_COLOUR}))
    if not tested.all():
        crossed = Line2D([], [], linestyle="", marker="x", markersize=3, color=GREY)
        hatched = Patch(facecolor="white", edgecolor=GREY, hatch="////", linewidth=0.4)
        add_legend(ax, {"not tested": crossed if locations.cells is None else hatched})


def _cell_edges(centres: Array) -> Array:
    padded = np.pad(centres.astype(float), 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _plot_cells(
    ax: Axes,
    locations: Locations,
    tested: Array,
    values: Array,
    colours: dict[str, Any],
    significant: Array | None,
) -> Any:
    """Colour the cells of a grid, stipple the significant ones, and return the mesh.

    An empty cell has the index -1, so a filler is appended to each array that `cells` indexes.
    """
    cells = locations.cells
    assert cells is not None
    x, y = _cell_edges(locations.x), _cell_edges(locations.y)
    y = y if locations.axis_names else np.clip(y, -90, 90)
    x = np.clip(x, -180, 180) if locations.is_global else x
    corners = locations.project(*np.meshgrid(x, y))
    if not tested.all():
        outline = [np.r_[grid[0], grid[:, -1], grid[-1, ::-1], grid[::-1, 0]] for grid in corners]
        ax.fill(*outline, facecolor="white", edgecolor=GREY, hatch="////", linewidth=0)
    background = np.append(np.where(tested, 0.0, np.nan), np.nan)[cells]
    ax.pcolormesh(*corners, background, cmap=ListedColormap([_NO_FINDING_COLOUR]), rasterized=True)
    mesh = ax.pcolormesh(*corners, np.append(values, np.nan)[cells], rasterized=True, **colours)
    if significant is not None:
        step = math.ceil(max(len(locations.x), 2 * len(locations.y)) / _MAX_DOTS_ACROSS)
        subgrid = np.s_[step // 2 :: step, step // 2 :: step]
        on_map = abs(locations.x) <= 180 if locations.is_global else True
        stippled = (np.append(significant, False)[cells] & on_map)[subgrid]
        dots = (grid[subgrid][stippled] for grid in np.meshgrid(locations.x, locations.y))
        size = np.clip(60 * step / len(locations.x), 0.9, 2.5)
        ax.plot(*locations.project(*dots), "o", color=BLACK, markersize=size, markeredgewidth=0)
    return mesh


def _plot_points(
    ax: Axes,
    locations: Locations,
    tested: Array,
    values: Array,
    colours: dict[str, Any],
    significant: Array | None,
) -> Any:
    """Plot a point for each series, larger and ringed if significant. Return the ringed ones."""
    x, y = locations.project(locations.x, locations.y)
    area = np.clip(12_000 / len(x), 1, 36)
    ax.scatter(x[~tested], y[~tested], area / 2, GREY, marker="x", linewidths=0.4, rasterized=True)
    blank = tested & np.isnan(values)
    ax.scatter(x[blank], y[blank], area / 2, _NO_FINDING_COLOUR, linewidths=0, rasterized=True)
    ringed = ~np.isnan(values) if significant is None else significant
    style: Any = colours | {"edgecolors": BLACK, "rasterized": True, "zorder": 3}
    for mask, size, ring_width in ((~ringed, area / 2, 0), (ringed, area, np.sqrt(area) / 10)):
        points = ax.scatter(x[mask], y[mask], size, values[mask], linewidths=ring_width, **style)
    return points


def _frame_globe(ax: Axes) -> None:
    """Draw the coastlines, outline and graticule of a map of the globe."""
    meridian = 90 * np.linspace(-1, 1, 91)
    ax.plot(*equal_earth(*coastlines()), color=BLACK, linewidth=0.45)
    outline = np.repeat([-180, 180, -180], [91, 91, 1]), np.r_[meridian, meridian[::-1], -90]
    ax.plot(*equal_earth(*outline), color=BLACK, linewidth=0.6, clip_on=False)
    for latitude in range(-60, 61, 30):
        x, y = equal_earth(np.array([-180, 180]), latitude)
        ax.plot(x, y, color=BLACK, linewidth=0.2, alpha=0.4)
        margin = 0.05 + abs(latitude) / 700  # towards the poles the outline slants over the label
        ax.text(x[0] - margin, y[0], _degrees(latitude, "NS"), ha="right", va="center", fontsize=7)
    for longitude in range(-120, 121, 60):
        ax.plot(*equal_earth(longitude, meridian), color=BLACK, linewidth=0.2, alpha=0.4)
    ax.set(aspect=1, xlim=(-2.95, 2.72), ylim=(-1.33, 1.33), xticks=[], yticks=[], frame_on=False)


def _frame_region(ax: Axes, locations: Locations) -> None:
    """Set the limits and ticks of a regional map, and draw its coastlines."""
    west, east = ax.get_xlim()
    ax.set(xlim=(west, east), ylim=ax.get_ylim(), aspect=_aspect(locations))
    if locations.cells is not None:
        x, y = _cell_edges(locations.x), _cell_edges(locations.y)
        ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]].clip(-90, 90))
    if east - west > _MIN_WIDTH_FOR_COASTS:
        longitudes, latitudes = coastlines()
        for offset in (-360, 0, 360):
            ax.plot(longitudes + offset, latitudes, color=BLACK, linewidth=0.6)
    ax.spines[:].set_visible(True)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 3, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda longitude, _: _degrees(longitude, "EW")))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda latitude, _: _degrees(latitude, "NS")))


def _degrees(angle: float, hemispheres: str) -> str:
    """Format an angle as, say, "30°S". `hemispheres` has the letters for positive and negative."""
    angle = round((angle + 180) % 360 - 180, 6)
    return f"{abs(angle):g}°" + ("" if angle in (0, -180) else hemispheres[int(angle < 0)])
