"""Finding latitude and longitude among an array's coordinates, and the areas of a grid's cells."""

from typing import Literal

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.types import Array

Kind = Literal["latitude", "longitude"]

_USUAL_NAMES = {
    "longitude": ("lon", "long", "longitude", "nav_lon"),
    "latitude": ("lat", "latitude", "nav_lat"),
}
#: The spellings that sections 4.1 and 4.2 of the CF conventions allow, in lower case.
_CF_UNITS = {
    kind: [degree + ending for degree in ("degree", "degrees") for ending in endings]
    for kind, endings in (("longitude", ("_east", "_e", "e")), ("latitude", ("_north", "_n", "n")))
}
#: An axis whose steps differ by less than this share is even. That includes Gaussian latitudes,
#: whose quadrature weights are very nearly in proportion to the cosine.
_EVEN_TOLERANCE = 0.02
#: A step this many times as long as those on both sides of it spans cells that were left out.
_GAP_RATIO = 1.9


def find_coordinate(data: xr.DataArray | xr.Dataset, kind: Kind) -> xr.DataArray | None:
    """Return the longitude or latitude, identified by its CF attributes or else by its name."""
    limit = 720 if kind == "longitude" else 90
    for name, coord in data.coords.items():
        if standard_name := coord.attrs.get("standard_name"):
            matches = standard_name == kind
        else:
            unit = str(coord.attrs.get("units")).lower()
            matches = unit in _CF_UNITS[kind] or str(name).lower() in _USUAL_NAMES[kind]
        if matches and coord.ndim and coord.dtype.kind in "iuf" and abs(coord).median() <= limit:
            is_axis = coord.dims == (name,)
            if not is_axis or abs(coord).max() <= limit:
                return coord.where(abs(coord) <= limit)  # a station may have a missing-value code
    return None


def horizontal_dims(data: xr.DataArray | xr.Dataset) -> tuple[str, ...]:
    """Return the two dimensions of a latitude-longitude grid, which may be curvilinear.

    The tuple is empty for other data, such as stations or zonal means.
    """
    lat, lon = find_coordinate(data, "latitude"), find_coordinate(data, "longitude")
    if lat is None or lon is None:
        return ()
    dims = tuple(dict.fromkeys(str(dim) for dim in (*lat.dims, *lon.dims)))
    return dims if len(dims) == 2 and "time" not in dims else ()


def area_weights(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """Return each cell's share of the grid's area, over `horizontal_dims`. The shares sum to 1.

    On an evenly spaced grid they are in proportion to the cosine of latitude. Cells without data
    have their share too, so a mean must divide by the weights of the cells that it uses.
    """
    dims = horizontal_dims(data)
    lat, lon = find_coordinate(data, "latitude"), find_coordinate(data, "longitude")
    if not dims or lat is None or lon is None:
        raise InputError(
            "The data are not on a latitude-longitude grid, so their cells have no areas. "
            "Name the coordinates `lat` and `lon`."
        )
    if lat.ndim == lon.ndim == 1:
        areas = np.outer(latitude_weights(lat.values), longitude_weights(lon.values))
    else:
        areas = _curvilinear_areas(*(c.transpose(*dims).values for c in xr.broadcast(lat, lon)))
    coords = {dim: data[dim].variable for dim in dims if dim in data.coords}
    return xr.DataArray(areas / areas.sum(), coords, dims, name="area_weight")


def latitude_weights(latitudes: Array) -> Array:
    """Return the relative areas of the bands of latitude with these centres, in any order."""
    latitudes = latitudes.astype(float)
    return np.nan_to_num(np.cos(np.radians(latitudes)) * _cell_widths(latitudes))


def longitude_weights(longitudes: Array) -> Array:
    """Return the relative widths of the columns with these centres, in any order or convention."""
    longitudes = longitudes.astype(float)
    from_west = (longitudes - western_edge(longitudes) + 1e-4) % 360
    return np.nan_to_num(_cell_widths(from_west))


def western_edge(longitudes: Array) -> float:
    """Return the longitude that follows the widest gap around the circle, from 0 to 360."""
    distinct = np.unique(longitudes[~np.isnan(longitudes)] % 360)
    gaps = np.diff(distinct, append=distinct[0] + 360)
    return float(distinct[(gaps.argmax() + 1) % len(distinct)])


def unit_vectors(latitudes: Array, longitudes: Array) -> Array:
    """Return points on the unit sphere, with x, y and z along a new last axis."""
    lat, lon = np.radians(latitudes, dtype=float), np.radians(longitudes, dtype=float)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def _cell_widths(centres: Array) -> Array:
    """Return the relative widths of cells whose edges lie halfway between their centres.

    A centre that occurs twice, as longitudes 0 and 360 do, shares one width.
    """
    distinct, index, repeats = np.unique(centres.round(6), return_inverse=True, return_counts=True)
    steps = np.diff(distinct)
    if len(steps) > 2:
        beside = np.maximum(steps[:-2], steps[2:])
        steps[1:-1] = np.where(steps[1:-1] > _GAP_RATIO * beside, beside, steps[1:-1])
    if not len(steps) or np.ptp(steps) <= _EVEN_TOLERANCE * steps.max():
        return 1 / repeats[index]
    widths = (np.r_[steps[0], steps] + np.r_[steps, steps[-1]]) / 2
    return (widths / repeats)[index]


def _curvilinear_areas(latitudes: Array, longitudes: Array) -> Array:
    """Return the area of the parallelogram that the steps to a cell's neighbours span."""
    if min(latitudes.shape) == 1:
        # A single row does not show how wide it is, so its cells count equally.
        return np.ones(latitudes.shape)
    points = unit_vectors(latitudes, longitudes)
    areas = np.linalg.norm(np.cross(_steps_along(points, 0), _steps_along(points, 1)), axis=-1)
    # A cell with no located neighbour along one axis is given the typical area.
    areas[np.isnan(areas)] = np.nanmedian(areas)
    return np.where(np.isnan(points).any(axis=-1), 0.0, areas)


def _steps_along(points: Array, axis: int) -> Array:
    """Return the mean step to a cell's two neighbours, or the step to the only one it has."""
    before = np.diff(points, axis=axis, prepend=np.nan)
    after = np.diff(points, axis=axis, append=np.nan)
    before = np.where(np.isnan(before), after, before)
    after = np.where(np.isnan(after), before, after)
    return (before + after) / 2


def format_degrees(angle: float, hemispheres: str) -> str:
    """Format an angle as, say, "30°S". `hemispheres` has the letters for positive and negative."""
    angle = round((float(angle) + 180) % 360 - 180, 3)
    return f"{abs(angle):g}°" + ("" if angle in (0, -180) else hemispheres[int(angle < 0)])
