"""Splitting an array into records, one for each test, and finding their labels."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from trendscope.core.arrays import unit_of
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.runner.method import Record


def records_of(data: xr.DataArray, dims: tuple[str, ...], axis: Axis | None = None) -> list[Record]:
    """Split the array into records over `dims`, one for each position along its other axes."""
    mapped = {dim: size for dim, size in data.sizes.items() if dim not in dims}
    count = int(np.prod(list(mapped.values())))

    def by_record(variable: xr.Variable) -> Array:
        kept = {dim: data.sizes[dim] for dim in dims if dim in variable.dims}
        return variable.set_dims(mapped | kept).values.reshape(count, *kept.values())

    values = np.ascontiguousarray(by_record(data.variable))
    coords = {str(name): by_record(c.variable) for name, c in data.coords.items() if name != "time"}
    axis = axis or Axis(data["time"].values)
    unit = unit_of(data)
    return [
        Record(values[i], axis, {name: coord[i] for name, coord in coords.items()}, unit=unit)
        for i in range(count)
    ]


def label_lookup(data: xr.DataArray, dims: Sequence[Any]) -> Callable[[int], dict[Any, Any]]:
    """Return a function from a record's index to its labels along `dims`."""
    labels = {dim: labels_of(data, dim) for dim in dims}
    shape = [data.sizes[dim] for dim in dims]

    def labels_at(index: int) -> dict[Any, Any]:
        position = np.unravel_index(index, shape) if dims else ()
        return {dim: labels[dim][k] for dim, k in zip(dims, position, strict=True)}

    return labels_at


def labels_of(data: xr.DataArray, dim: Any) -> Any:
    """Return the labels along `dim`.

    If it has no coordinate, the first text coordinate with distinct values is used, such as the
    station names of a CF file. Failing that, the labels are the positions.
    """
    variables = data.coords.variables
    if dim in variables:
        return variables[dim].values
    for name, coord in variables.items():
        is_text = coord.dims == (dim,) and coord.dtype.kind in "OUT"
        if is_text and name not in ("unit", "status") and len(set(coord.values)) == coord.size:
            return coord.values
    return range(data.sizes[dim])


def original_axis(record: Record) -> Axis:
    """Return an axis with the time step of the original data.

    Aligned series have a numeric axis, and keep their dates in the coordinate `date`. The first
    three of those give the step.
    """
    if (dates := record.coords.get("date")) is None or record.axis.dated:
        return record.axis
    try:
        return Axis(dates.reshape(len(dates), -1)[:3, 0].astype(str).astype("datetime64[s]"))
    except ValueError:  # a model's calendar, or plain numbers
        return record.axis
