"""Align a reference series with the data that it is to be compared with."""

import numpy as np
import xarray as xr

from trendscope.core.arrays import selected_name, unit_of
from trendscope.core.batching.lazy_arrays import in_memory
from trendscope.core.errors import InputError, comma_list
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis
from trendscope.core.time.regular import dated_at_period_start
from trendscope.core.types import Data
from trendscope.preparation.launches import to_regular_axis
from trendscope.preparation.tally import Tally
from trendscope.readers.frames import as_data


def align_reference(data: xr.DataArray, given: Data, tally: Tally | None = None) -> xr.DataArray:
    """Return the reference in the shape of `data`, with NaN at the times that it lacks."""
    reference = as_data(given)
    if isinstance(given, np.ndarray | list):
        if len(reference) != len(data):
            raise InputError(
                f"The reference has {len(reference)} samples and the data {len(data)}. "
                "Give both the same length, or give both their dates."
            )
        reference = reference.assign_coords(time=data["time"].values)
    reference = to_regular_axis(reference)
    if extra := set(reference.dims) - set(data.dims):
        raise InputError(f"The reference has several series, by {comma_list(extra)}. Select one.")
    of_reference = _describe(reference)
    for aspect, ours in _describe(data).items():
        theirs = of_reference[aspect]
        if ours and theirs and ours != theirs:
            raise InputError(
                f"The {aspect} is {ours} in the data and {theirs} in the reference. "
                "Make them alike."
            )
    target = _label_by_period(data)
    values = _label_by_period(reference).reindex_like(target).variable.set_dims(target.sizes).data
    if in_memory(data):
        (tally or Tally()).require(
            np.count_nonzero(~np.isnan(np.asarray(values) - data.values)),
            "The reference and the data have no time in common. Check their dates.",
        )
    name = reference.attrs.get("station") or reference.name or "a reference series"
    return xr.DataArray(values, dims=data.dims).rename(selected_name(reference) or str(name))


def _describe(data: xr.DataArray) -> dict[str, str]:
    """Return the properties in which the data and their reference must agree."""
    axis = Axis(data["time"].values)
    calendar = (calendars.calendar_of(axis.times) or "standard") if axis.dated else "absent"
    unit = unit_of(data).replace("deg", "°").replace(" ", "")
    return {"time step": str(axis.step), "calendar": calendar, "unit": unit}


def _label_by_period(data: xr.DataArray) -> xr.DataArray:
    """Label samples by their period, so that different stamps of one day or month match."""
    axis = Axis(data["time"].values)
    if axis.step.unit == "second" and axis.step.size == calendars.DAY:
        return data.assign_coords(time=axis.seconds // calendars.DAY)
    return dated_at_period_start(data)
