"""Means over dimensions other than time: area means, zonal means and ensemble means."""

import uuid
from collections.abc import Sequence

import numpy as np
import xarray as xr

from trendscope.core import geography, limits
from trendscope.core.arrays import CAUTION, qualified, unit_of, with_notes
from trendscope.core.batching import tiling
from trendscope.core.errors import InputError, comma_list, suggestion
from trendscope.preparation.places import KIND_OF
from trendscope.preparation.quantities import are_directions

#: A mean gets a caution if the weight that has values varies by more than this share of its most.
_STEADY_COVERAGE = 0.01


def dimensions_named(data: xr.DataArray, names: Sequence[str]) -> list[str]:
    """Return the dimensions that `average` names. `lat` and `lon` stand for any spelling."""
    known = [str(dim) for dim in data.dims if dim != "time"]
    kinds = {KIND_OF[name] for name in names if name in KIND_OF}
    dims: list[str] = []
    for name in names:
        coord = geography.find_coordinate(data, KIND_OF[name]) if name in KIND_OF else None
        if name in known:
            dims.append(name)
        elif name == "time":
            raise InputError("`average` does not take `time`. For means in time, use `resample`.")
        elif coord is None:
            remedy = suggestion(name, known) if known else "There is one series: remove `average`."
            raise InputError(f"There is no dimension `{name}` to average over. {remedy}")
        elif coord.ndim == 2 and len(kinds) < 2:
            raise InputError(
                f"The grid is curvilinear, so it has no rows of one {name} to average along. Use "
                "`average: [lat, lon]` with a `region`, or interpolate it to a regular grid."
            )
        elif coord.dims != (coord.name,) and not geography.horizontal_dims(data):
            raise InputError(
                "These series are no grid, so they have no areas to weight them by. For their "
                f"plain mean, use `average: [{coord.dims[0]}]`."
            )
        else:
            dims += map(str, coord.dims)
    return list(dict.fromkeys(dims))


def average(
    data: xr.DataArray, dims: Sequence[str], are_anomalies: bool, may_stay_lazy: bool
) -> xr.DataArray:
    """Return the mean over `dims` of the values that are not missing at each time.

    A large array is read piece by piece. With `may_stay_lazy`, a large mean is not computed yet.
    """
    _require_one_quantity(data, dims)
    weights, kind = _weights(data, dims)
    values = data.variable
    if data.chunks is None and data.size > tiling.LARGE:
        values = values.chunk(tiling.copy_chunks(data), name=uuid.uuid4().hex)
    sums = xr.Dataset(
        {
            "total": (values.fillna(0) * weights).sum(dims, skipna=False),
            "weight": (values.notnull() * weights).sum(dims, skipna=False),
        }
    )
    is_lazy = may_stay_lazy and sums["total"].size > tiling.LARGE
    if not is_lazy:
        limits.require_loadable(sums["total"].size)
        sums = sums.compute(scheduler="synchronous")  # netCDF is not safe to read from threads
    weight = sums["weight"].where(sums["weight"] > 0)
    coords = {name: c.variable for name, c in data.coords.items() if not set(c.dims) & set(dims)}
    mean = (sums["total"] / weight).assign_coords(coords).assign_attrs(data.attrs)
    mean.name = data.name
    if unit_of(data) and "unit" not in mean.coords:
        mean.attrs.setdefault("units", unit_of(data))
    how = ", weighting the cells by their areas" if weights.ndim else ""
    notes = [f"We averaged over {' and '.join(dims)}{how}."]
    if not is_lazy:
        notes += _coverage_notes(weight, are_anomalies)
    return with_notes(qualified(mean, kind), *notes)


def _require_one_quantity(data: xr.DataArray, dims: Sequence[str]) -> None:
    if "unit" in data.coords and set(data["unit"].dims) & set(dims):
        units = dict.fromkeys(unit or "none" for unit in data["unit"].values.flat)
        if len(units) > 1:
            raise InputError(
                f"The series to average differ in their unit: {comma_list(units)}. "
                "Use `select` to keep those of one unit."
            )
    first = data.isel(time=slice(1))
    if are_directions(first.copy(deep=False, data=np.zeros(first.shape))).any():
        raise InputError(
            "These are compass directions, whose plain mean makes no sense. Average the eastward "
            "and northward components."
        )


def _weights(data: xr.DataArray, dims: Sequence[str]) -> tuple[xr.Variable, str]:
    """Return the weights of a mean over `dims`, and the name for that kind of mean."""
    horizontal = set(geography.horizontal_dims(data))
    lat = geography.find_coordinate(data, "latitude")
    lon = geography.find_coordinate(data, "longitude")
    if horizontal & set(dims):
        kind = "area mean" if horizontal <= set(dims) else f"mean over {' and '.join(dims)}"
        if lon is not None and horizontal & set(dims) == {lon.name}:
            kind = "zonal mean"
        return geography.area_weights(data).variable, kind
    if lat is not None and lat.name in dims:
        return xr.Variable(lat.dims, geography.latitude_weights(lat.values)), "area mean"
    if lon is not None and lon.name in dims:
        return xr.Variable(lon.dims, geography.longitude_weights(lon.values)), "zonal mean"
    return xr.Variable((), np.float64(1)), f"mean over {' and '.join(dims)}"


def _coverage_notes(weight: xr.DataArray, are_anomalies: bool) -> list[str]:
    """Return a note if the series that have values change with time, which can mimic a change."""
    if weight.isnull().all():
        raise InputError("Every value to average is missing. Change the region or the selection.")
    least = float((weight / weight.fillna(0).max("time")).min())
    if least > 1 - _STEADY_COVERAGE:
        return []
    text = (
        f"At some times the mean rests on only {least:.0%} of the coverage that it has at others."
    )
    if are_anomalies:
        return [text]
    return [
        f"{CAUTION}{text} Where the series differ in level, that can look like a change. With "
        "`anomalies`, each series' own level is removed first."
    ]
