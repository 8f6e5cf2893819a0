"""Giving arrays on one latitude-longitude grid the same coordinates, however each spells them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.geography import Kind, find_coordinate

#: Coordinates that differ by fewer degrees than this are the same, rounded differently.
_SAME_DEGREES = 1e-3


def on_one_grid(
    parts: Sequence[xr.DataArray], names: Sequence[str], allow_tiles: bool = False
) -> list[xr.DataArray]:
    """Return the arrays with the first one's names, order and convention of latitude and longitude.

    Arrays on different grids are refused. With `allow_tiles`, different parts of one grid are
    returned as they are. So are arrays that have no grid.
    """
    matched = list(parts)
    kinds: tuple[Kind, ...] = ("latitude", "longitude")
    for kind in kinds:
        wanted = find_coordinate(parts[0], kind)
        if wanted is None or (wanted.ndim == 1 and wanted.dims != (wanted.name,)):
            continue
        for index, part in enumerate(matched[1:], 1):
            if (own := find_coordinate(part, kind)) is None:
                continue
            if (same := _relabel(part, own, wanted)) is not None:
                matched[index] = same
            elif not (allow_tiles and _are_tiles(own.values, wanted.values)):
                raise InputError(
                    f"{names[0]} and {names[index]} are on different grids: their {kind}s differ. "
                    "Interpolate them to one grid, or list them as datasets of one analysis with "
                    "`average: [lat, lon]` or `nearest`."
                )
    return matched


def _relabel(data: xr.DataArray, own: xr.DataArray, wanted: xr.DataArray) -> xr.DataArray | None:
    """Return the data with `wanted` in place of their own coordinate, or None if the two differ."""
    if own.shape != wanted.shape:
        return None
    degrees = own.values
    if own.ndim == 1 and not _are_same(degrees, wanted.values):
        order = np.empty(own.size, int)
        order[_circular_order(wanted.values)] = _circular_order(degrees)
        data, degrees = data.isel({own.dims[0]: order}), degrees[order]
    if not _are_same(degrees, wanted.values):
        return None
    renamed = dict(zip((own.name, *own.dims), (wanted.name, *wanted.dims), strict=True))
    data = data.rename({old: new for old, new in renamed.items() if old != new})
    return data.assign_coords({wanted.name: wanted.variable})


def _are_tiles(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two axes could be parts of one: neither has centres between the other's."""
    axes = (first, second, np.append(first, second))
    steps = [np.diff(np.unique(axis)).min(initial=np.inf) for axis in axes]
    return first.ndim == 1 and (
        min(first.size, second.size) == 1 or steps[2] > 0.99 * max(steps[:2])
    )


def _circular_order(degrees: np.ndarray) -> np.ndarray:
    return np.argsort((degrees + _SAME_DEGREES) % 360, kind="stable")


def _are_same(first: np.ndarray, second: np.ndarray) -> bool:
    return not (abs((first - second + 180) % 360 - 180) > _SAME_DEGREES).any()
