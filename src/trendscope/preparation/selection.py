"""Select a period of time and some of the series."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from trendscope.core.arrays import find_label
from trendscope.core.errors import InputError, comma_list, suggestion
from trendscope.core.geography import find_coordinate
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.preparation.places import KIND_OF

_BY_PLACE = (
    "For the nearest cell, use `nearest: {lat: 51.5, lon: -0.1}` with one key or both. For a box, "
    "use `region: {lat: [40, 50], lon: [-10, 30]}`."
)


def select_period(data: xr.DataArray, start: object, end: object) -> xr.DataArray:
    """Keep the times from `start` to `end`, both included."""
    if start is None and end is None:
        return data
    axis = Axis(data["time"].values)
    inside = axis.between(start, end)
    if inside.start >= inside.stop:
        raise InputError(
            f"Nothing lies between {start or 'the start'} and {end or 'the end'}: the data run "
            f"from {axis.label(0)} to {axis.label(-1)}. Change `start` or `end`."
        )
    return data.isel(time=inside)


def select(data: xr.DataArray, labels: Mapping[str, object]) -> xr.DataArray:
    """Keep the labelled series. A list keeps its dimension and its order; one label drops it."""
    dims = [str(dim) for dim in data.dims if dim != "time"]
    headings = {str(data[dim].attrs.get("long_name", "")).casefold(): dim for dim in dims}
    for dim, wanted in labels.items():
        dim = dim if dim in dims else headings.get(dim.casefold(), dim)
        if dim not in dims and dim in KIND_OF and find_coordinate(data, KIND_OF[dim]) is not None:
            raise InputError(f"There is no dimension `{dim}` to select from. {_BY_PLACE}")
        if dim not in dims:
            remedy = suggestion(dim, dims) if dims else "There is one series: remove `select`."
            raise InputError(f"There is no dimension `{dim}` to select from. {remedy}")
        if not isinstance(wanted, list):
            data = data.isel({dim: _position(data, dim, wanted)})
            continue
        positions = [_position(data, dim, label) for label in wanted]
        if len(set(positions)) < len(positions) or not positions:
            given = comma_list(wanted)
            raise InputError(f"Name each {dim} once, and at least one, not: [{given}].")
        data = data.isel({dim: positions})
    return data


def _position(data: xr.DataArray, dim: str, label: object) -> int:
    try:
        return find_label(data, dim, label)
    except InputError:
        if dim not in KIND_OF:
            raise
        raise InputError(f"The grid has no {dim} of exactly {label}. {_BY_PLACE}") from None


def trim_empty_ends(data: xr.DataArray) -> xr.DataArray:
    """Drop the times before the first value and after the last, which selection can leave."""
    return data.isel(time=extent_of(observed_times(data)))


def observed_times(data: xr.DataArray) -> Array:
    """Return a mask of the times at which any series has a value."""
    return np.any(data.notnull().values.reshape(data.sizes["time"], -1), axis=1)


def extent_of(observed: Array) -> slice:
    """Return the slice from the first observed time to the last."""
    if not observed.any():
        raise InputError("Every selected value is missing. Change the selection or the period.")
    first, last = np.flatnonzero(observed)[[0, -1]].tolist()
    return slice(first, last + 1)
