"""The overview of many series: a map for a grid, and otherwise a chart."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from trendscope.core.types import Array
from trendscope.kit.style import DOWN, GREY, INK, PALE, UP, Drawing, canvas, legend, short
from trendscope.kit.views import Results

_MOST_ROWS = 60


def draw(results: Results) -> Iterator[Drawing]:
    measure = next(
        (name for name in ("statistic", "lrv", "degree") if name in results.arrays), None
    )
    if measure is None:
        return
    values, name = results.column(measure).astype(float), results.result[measure].attrs["long_name"]
    if (dims := _grid_dims(results)) and len(results) > 12:
        yield _map(results, dims, values, name)
    else:
        yield _chart(results, values, name)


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
        "both": "#707070",
    }


def _map(results: Results, dims: list[str], values: Array, name: str) -> Drawing:
    is_test = "reject" in results.arrays
    figure = canvas(f"{results.title}: all {len(results):,} series", 6.8 if is_test else 3.8)
    axes = figure.subplots(1 + is_test, squeeze=False)[:, 0]
    frame = results.result["status"].assign_coords({dim: results.data[dim].values for dim in dims})

    def mesh(ax: int, by_series: Array, **style: object) -> object:
        grid = frame.copy(data=np.where(results.tested, by_series, np.nan).reshape(frame.shape))
        grid = grid.squeeze().transpose(*dims).sortby(dims)
        axes[ax].set(xlabel=short(dims[1]), ylabel=short(dims[0]))
        axes[ax].patch.set(hatch="////", edgecolor=GREY)
        return axes[ax].pcolormesh(
            grid[dims[1]], grid[dims[0]], grid, shading="nearest", rasterized=True, **style
        )

    figure.colorbar(mesh(0, values, cmap="cividis"), label=name, fraction=0.04, pad=0.02)  # type: ignore[arg-type]
    if is_test:
        codes, kinds = _outcomes(results)
        mesh(1, codes, cmap=ListedColormap(list(kinds.values())), vmin=-0.5, vmax=len(kinds) - 0.5)
        legend(axes[1], [Patch(color=colour) for colour in kinds.values()], list(kinds))
    return Drawing(
        "map",
        figure,
        f"The {name} of each cell{', and its outcome' * is_test}. Hatched cells could not be "
        "tested.",
    )


def _chart(results: Results, values: Array, name: str) -> Drawing:
    few = len(results) <= _MOST_ROWS
    figure = canvas(
        f"{results.title}: all {len(results):,} series", 1.4 + 0.2 * len(results) if few else 3
    )
    ax = figure.subplots()
    rejected = results.column("reject") == 1 if "reject" in results.arrays else results.tested
    kinds = [rejected, results.tested & ~rejected]
    if few:
        handles: Any = [
            ax.plot(
                values[own], np.flatnonzero(own), "o", color=INK, markerfacecolor=face, markersize=5
            )[0]
            for own, face in zip(kinds, (INK, "white"), strict=True)
        ]
        names = [
            short(results[k].name, 30) + ("" if ok else " (not tested)")
            for k, ok in enumerate(results.tested)
        ]
        ax.set_yticks(range(len(results)), names)
        ax.set_ylim(len(results) - 0.5, -0.5)
        ax.grid(axis="y", color=PALE)
    else:
        handles = ax.hist([values[own] for own in kinds], 40, stacked=True, color=[INK, GREY])[2]
        ax.set_ylabel("series")
    if "reject" in results.arrays:
        legend(ax, handles, ["finding", "no finding"])
    ax.set_xlabel(name)
    return Drawing("overview", figure, f"The {name} of each series.")
