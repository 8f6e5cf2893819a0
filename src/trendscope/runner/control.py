"""Giving each series of an analysis the unforced runs that its noise is to be taken from."""

from dataclasses import replace

import numpy as np
import xarray as xr

from trendscope.core.arrays import unit_of
from trendscope.core.axis import Axis
from trendscope.core.blocks import Block
from trendscope.core.errors import InputError
from trendscope.core.types import Data
from trendscope.noise.seasonal_spread import by_month, levelled
from trendscope.preparation.launches import on_grid
from trendscope.readers.frames import as_data
from trendscope.runner.method import Record


def with_control(
    records: list[Record], data: xr.DataArray, joint: tuple[str, ...], given: Data
) -> list[Record]:
    """A dimension that the data have too, with their labels, gives each series a control of its
    own. Along any other lie runs, which are pooled."""
    control = on_grid(as_data(given).astype(float))
    _require_alike(data, control)
    own = [
        dim for dim in data.dims[1:] if dim in control.dims and _holds_labels(control, data, dim)
    ]
    control = control.sel(
        {dim: data[dim].values for dim in own if dim in control.coords and dim in data.coords}
    )
    kept = [dim for dim in own if dim in joint]
    mapped = [dim for dim in own if dim not in joint]
    sizes = [data.sizes[dim] for dim in mapped]
    values = control.transpose("time", ..., *kept, *mapped).values
    axis = Axis(control["time"].values)
    values = np.apply_along_axis(
        lambda y: y if np.isnan(y).all() else levelled(y, axis, by_month(y, axis)), 0, values
    )
    values = values.reshape(len(axis), -1, *(data.sizes[dim] for dim in kept), int(np.prod(sizes)))
    batch = {dim: data.sizes[dim] for dim in data.dims[1 + len(joint) :]}
    which = xr.Variable(mapped, np.arange(values.shape[-1]).reshape(sizes)).set_dims(batch)
    return [
        replace(record, control=values[..., k])
        for record, k in zip(records, which.values.ravel(), strict=True)
    ]


def _holds_labels(control: xr.DataArray, data: xr.DataArray | xr.Dataset, dim: object) -> bool:
    if dim not in data.coords or dim not in control.coords:
        return control.sizes[dim] == data.sizes[dim]
    found = np.isin(data[dim].values, control[dim].values)
    if found.any() and not found.all():
        raise InputError(
            f"The control has some of the data's labels along `{dim}`, and lacks "
            f"{data[dim].values[~found][0]}. Give one for each series, or rename that dimension to "
            "pool its runs."
        )
    return bool(found.all())


def _require_alike(data: xr.DataArray, control: xr.DataArray) -> None:
    if np.isinf(control.values).any():
        raise InputError(
            "Some values of the control are infinite. Correct them, or make them missing."
        )
    own, other = Axis(data["time"].values), Axis(control["time"].values)
    if own.dated and other.dated and own.step != other.step:
        raise InputError(
            f"The time step is {own.step} in the data and {other.step} in the control. Resample "
            "them alike."
        )
    # Only differences count, so kelvins will do for degrees Celsius.
    units = {
        unit_of(array).replace("deg", "°").replace(" ", "").replace("K", "°C")
        for array in (data, control)
    }
    if len(units - {""}) > 1:
        raise InputError(
            f"The unit is {unit_of(data)} in the data and {unit_of(control)} in the control. "
            "Convert one."
        )


def control_for(
    control: xr.DataArray, data: xr.DataArray | xr.Dataset, block: Block
) -> xr.DataArray:
    """As much of it as concerns one block of the data."""
    for dim, place in block.items():
        if dim not in control.dims:
            continue
        if not _holds_labels(control, data, dim):  # in a block, its size might match by chance
            control = control.rename({dim: f"{dim} of the control"})
        elif dim in control.indexes and dim in data.indexes:
            control = control.sel({dim: data.indexes[dim][place].values})
        else:
            control = control.isel({dim: place})
    return control
