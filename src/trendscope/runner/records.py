"""Cutting an array into what each test sees, and naming the pieces."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from trendscope.core.arrays import unit_of
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.runner.method import Record


def records_of(data: xr.DataArray, own: tuple[str, ...], axis: Axis | None = None) -> list[Record]:
    """The array, cut into what each test sees, with the coordinates that go with it."""
    mapped = {dim: size for dim, size in data.sizes.items() if dim not in own}
    count = int(np.prod(list(mapped.values())))

    def by_record(variable: xr.Variable) -> Array:
        kept = {dim: data.sizes[dim] for dim in own if dim in variable.dims}
        return variable.set_dims(mapped | kept).values.reshape(count, *kept.values())

    values = np.ascontiguousarray(by_record(data.variable))
    coords = {str(name): by_record(c.variable) for name, c in data.coords.items() if name != "time"}
    axis, unit = axis or Axis(data["time"].values), unit_of(data)
    return [
        Record(values[i], axis, {name: c[i] for name, c in coords.items()}, unit=unit)
        for i in range(count)
    ]


def label_lookup(data: xr.DataArray, dims: Sequence[Any]) -> Callable[[int], dict[Any, Any]]:
    """Gives the labels of one series of a batch, counted along `dims` as the records are."""
    labels, shape = {dim: labels_of(data, dim) for dim in dims}, [data.sizes[dim] for dim in dims]

    def labels_at(index: int) -> dict[Any, Any]:
        places = np.unravel_index(index, shape) if dims else ()
        return {dim: labels[dim][place] for dim, place in zip(dims, places, strict=True)}

    return labels_at


def labels_of(data: xr.DataArray, dim: Any) -> Any:
    """A dimension without labels goes by the names beside it, as CF's stations do, or by place."""
    variables = data.coords.variables
    if dim in variables:
        return variables[dim].values
    names = (
        own.values
        for name, own in variables.items()
        if own.dims == (dim,) and own.dtype.kind in "OUT" and name not in ("unit", "status")
    )
    return next((own for own in names if len(set(own)) == len(own)), range(data.sizes[dim]))


def original_axis(record: Record) -> Axis:
    """An axis with the data's own step. Aligned series keep their dates beside their axis."""
    if (dates := record.coords.get("date")) is None or record.axis.dated:
        return record.axis
    try:
        return Axis(dates.reshape(len(dates), -1)[:3, 0].astype(str).astype("datetime64[s]"))
    except ValueError:  # a model's calendar, or plain numbers
        return record.axis
