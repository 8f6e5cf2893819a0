"""The map of a batch: how large the change is, where it is significant, and when it first shows."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from trendscope.core.types import Array
from trendscope.presentation.canvas import Canvas, short
from trendscope.presentation.geography import Places, coasts, equal_earth
from trendscope.presentation.style import GREY, INK, Drawing, legend, swatches
from trendscope.presentation.views import ResultView
from trendscope.presentation.wording import percent

_NOTHING, _AT_THE_END = "#d9d9d9", "#fbf0a3"
_DOTS = 130  # at most, across a map
_SMALLEST_WITH_COASTS = 5  # degrees. They are too coarse for less
_ACROSS = {"fdr": "false discovery rate {}", "bonferroni": "{} over all series"}


def draw(results: ResultView, places: Places, values: Array, name: str, signed: bool) -> Drawing:
    is_test, is_timed = "reject" in results, "first_shown" in results
    figure = Canvas(0.5 + (1 + is_timed) * (0.35 + np.clip(6.1 * _shape(places), 1.5, 3.9)))
    figure.set_layout_engine("compressed")  # the usual one cuts off labels beside a fixed aspect
    axes = figure.subplots(1 + is_timed, squeeze=False)[:, 0]
    rejected = results.column("reject") == 1 if is_test else ~results.tested
    _paint(
        axes[0],
        places,
        results.tested,
        values,
        name,
        _scale(values, signed),
        rejected if is_test else None,
    )
    axes[0].set_title(name.partition(",")[0].capitalize())
    caption = f"The {name}."
    if is_test:
        settings = results.settings
        rule = _ACROSS.get(getattr(settings, "across", ""), "{} for each series")
        level = rule.format(percent(settings.alpha))
        legend(axes[0], {"finding": _key(places)})
        marks = (
            "Larger, ringed points have a finding" if places.cells is None else "Dots mark findings"
        )
        caption += f" {marks} ({level})."
    if is_timed:
        times, dated = results.column("first_shown"), results[0].axis.dated
        # The whole record can show a change that no part of it dates.
        undated = times == results[0].axis.numbers[-1]
        colours = _times(times[~undated])
        times = np.where(undated, 2 * abs(colours["norm"].vmax) + 1, times)
        _paint(axes[1], places, results.tested, times, "year" if dated else "time", colours)
        legend(axes[1], swatches({"only by the end": _AT_THE_END} if undated.any() else {}))
        axes[1].set_title("When the change first shows")
        when = "The first break's time, or the end of the first interval that holds a change."
        caption = f"(a) {caption} (b) {when}"
    return Drawing("map", figure, caption, f"all {len(results):,} series")


def _shape(places: Places) -> float:
    """Height over width."""
    if places.names or places.is_world:
        return 0.5
    width, height = (np.nanmax(own) - np.nanmin(own) + 1e-9 for own in (places.x, places.y))
    return height / width * _stretch(places)


def _stretch(places: Places) -> float:
    middle = (np.nanmin(places.y) + np.nanmax(places.y)) / 2
    return 1 / max(np.cos(np.radians(middle)), 0.2)


def _scale(values: Array, signed: bool) -> dict[str, Any]:
    """Round steps of colour, which a few wild series do not stretch."""
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.ones(1)
    if signed:
        reach = np.quantile(np.abs(known), 0.99) or 1
        steps = MaxNLocator(12, symmetric=True, steps=[1, 2, 2.5, 5, 10]).tick_values(-reach, reach)
    else:
        steps = MaxNLocator(10).tick_values(*np.quantile(known, [0.01, 0.99]))
    beyond = bool(known.min() < steps[0] or known.max() > steps[-1])
    colours = colormaps["RdBu_r" if signed else "cividis"](np.linspace(0.05, 0.95, 256))
    norm = BoundaryNorm(steps, 256, extend="both" if beyond else "neither")
    return {"cmap": ListedColormap(colours), "norm": norm}


def _times(times: Array) -> dict[str, Any]:
    known = times[~np.isnan(times)] if not np.isnan(times).all() else np.zeros(1)
    low, high = known.min(), known.max()
    ends = (low, high) if low < high else (low - 1, high + 1)
    steps = MaxNLocator(10, steps=[1, 2, 5, 10], integer=True).tick_values(*ends)
    colours = ListedColormap(colormaps["viridis"](np.linspace(0, 0.85, 256)))
    steps = np.r_[steps[:-1], np.nextafter(steps[-1], np.inf)]  # the last is not beyond the scale
    return {"cmap": colours.with_extremes(over=_AT_THE_END), "norm": BoundaryNorm(steps, 256)}


def _paint(
    ax: Axes,
    places: Places,
    tested: Array,
    values: Array,
    name: str,
    colours: dict[str, Any],
    marked: Array | None = None,
) -> None:
    blank = tested & np.isnan(values)
    paint = _points if places.cells is None else _cells
    painted = paint(ax, places, tested, values, colours, marked)
    _frame(ax, places)
    if not np.isnan(values).all():
        ax.figure.colorbar(
            painted, ax=ax, label=short(name, 50), fraction=0.03, pad=0.02, shrink=0.9
        )
    legend(ax, swatches({"no finding": _NOTHING} if blank.any() else {}))
    if not tested.all():
        crossed = Line2D([], [], linestyle="", marker="x", markersize=3, color=GREY)
        hatched = Patch(facecolor="white", edgecolor=GREY, hatch="////", linewidth=0.4)
        legend(ax, {"not tested": crossed if places.cells is None else hatched})


def _edges(centres: Array) -> Array:
    outer = np.pad(centres.astype(float), 1, "reflect", reflect_type="odd")
    return (outer[1:] + outer[:-1]) / 2


def _cells(
    ax: Axes,
    places: Places,
    tested: Array,
    values: Array,
    colours: dict[str, Any],
    marked: Array | None,
) -> Any:
    cells, x, y = places.cells, _edges(places.x), _edges(places.y)
    assert cells is not None
    y = y if places.names else np.clip(y, -90, 90)
    x = np.clip(x, -180, 180) if places.is_world else x
    corners = places.on_paper(*np.meshgrid(x, y))
    if not tested.all():
        rim = [np.r_[own[0], own[:, -1], own[-1, ::-1], own[::-1, 0]] for own in corners]
        ax.fill(*rim, facecolor="white", edgecolor=GREY, hatch="////", linewidth=0)
    plain = np.append(np.where(tested, 0.0, np.nan), np.nan)[cells]
    ax.pcolormesh(*corners, plain, cmap=ListedColormap([_NOTHING]), rasterized=True)
    mesh = ax.pcolormesh(*corners, np.append(values, np.nan)[cells], rasterized=True, **colours)
    if marked is not None:
        step = -(-max(len(places.x), 2 * len(places.y)) // _DOTS)
        some = np.s_[step // 2 :: step, step // 2 :: step]
        on_paper = abs(places.x) <= 180 if places.is_world else True
        shown = (np.append(marked, False)[cells] & on_paper)[some]
        dots = (own[some][shown] for own in np.meshgrid(places.x, places.y))
        size = np.clip(60 * step / len(places.x), 0.9, 2.5)
        ax.plot(*places.on_paper(*dots), "o", color=INK, markersize=size, markeredgewidth=0)
    return mesh


def _points(
    ax: Axes,
    places: Places,
    tested: Array,
    values: Array,
    colours: dict[str, Any],
    marked: Array | None,
) -> Any:
    x, y = places.on_paper(places.x, places.y)
    area = np.clip(12_000 / len(x), 1, 36)
    ax.scatter(x[~tested], y[~tested], area / 2, GREY, marker="x", linewidths=0.4, rasterized=True)
    blank, strong = tested & np.isnan(values), ~np.isnan(values) if marked is None else marked
    ax.scatter(x[blank], y[blank], area / 2, _NOTHING, linewidths=0, rasterized=True)
    for own, size, ring in ((~strong, area / 2, 0), (strong, area, np.sqrt(area) / 10)):
        points = ax.scatter(
            x[own],
            y[own],
            size,
            values[own],
            edgecolors=INK,
            linewidths=ring,
            rasterized=True,
            zorder=3,
            **colours,
        )
    return points


def _key(places: Places) -> Line2D:
    look: Any = (
        {"markersize": 2}
        if places.cells is not None
        else {"markerfacecolor": "white", "markeredgewidth": 0.6}
    )
    return Line2D([], [], linestyle="", marker="o", color=INK, **look)


def _frame(ax: Axes, places: Places) -> None:
    if places.names:
        ax.set(xlabel=short(places.names[0]), ylabel=short(places.names[1]))
    elif places.is_world:
        _globe(ax)
    else:
        _region(ax, places)


def _globe(ax: Axes) -> None:
    along = np.linspace(-1, 1, 91)
    ax.plot(*equal_earth(*coasts()), color=INK, linewidth=0.45)
    rim = np.repeat([-180, 180, -180], [91, 91, 1]), 90 * np.r_[along, along[::-1], -1]
    ax.plot(*equal_earth(*rim), color=INK, linewidth=0.6, clip_on=False)
    for latitude in range(-60, 61, 30):
        x, y = equal_earth(np.array([-180, 180]), latitude)
        ax.plot(x, y, color=INK, linewidth=0.2, alpha=0.4)
        margin = 0.05 + abs(latitude) / 700  # the rim leans over it
        ax.text(x[0] - margin, y[0], _degrees(latitude, "NS"), ha="right", va="center", fontsize=7)
    for longitude in range(-120, 121, 60):
        ax.plot(*equal_earth(longitude, 90 * along), color=INK, linewidth=0.2, alpha=0.4)
    ax.set(aspect=1, xlim=(-2.95, 2.72), ylim=(-1.33, 1.33), xticks=[], yticks=[], frame_on=False)


def _region(ax: Axes, places: Places) -> None:
    west, east = ax.get_xlim()
    ax.set(xlim=(west, east), ylim=ax.get_ylim(), aspect=_stretch(places))
    if places.cells is not None:
        ax.set(xlim=_edges(places.x)[[0, -1]], ylim=_edges(places.y)[[0, -1]].clip(-90, 90))
    longitudes, latitudes = coasts()
    for turn in (-360, 0, 360) if east - west > _SMALLEST_WITH_COASTS else ():
        ax.plot(longitudes + turn, latitudes, color=INK, linewidth=0.6)
    ax.spines[:].set_visible(True)
    for axis, sides in ((ax.xaxis, "EW"), (ax.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 3, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda at, _, sides=sides: _degrees(at, sides)))


def _degrees(angle: float, sides: str) -> str:
    angle = round((angle + 180) % 360 - 180, 6)
    return f"{abs(angle):g}°" + ("" if angle in (0, -180) else sides[int(angle < 0)])
