"""The overview of many series: a map for a grid, and otherwise a chart."""

from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm, ListedColormap
from matplotlib.patches import Patch

from trendscope.core.types import Array
from trendscope.kit.sheet import Sheet, short
from trendscope.kit.style import BOTH, DOWN, GREY, INK, PALE, UP, Drawing, legend, swatches
from trendscope.kit.views import Results
from trendscope.kit.wording import level_confidence, per_time

_MOST_ROWS = 60


def draw(results: Results) -> Drawing | None:
    measure = next(
        (name for name in ("statistic", "lrv", "degree") if name in results.arrays), None
    )
    if measure is None:
        return None
    values, name = results.column(measure).astype(float), results.result[measure].attrs["long_name"]
    return overview(results, values, name)


def slopes(results: Results) -> Drawing:
    """The slope of each series, with its interval."""
    ends = np.array([results.column("slope_low"), results.column("slope_high")], float)
    units = (
        {per_time(view) for view in results}
        if len(results) <= _MOST_ROWS
        else {per_time(results[0])}
    )
    unit = units.pop() if len(units) == 1 else "each in its own unit"
    return overview(results, results.column("slope").astype(float), f"slope, {unit}", ends)


def overview(results: Results, values: Array, name: str, ends: Array | None = None) -> Drawing:
    if (dims := _grid_dims(results)) and len(results) > 12:
        return _map(results, dims, values, name, signed=ends is not None)
    return _chart(results, values, name, ends)


def _grid_dims(results: Results) -> list[str]:
    """The two dimensions of a grid, with the northward one first."""
    dims = [dim for dim in results.mapped if results.data.sizes[dim] > 1]
    if (
        len(dims) != 2
        or {"hour", "level"} & set(dims)
        or any(results.data[d].dtype.kind not in "iuf" for d in dims)
    ):
        return []
    return sorted(dims, key=lambda dim: "lon" in dim.lower() or dim.lower() == "x")


def _outcomes(results: Results) -> tuple[Array, dict[str, str]]:
    """For each series the number of its kind of outcome, and each kind's colour."""
    rejected = results.column("reject") == 1
    if results.method.joint or not {"direction", "slope"} & set(results.arrays):
        return 1.0 * rejected, {"no finding": PALE, "finding": UP}
    sign = (
        results.column("direction")
        if "direction" in results.arrays
        else (results.column("slope") * rejected)[None]
    )
    up, down = (
        ("rise", "fall") if getattr(results.settings, "derivative", 1) else ("above 0", "below 0")
    )
    return np.dot([1, 2], [(sign > 0).any(axis=0), (sign < 0).any(axis=0)]), {
        "no finding": PALE,
        up: UP,
        down: DOWN,
        "both": BOTH,
    }


def _map(results: Results, dims: list[str], values: Array, name: str, signed: bool) -> Drawing:
    is_test = "reject" in results.arrays
    figure = Sheet(6.8 if is_test else 3.8)
    axes = figure.subplots(1 + is_test, squeeze=False)[:, 0]
    frame = results.result["status"].assign_coords({dim: results.data[dim].values for dim in dims})

    def mesh(ax: int, by_series: Array, **style: object) -> object:
        grid = frame.copy(data=np.where(results.tested, by_series, np.nan).reshape(frame.shape))
        grid = grid.squeeze().transpose(*dims).sortby(dims)
        axes[ax].set(
            title=name if ax == 0 else "outcome", xlabel=short(dims[1]), ylabel=short(dims[0])
        )
        axes[ax].patch.set(hatch="////", edgecolor=GREY)
        return axes[ax].pcolormesh(
            grid[dims[1]], grid[dims[0]], grid, shading="nearest", rasterized=True, **style
        )

    colours = {"cmap": "RdBu_r", "norm": CenteredNorm()} if signed else {"cmap": "cividis"}
    figure.colorbar(mesh(0, values, **colours), label=name, fraction=0.04, pad=0.02)  # type: ignore[arg-type]
    if is_test:
        codes, kinds = _outcomes(results)
        mesh(1, codes, cmap=ListedColormap(list(kinds.values())), vmin=-0.5, vmax=len(kinds) - 0.5)
        legend(axes[1], swatches(kinds))
    if not results.tested.all():
        hatched = Patch(facecolor="white", edgecolor=GREY, hatch="////")
        legend(axes[-1], {"not tested": hatched})
    return Drawing(
        "map",
        figure,
        f"Each cell's {name}{'; and its outcome' * is_test}.",
        f"all {len(results):,} series",
    )


def _chart(results: Results, values: Array, name: str, ends: Array | None) -> Drawing:
    few, is_test = len(results) <= _MOST_ROWS, "reject" in results.arrays
    figure = Sheet(1.4 + 0.2 * len(results) if few else 3.4)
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
            keys[f"{level_confidence(results.detailed(1)[0])} interval"] = bars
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
