"""Where the series of a batch lie, and how the globe is put on paper."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from trendscope.core.types import Array

_NAMES = {
    "longitude": ("lon", "long", "longitude", "nav_lon"),
    "latitude": ("lat", "latitude", "nav_lat"),
}
_WORLD = 270, 100  # the degrees of longitude and latitude beyond which a map shows it all


@dataclass(frozen=True)
class Places:
    """A grid has its `x` and `y` along its two axes. Points have them for each series."""

    x: Array
    y: Array
    #: For a grid, the number of the series in each cell, over (y, x).
    cells: Array | None
    #: Those of the axes. Longitude and latitude have none.
    names: tuple[str, str] | None = None

    @property
    def is_world(self) -> bool:
        spans = (np.nanmax(own) - np.nanmin(own) for own in (self.x, self.y))
        return not self.names and all(own > least for own, least in zip(spans, _WORLD, strict=True))

    def on_paper(self, x: Any, y: Any) -> tuple[Array, Array]:
        return equal_earth(x, y) if self.is_world else (x, y)


def places_of(series: xr.DataArray) -> Places | None:
    """From the coordinates of an array that has one value for each series."""
    numbers = series.copy(data=np.arange(series.size).reshape(series.shape)).squeeze()
    lon, lat = (_coordinate(numbers, kind) for kind in _NAMES)
    names = None
    if lon is None or lat is None:
        dims = sorted(
            map(str, numbers.dims), key=lambda dim: "lon" in dim.lower() or dim.lower() == "x"
        )
        is_plane = len(dims) == 2 and not {"hour", "level"} & set(dims)
        if not is_plane or any(numbers[dim].dtype.kind not in "iuf" for dim in dims):
            return None
        lat, lon, names = numbers[dims[0]], numbers[dims[1]], (dims[1], dims[0])
    elif {*lon.dims, *lat.dims} != set(numbers.dims):  # several series at each place
        return None
    if lon.dims == lat.dims or lon.ndim + lat.ndim > 2:
        x, y = (
            own.broadcast_like(numbers).transpose(*numbers.dims).values.ravel()
            for own in (lon, lat)
        )
        return Places(_in_one_piece(x, y), y, None)
    x, y = lon.values if names else _in_one_piece(lon.values, lat.values), lat.values
    (x, columns), (y, rows) = (np.unique(own, return_index=True) for own in (x, y))
    cells = numbers.transpose(*lat.dims, *lon.dims).values[np.ix_(rows, columns)]
    return Places(x, y, cells, names) if names else _without_holes(x, y, cells)


def _without_holes(x: Array, y: Array, cells: Array) -> Places:
    """Rows and columns that were left out become cells without a series, numbered -1."""
    (x, columns), (y, rows) = _whole_axis(x), _whole_axis(y)
    whole = np.full((len(y), len(x)), -1)
    whole[np.ix_(rows, columns)] = cells
    if Places(x, y, whole).is_world and x[0] + 360 - x[-1] < 1.5 * (x[1] - x[0]):
        x, whole = np.r_[x[-1] - 360, x, x[0] + 360], np.pad(whole, ((0, 0), (1, 1)), "wrap")
    return Places(x, y, whole)


def _whole_axis(centres: Array) -> tuple[Array, Array]:
    """The regular axis that these are part of, if there is one, and their places on it."""
    steps = np.diff(centres) / np.diff(centres).min(initial=np.inf)
    places = np.r_[0, np.rint(steps).cumsum()].astype(int)
    if (abs(steps - np.rint(steps)) > 0.2).any() or places[-1] > 50 * len(centres):
        return centres, np.arange(len(centres))
    return np.interp(np.arange(places[-1] + 1), places, centres), places


def _coordinate(numbers: xr.DataArray, kind: str) -> xr.DataArray | None:
    unit, limit = ("degrees_east", 720) if kind == "longitude" else ("degrees_north", 90)
    for name, own in numbers.coords.items():
        stated = own.attrs.get("standard_name") or (
            kind if own.attrs.get("units") == unit else None
        )
        is_named = stated == kind if stated else str(name).lower() in _NAMES[kind]
        if is_named and own.ndim and own.dtype.kind in "iuf" and abs(own).median() <= limit:
            is_axis = own.dims == (name,)
            if not is_axis or abs(own).max() <= limit:
                return own.where(abs(own) <= limit)  # a station may have a code for "unknown"
    return None


def _in_one_piece(longitudes: Array, latitudes: Array) -> Array:
    """Cut at the date line for the world, and for a region where it has its widest gap."""
    known = np.unique(longitudes[~np.isnan(longitudes)] % 360)
    gaps = np.diff(known, append=known[0] + 360)
    west = known[(gaps.argmax() + 1) % len(known)]
    is_round = (
        gaps.max() < 360 - _WORLD[0] and np.nanmax(latitudes) - np.nanmin(latitudes) > _WORLD[1]
    )
    west = -180 if is_round or gaps.max() < 1.5 * np.median(gaps) else (west + 180) % 360 - 180
    return (longitudes - west + 1e-4) % 360 + west - 1e-4


def equal_earth(longitude: Any, latitude: Any) -> tuple[Array, Array]:
    """The equal-area projection of Šavrič, Patterson and Jenny (2019)."""
    height = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
    angle = np.arcsin(np.sqrt(3) / 2 * np.sin(np.radians(latitude)))
    x = 2 / np.sqrt(3) * np.radians(longitude) * np.cos(angle) / height.deriv()(angle)
    return x, height(angle) + 0 * x


@cache
def coasts() -> Array:
    """Their longitudes and latitudes, with NaN between two."""
    lines = Path(__file__).with_name("coastlines.txt").read_text(encoding="utf-8").splitlines()
    words = " nan nan ".join(line for line in lines if not line.startswith("#")).split()
    return np.array(words, float).reshape(-1, 2).T
