"""The locations of the series of a batch, the map projection, and the coastlines."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from trendscope.core.geography import find_coordinate, western_edge
from trendscope.core.types import Array

#: Data that span more degrees of longitude and of latitude than these get a map of the globe.
_GLOBAL_LON_SPAN, _GLOBAL_LAT_SPAN = 270, 100


@dataclass(frozen=True)
class Locations:
    """The positions of a batch's series, on a grid or as scattered points.

    For a grid, `x` and `y` are its two axes, and `cells` holds the index of the series in each
    cell, over (y, x). For points, `x` and `y` have a value for each series, and `cells` is None.
    `axis_names` is None if the coordinates are longitude and latitude.
    """

    x: Array
    y: Array
    cells: Array | None
    axis_names: tuple[str, str] | None = None
    y_is_logarithmic: bool = False

    @property
    def is_global(self) -> bool:
        width, height = extent(self.x), extent(self.y)
        return not self.axis_names and width > _GLOBAL_LON_SPAN and height > _GLOBAL_LAT_SPAN

    def edges(self) -> tuple[Array, Array]:
        """Return the edges of a grid's columns and rows, halfway between their centres."""
        x = _cell_edges(self.x)
        y = np.exp(_cell_edges(np.log(self.y))) if self.y_is_logarithmic else _cell_edges(self.y)
        return np.clip(x, -180, 180) if self.is_global else x, y if self.axis_names else y.clip(
            -90, 90
        )

    def project(self, x: Any, y: Any) -> tuple[Array, Array]:
        return equal_earth(x, y) if self.is_global else (x, y)


def _cell_edges(centres: Array) -> Array:
    padded = np.pad(centres.astype(float), 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def extent(values: Array) -> float:
    return np.nanmax(values) - np.nanmin(values)


def mapped_dims(series: xr.DataArray) -> set[Hashable]:
    """Return the dimensions along which series have different places, or else all dimensions."""
    lon, lat = find_coordinate(series, "longitude"), find_coordinate(series, "latitude")
    return set(series.dims) if lon is None or lat is None else {*lon.dims, *lat.dims}


def locate(series: xr.DataArray) -> Locations | None:
    """Return the locations for an array over `mapped_dims`, or None if it has no map."""
    indices = series.copy(data=np.arange(series.size).reshape(series.shape)).squeeze()
    lon, lat = find_coordinate(indices, "longitude"), find_coordinate(indices, "latitude")
    names = None
    if lon is None or lat is None:
        dims = [str(dim) for dim in indices.dims]
        dims.sort(key=lambda dim: "lon" in dim.lower() or dim.lower() == "x")  # y comes first
        is_plane = len(dims) == 2 and not {"hour", "level"} & set(dims)
        if not is_plane or any(indices[dim].dtype.kind not in "iuf" for dim in dims):
            return None
        names = dims[1], dims[0]
        lon, lat = (indices[name] for name in names)
    if lon.dims == lat.dims or lon.ndim + lat.ndim > 2:  # stations, or a curvilinear grid
        x = lon.broadcast_like(indices).transpose(*indices.dims).values.ravel()
        y = lat.broadcast_like(indices).transpose(*indices.dims).values.ravel()
        return Locations(_unwrap_longitudes(x, y), y, None)
    x = lon.values if names else _unwrap_longitudes(lon.values, lat.values)
    x, columns = np.unique(x, return_index=True)
    y, rows = np.unique(lat.values, return_index=True)
    cells = indices.transpose(*lat.dims, *lon.dims).values[np.ix_(rows, columns)]
    return Locations(x, y, cells, names) if names else _complete_grid(x, y, cells)


def _complete_grid(x: Array, y: Array, cells: Array) -> Locations:
    """Restore omitted rows and columns as cells of index -1, and wrap a global grid at its ends."""
    x, columns = _complete_axis(x)
    y, rows = _complete_axis(y)
    all_cells = np.full((len(y), len(x)), -1)
    all_cells[np.ix_(rows, columns)] = cells
    if Locations(x, y, all_cells).is_global and x[0] + 360 - x[-1] < 1.5 * (x[1] - x[0]):
        x = np.r_[x[-1] - 360, x, x[0] + 360]
        all_cells = np.pad(all_cells, ((0, 0), (1, 1)), "wrap")
    return Locations(x, y, all_cells)


def _complete_axis(centres: Array) -> tuple[Array, Array]:
    """Return the regular axis that contains `centres`, or else `centres`, and their indices."""
    steps = np.diff(centres) / np.diff(centres).min(initial=np.inf)
    indices = np.r_[0, np.rint(steps).cumsum()].astype(int)
    if (abs(steps - np.rint(steps)) > 0.2).any() or indices[-1] > 50 * len(centres):
        return centres, np.arange(len(centres))
    return np.interp(np.arange(indices[-1] + 1), indices, centres), indices


def _unwrap_longitudes(longitudes: Array, latitudes: Array) -> Array:
    """Return longitudes cut at the date line for the globe, or at the widest gap for a region."""
    distinct = np.unique(longitudes[~np.isnan(longitudes)] % 360)
    gaps = np.diff(distinct, append=distinct[0] + 360)
    west = western_edge(longitudes)
    is_global = gaps.max() < 360 - _GLOBAL_LON_SPAN and extent(latitudes) > _GLOBAL_LAT_SPAN
    west = -180 if is_global or gaps.max() < 1.5 * np.median(gaps) else (west + 180) % 360 - 180
    return (longitudes - west + 1e-4) % 360 + west - 1e-4


def equal_earth(longitude: Any, latitude: Any) -> tuple[Array, Array]:
    """Return x and y in the equal-area projection of Šavrič, Patterson and Jenny (2019)."""
    height = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
    angle = np.arcsin(np.sqrt(3) / 2 * np.sin(np.radians(latitude)))
    x = 2 / np.sqrt(3) * np.radians(longitude) * np.cos(angle) / height.deriv()(angle)
    return x, height(angle) + 0 * x


@cache
def coastlines() -> Array:
    """Return the longitudes and latitudes of the coastlines, with NaN between separate lines."""
    lines = Path(__file__).with_name("coastlines.txt").read_text(encoding="utf-8").splitlines()
    words = " nan nan ".join(line for line in lines if not line.startswith("#")).split()
    return np.array(words, float).reshape(-1, 2).T
