"""`prepare`: the steps between a file and a test, in their fixed order."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from trendscope.core import limits
from trendscope.core.arrays import note
from trendscope.core.axis import Axis
from trendscope.core.errors import InputError
from trendscope.core.options import (
    Degree,
    Label,
    Length,
    Moment,
    Positive,
    Share,
    checked_arguments,
)
from trendscope.core.types import Array, Data
from trendscope.preparation import alignment, resampling, selection
from trendscope.preparation.launches import TOLERANCE_HOURS, Launches, on_grid, on_launch_grid
from trendscope.preparation.reference import with_reference
from trendscope.preparation.season import Season
from trendscope.preparation.smoothing import polynomial
from trendscope.readers.frames import as_data


def prepare(
    data: Data,
    *,
    launches: Launches | None = None,
    launch_tolerance: Annotated[float, Field(ge=0, lt=6)] = TOLERANCE_HOURS,
    select: dict[str, Label | list[Label]] | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    resample: resampling.Period | None = None,
    aggregate: Literal["mean", "sum"] = "mean",
    completeness: Share | None = None,
    align_at: Positive | None = None,
    reference: Data = None,
    deseasonalise: bool | Length = False,
    detrend: bool | Degree = False,
) -> xr.DataArray:
    """Get data ready for a test, as the config's `prepare` does. The steps run in this order.

    launches: which soundings to keep: 00 and 12 UTC as one series ("both", the default for
        soundings), along a dimension `hour` ("apart"), or one of them.
    launch_tolerance: how many hours a sounding may lie from 00 or 12 UTC.
    select: labels by dimension, as in {"series": ["DEU", "Italy"]} or {"level": 500}.
    start, end: the period. Both count whole: an end of 2017 is that year's last day.
    resample: "day", "week" (from Monday), "month" or "year". Each is dated by its first day.
    aggregate: whether a coarser sample is the mean or the sum of the finer ones.
    completeness: the share of its samples that a period needs. By default all of them for sums
        and for periods of at most 12 samples, and otherwise 0.8.
    align_at: start each series where its running total reaches this, and number days from 1.
    reference: a series to test against with `snht`. It goes through the same steps but `select`.
    deseasonalise: true to take the season from the dates, or its period.
    detrend: true to remove a straight line, or a polynomial's degree.
    """
    steps = SimpleNamespace(
        **checked_arguments(prepare, {k: v for k, v in locals().items() if k != "data"})
    )
    array = _gridded(as_data(data), steps, steps.select)
    if reference is not None:
        labelled = not isinstance(reference, np.ndarray | list)
        array = with_reference(
            array, _gridded(as_data(reference), steps, None) if labelled else reference
        )
    if steps.align_at:
        if reference is not None:
            raise InputError(
                "Aligned series have no common dates for a reference. Drop one of the two."
            )
        array = alignment.align(array, steps.align_at)
    if steps.deseasonalise:
        period = None if steps.deseasonalise is True else steps.deseasonalise
        season = Season(Axis(array["time"].values), period)
        array = note(_without(array, season.of), f"We removed {season}.")
    if degree := int(steps.detrend):
        array = _without(array, lambda y: polynomial(y, degree)(np.arange(len(y))) - np.nanmean(y))
        array = note(array, f"We removed a polynomial trend of degree {degree}.")
    return array


def _gridded(data: xr.DataArray, steps: SimpleNamespace, select: dict | None) -> xr.DataArray:
    asked = steps.launches is not None and "hour" not in data.coords
    if asked or data.attrs.get("sampling") == "soundings":
        launches: Launches = "both" if steps.launches is None else steps.launches
        data = on_launch_grid(data, launches, steps.launch_tolerance)
    data = selection.period(selection.select(data, select or {}), steps.start, steps.end)
    limits.require_loadable(data.size)
    data = data.astype(float)
    if select:
        data = selection.without_empty_ends(data)
    if steps.resample:
        data = resampling.resample(data, steps.resample, steps.aggregate, steps.completeness)
    return on_grid(data)


def _without(data: xr.DataArray, part: Callable[[Array], Array]) -> xr.DataArray:
    """Subtract `part` of each series, and keep it in the coordinate `removed`.

    In a batch, a series that has no such part becomes NaN, with the reason in `status`.
    """
    columns = data.values.reshape(len(data), -1)
    removed, from_reference = np.full((2, *columns.shape), np.nan)
    status = np.full(columns.shape[1], "ok", object)
    if "status" in data.coords:
        status[:] = data["status"].values.ravel()
    reference = (
        data["reference"].values.reshape(columns.shape) if "reference" in data.coords else None
    )
    for index in np.flatnonzero(status == "ok"):
        y = columns[:, index]
        try:
            if np.isinf(y).any():
                raise InputError("Some values are infinite. Correct them, or make them missing.")
            removed[:, index] = part(y)
            if reference is not None:
                # Estimated on the difference, where the weather that both share cannot blur it.
                from_reference[:, index] = removed[:, index] - part(y - reference[:, index])
        except InputError as error:
            removed[:, index], status[index] = np.nan, str(error)
    if (status != "ok").all():
        raise InputError(status[0])
    removed = removed.reshape(data.shape)
    coords: dict = {
        "removed": (data.dims, removed + data.coords.get("removed", xr.DataArray(0)).values)
    }
    if reference is not None:
        coords["reference"] = (data.dims, (reference - from_reference).reshape(data.shape))
    if (status != "ok").any():
        coords["status"] = (data.dims[1:], status.astype(str).reshape(data.shape[1:]))
    return data.copy(data=data.values - removed).assign_coords(coords)
