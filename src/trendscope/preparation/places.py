"""Selecting by place: the cells or stations within a box, or the one nearest to a point."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
import xarray as xr
from pydantic import AfterValidator, Field

from trendscope.core.arrays import qualified, series_name, with_notes
from trendscope.core.batching.lazy_arrays import transformed
from trendscope.core.errors import InputError, comma_list, count_noun
from trendscope.core.geography import (
    Kind,
    find_coordinate,
    format_degrees,
    unit_vectors,
    western_edge,
)
from trendscope.core.options import Number
from trendscope.core.types import Array

Value = TypeVar("Value")

#: The names by which settings may refer to latitude and longitude, whatever the data call them.
KIND_OF: dict[str, Kind] = {
    "lat": "latitude",
    "latitude": "latitude",
    "lon": "longitude",
    "longitude": "longitude",
}
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
#: A centre this many degrees outside a box is on its edge. Files store degrees in single precision.
_EDGE_TOLERANCE = 1e-4
_EARTH_RADIUS_KM = 6371.0


def _check_degrees(given: dict[str, Any]) -> dict[str, Any]:
    if not given or set(given) - set(KIND_OF):
        raise ValueError("its keys are `lat` and `lon`")
    if len({KIND_OF[key] for key in given}) < len(given):
        raise ValueError("give the latitude once and the longitude once")
    for key, degrees in given.items():
        limit = 90 if KIND_OF[key] == "latitude" else 360
        if np.abs(degrees).max() > limit:
            raise ValueError(f"a {KIND_OF[key]} lies between -{limit} and {limit} degrees")
    return given


_Ends = Annotated[list[Number], Field(min_length=2, max_length=2)]
Region = Annotated[dict[str, _Ends], AfterValidator(_check_degrees)]
Point = Annotated[dict[str, Number], AfterValidator(_check_degrees)]


def select_region(data: xr.DataArray, region: Mapping[str, list[float]]) -> xr.DataArray:
    """Keep the cells or stations whose centres lie in a box, or on its edge.

    The box runs eastwards from its first longitude to its second. A curvilinear grid is cut to the
    block of cells that covers the box, and those outside the box become missing.
    """
    ends = _by_kind(region)
    coords = _coordinates(data, ends, "region")
    masks = [_within(coords[kind].variable, kind, *ends[kind]) for kind in ends]
    inside = masks[0] & masks[-1]
    box = ", ".join(
        _format_range(kind, *(sorted(pair) if kind == "latitude" else pair))
        for kind, pair in ends.items()
    )
    if not inside.any():
        raise InputError(
            f"No cell or station has its centre in the region {box}. The data cover "
            f"{_format_extent(coords)}. Widen `region`, or use `nearest`."
        )
    is_curvilinear = any(coord.ndim > 1 for coord in coords.values())
    indexers = {}
    for dim in inside.dims:
        kept = np.flatnonzero(inside.any(set(inside.dims) - {dim}))
        # A file reads a slice quickly, and a curvilinear cell's area depends on its neighbours.
        as_slice = is_curvilinear or (np.diff(kept) == 1).all()
        indexers[dim] = slice(kept[0], kept[-1] + 1) if as_slice else kept
    data, inside = data.isel(indexers), inside.isel(indexers)
    if not inside.all():
        data = transformed(data, xr.Variable.where, inside)
    longitude = coords.get("longitude")
    if longitude is not None and longitude.dims == (longitude.name,):
        data = _join_at_seam(data, str(longitude.name), ends["longitude"][0])
    count = count_noun(int(inside.sum()), "location")
    return with_notes(data, f"We kept the {count} in the region {box}.")


def select_nearest(data: xr.DataArray, point: Mapping[str, float]) -> xr.DataArray:
    """Keep the cell or station nearest to a point, or with one coordinate, the row or column."""
    target = _by_kind(point)
    coords = _coordinates(data, target, "nearest")
    dims = list({dim for coord in coords.values() for dim in coord.dims})
    are_axes = all(coord.dims == (coord.name,) for coord in coords.values())
    is_station = len(dims) == 1 and not are_axes
    if are_axes:
        indexers = {
            c.dims[0]: _nearest_on_axis(c, kind, target[kind]) for kind, c in coords.items()
        }
    elif len(target) == 2:
        indexers = _nearest_on_sphere(coords, target)
    else:
        raise InputError("On these data, `nearest` needs both `lat` and `lon`. Add the other.")
    chosen = data.isel(indexers)
    found = {kind: float(chosen[coord.name]) for kind, coord in coords.items()}
    place = _format_point(found)
    note = f"We took the values at {place}, which is nearest to {_format_point(target)}"
    if len(target) == 2:
        note += f", at a distance of {_distance_km(found, target):,.0f} km"
    if is_station:
        place = series_name(data, {dims[0]: data[dims[0]].values[indexers[dims[0]]]})
        note += f" ({place})"
    if chosen.ndim == 1 and chosen.chunks is None and chosen.isnull().all():
        raise InputError(
            f"The nearest location, {place}, has no values, as the sea has none in data for land. "
            "Move the point in `nearest`, or use `region` with `average`."
        )
    return with_notes(chosen if is_station else qualified(chosen, place), f"{note}.")


def _by_kind(given: Mapping[str, Value]) -> dict[Kind, Value]:
    return dict(sorted((KIND_OF[key], value) for key, value in given.items()))


def _coordinates(
    data: xr.DataArray, kinds: Mapping[Kind, object], step: Literal["region", "nearest"]
) -> dict[Kind, xr.DataArray]:
    coords = {}
    for kind in kinds:
        coord = find_coordinate(data, kind)
        if coord is None or "time" in coord.dims:
            raise InputError(
                f"`{step}` needs a {kind} in degrees for each series, and the coordinates are: "
                f"{comma_list(data.coords)}. Name it `{kind[:3]}`, or remove `{step}`."
            )
        coords[kind] = coord.astype(float)
    return coords


def _degrees_east_of(west: float, longitudes: Any) -> Any:
    return (longitudes - west + _EDGE_TOLERANCE) % 360 - _EDGE_TOLERANCE


def _within(degrees: xr.Variable, kind: Kind, first: float, second: float) -> xr.Variable:
    if kind == "latitude":
        return abs(degrees - (first + second) / 2) <= abs(second - first) / 2 + _EDGE_TOLERANCE
    width = 360 if abs(second - first) >= 360 else (second - first) % 360
    return _degrees_east_of(first, degrees) <= width + _EDGE_TOLERANCE


def _join_at_seam(data: xr.DataArray, dim: str, west: float) -> xr.DataArray:
    """Where a box crosses the grid's seam, put its columns in order and let the longitudes rise."""
    longitudes = data[dim].values.astype(float)
    offsets = _degrees_east_of(west, longitudes)
    if np.ptp(longitudes - offsets) < 180:
        return data
    order = np.unique(offsets.round(4), return_index=True)[1]  # 0 and 360 are one meridian
    turns = np.round(((west + 180) % 360 - 180 + offsets - longitudes) / 360)
    renumbered = (longitudes + 360 * turns)[order].astype(np.result_type(data[dim].dtype, np.int16))
    return data.isel({dim: order}).assign_coords({dim: (dim, renumbered, data[dim].attrs)})


def _nearest_on_axis(coord: xr.DataArray, kind: Kind, target: float) -> int:
    """Return the position of the row or column that holds the target."""
    centres = coord.values
    distances = abs((centres - target + 180) % 360 - 180)
    if kind == "longitude":
        centres = _degrees_east_of(western_edge(centres), centres)
    if len(centres) > 1 and distances.min() > np.diff(np.sort(centres)).max():
        raise _outside_error({kind: coord}, {kind: target})
    return int(distances.argmin())


def _nearest_on_sphere(
    coords: Mapping[Kind, xr.DataArray], target: Mapping[Kind, float]
) -> dict[Any, int]:
    """Return the indices of the station or curvilinear cell that is the shortest way off."""
    lat, lon = xr.broadcast(coords["latitude"], coords["longitude"])
    points = unit_vectors(lat.values, lon.values)
    chords = np.linalg.norm(points - _unit_vector(target), axis=-1)
    if lat.ndim == 2 and lat.size > 1:
        steps = [np.linalg.norm(np.diff(points, axis=axis), axis=-1).ravel() for axis in (0, 1)]
        if np.nanmin(chords) > np.nanmax(np.concatenate(steps)):
            raise _outside_error(coords, target)
    position = np.unravel_index(np.nanargmin(chords), chords.shape)
    return dict(zip(lat.dims, map(int, position), strict=True))


def _unit_vector(point: Mapping[Kind, float]) -> Array:
    return unit_vectors(np.array(point["latitude"]), np.array(point["longitude"]))


def _distance_km(first: Mapping[Kind, float], second: Mapping[Kind, float]) -> float:
    chord = np.linalg.norm(_unit_vector(first) - _unit_vector(second))
    return 2 * _EARTH_RADIUS_KM * np.arcsin(min(float(chord) / 2, 1))


def _outside_error(coords: Mapping[Kind, xr.DataArray], target: Mapping[Kind, float]) -> InputError:
    return InputError(
        f"{_format_point(target)} lies outside the grid, which covers {_format_extent(coords)}. "
        "Correct `nearest`: south and west are negative."
    )


def _format_point(point: Mapping[Kind, float]) -> str:
    return " ".join(format_degrees(angle, _HEMISPHERES[kind]) for kind, angle in point.items())


def _format_range(kind: Kind, first: float, second: float) -> str:
    if abs(second - first) >= 360:
        return "all longitudes"
    joint = " eastwards to " if kind == "longitude" and (second - first) % 360 > 180 else " to "
    return joint.join(format_degrees(angle, _HEMISPHERES[kind]) for angle in (first, second))


def _format_extent(coords: Mapping[Kind, xr.DataArray]) -> str:
    ranges = []
    for kind, coord in coords.items():
        first, last = float(coord.min()), float(coord.max())
        if kind == "longitude":
            first = western_edge(coord.values)
            last = first + float(_degrees_east_of(first, coord).max())
        ranges.append(_format_range(kind, first, last))
    return ", ".join(ranges)
