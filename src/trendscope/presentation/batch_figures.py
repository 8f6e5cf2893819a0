"""The overview of many series: a map for a grid, and otherwise a chart."""

from collections.abc import Callable
from typing import Any

import numpy as np

from trendscope.core.types import Array
from trendscope.presentation import maps
from trendscope.presentation.canvas import Canvas, short
from trendscope.presentation.geography import places_of
from trendscope.presentation.style import GREY, INK, PALE, Drawing, legend
from trendscope.presentation.views import ResultView, SeriesView
from trendscope.presentation.wording import level_confidence, per_time

_MOST_ROWS = 60
_FEWEST_ON_MAP = 13
_IN_DECADES = 20  # years of record, from which a map gives slopes as climatologists do


def draw(results: ResultView) -> Drawing | None:
    measure = next((name for name in ("statistic", "lrv", "degree") if name in results), None)
    if measure is None:
        return None
    values, name = results.column(measure).astype(float), results.result[measure].attrs["long_name"]
    return _map(results, values, name, signed=False) or _chart(results, values, name, None)


def slopes(results: ResultView) -> Drawing | None:
    """The slope of each series, with its interval or its verdict."""
    if "slope" not in results:
        return draw(results)
    values, unit = results.column("slope").astype(float), _shared(results, per_time)
    axis = results[0].axis
    in_decades = unit.endswith("per year") and axis.exactly_elapsed[-1] >= _IN_DECADES
    scale, shown = (10, unit.removesuffix("year") + "decade") if in_decades else (1, unit)
    ends = np.array([results.column("slope_low"), results.column("slope_high")], float)
    on_map = _map(results, scale * values, f"slope, {shown}", signed=True)
    return on_map or _chart(results, values, f"slope, {unit}", ends)


def shifts(results: ResultView) -> Drawing | None:
    """The largest shift of each series that has one."""
    if "largest_shift" not in results:
        return draw(results)
    name = ", ".join(filter(None, ["largest shift", _shared(results, SeriesView.unit)]))
    return _map(results, results.column("largest_shift"), name, signed=True) or draw(results)


def _shared(results: ResultView, unit_of: Callable[[SeriesView], str]) -> str:
    differ = "unit" in results.data.coords and len(set(results.data["unit"].values.flat)) > 1
    return "each in its own unit" if differ else unit_of(results[0])


def _map(results: ResultView, values: Array, name: str, signed: bool) -> Drawing | None:
    places = places_of(results.result["status"]) if len(results) >= _FEWEST_ON_MAP else None
    return maps.draw(results, places, values, name, signed) if places else None


def _chart(results: ResultView, values: Array, name: str, ends: Array | None) -> Drawing:
    few, is_test = len(results) <= _MOST_ROWS, "reject" in results
    figure = Canvas(1.4 + 0.2 * len(results) if few else 3.4)
    ax = figure.subplots()
    rejected = results.column("reject") == 1 if is_test else results.tested
    kinds = {"finding": rejected, "no finding": results.tested & ~rejected}
    keys: dict[str, Any]
    bars: Any
    if few or ends is not None:
        rows = np.arange(len(values)) if few else values.argsort().argsort()
        keys = {
            kind: ax.plot(
                values[own],
                rows[own],
                "o",
                color=INK,
                markerfacecolor=face,
                markersize=5 if few else 2,
                markeredgewidth=0.8 if few else 0.3,
                rasterized=not few,
            )[0]
            for (kind, own), face in zip(kinds.items(), (INK, "white"), strict=True)
        }
        if ends is not None:
            bars = ax.hlines(
                rows, *ends, color=GREY, linewidth=1.5 if few else 0.5, zorder=1, rasterized=not few
            )
            keys[f"{level_confidence(results[0])} interval"] = bars
            ax.axvline(0, color=INK, linewidth=0.6)
    else:
        bars = ax.hist(
            [values[own] for own in kinds.values()], 40, stacked=True, color=[INK, GREY]
        )[2]
        keys = dict(zip(kinds, bars, strict=True))
    if few:
        names = [
            short(view.name, 30) + " (not tested)" * (view["status"] != "ok") for view in results
        ]
        ax.set_yticks(range(len(results)), names)
        ax.set_ylim(len(results) - 0.5, -0.5)
        ax.grid(axis="y", color=PALE)
        ax.set_axisbelow(True)
    else:
        ax.set_ylabel("series" if ends is None else "series, in order of slope")
    if is_test:
        legend(ax, keys)
    ax.set_xlabel(name)
    return Drawing("overview", figure, f"Each series' {name}.", f"all {len(results):,} series")
