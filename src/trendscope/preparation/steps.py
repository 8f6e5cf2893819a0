"""`prepare`: the steps between a file and a test, in their fixed order."""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Annotated, Any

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
from trendscope.preparation import alignment, derived, periods, resampling, selection
from trendscope.preparation.jitter import without_jitter
from trendscope.preparation.launches import TOLERANCE_HOURS, Launches, on_grid, on_launch_grid
from trendscope.preparation.reference import with_reference
from trendscope.preparation.season import Season
from trendscope.preparation.smoothing import polynomial
from trendscope.readers.frames import as_data

#: The steps that put a series on its time axis, and that a reference goes through on its own.
GRIDDING = [
    "launches",
    "launch_tolerance",
    "difference",
    "start",
    "end",
    "months",
    "resample",
    "year_start",
    "aggregate",
    "above",
    "below",
    "completeness",
]


def prepare(
    data: Data,
    *,
    launches: Launches | None = None,
    launch_tolerance: Annotated[float, Field(ge=0, lt=6)] = TOLERANCE_HOURS,
    select: dict[str, Label | list[Label]] | None = None,
    difference: bool = False,
    start: Moment | None = None,
    end: Moment | None = None,
    months: periods.Months | None = None,
    resample: periods.Period | None = None,
    year_start: periods.Month | None = None,
    aggregate: periods.Aggregate | None = None,
    above: float | None = None,
    below: float | None = None,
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
    difference: true to turn running totals into what was added at each time.
    start, end: the period. Both count whole: an end of 2017 is that year's last day.
    months: keep only these, as numbers or as a season's initials, such as "DJF".
    resample: "minute", "hour", "day", "week" (from Monday), "month", "season" (DJF, MAM, ...),
        "year", a length such as "6 hours", or a number where the times are numbers. Each period is
        dated by its start.
    year_start: the month in which years begin, such as 10 for water years. By default January, or
        where `months` run across New Year, the first of them.
    aggregate: "mean", "sum", "max", "min" or "count". By default the sum for counts, and otherwise
        the mean. Counts are known by their unit or name, `difference`, `align_at` or the test.
    above, below: for "count", the thresholds that a value must lie beyond.
    completeness: the share of its samples that a period needs. By default all of them for sums
        and for periods of at most 12 samples, and otherwise 0.8. With uneven times, it is a share
        of the median number.
    align_at: start each series where its running total reaches this, and number days from 1.
    reference: a series to test against with `snht`. It goes through the same steps but `select`.
    deseasonalise: true to take the season from the dates, or its period.
    detrend: true to remove a straight line, or a polynomial's degree.
    """
    steps = checked_steps({k: v for k, v in locals().items() if k != "data"})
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


def checked_steps(given: Mapping[str, Any], where: str = "") -> SimpleNamespace:
    steps = SimpleNamespace(**checked_arguments(prepare, given, where))
    place = f"`{where}`: " * bool(where)
    if (steps.aggregate == "count") != (steps.above is not None or steps.below is not None):
        raise InputError(
            f"{place}`aggregate: count` and a threshold, `above` or `below`, go together."
        )
    if not steps.resample and (steps.year_start or steps.aggregate in ("max", "min", "count")):
        raise InputError(
            f"{place}`aggregate` and `year_start` need `resample`, as in `resample: year`."
        )
    steps.months = [steps.months] if isinstance(steps.months, int) else steps.months
    return steps


def _gridded(data: xr.DataArray, steps: SimpleNamespace, select: dict | None) -> xr.DataArray:
    asked = steps.launches is not None and "hour" not in data.coords
    if asked or data.attrs.get("sampling") == "soundings":
        launches: Launches = "both" if steps.launches is None else steps.launches
        data = on_launch_grid(data, launches, steps.launch_tolerance)
    data = selection.select(data, select or {})
    if steps.difference:  # before the period is cut, whose first value would else be a total
        limits.require_loadable(data.size)
        data = derived.differenced(data.astype(float))
    data = selection.period(data, steps.start, steps.end)
    limits.require_loadable(data.size)
    data = data.astype(float).load()
    if select:
        data = selection.without_empty_ends(data)
    if steps.resample:
        data = without_jitter(data)
    if steps.months:
        data = derived.in_months(data, steps.months)
    if steps.resample:
        data = _resampled(data, steps)
    if steps.months:
        data = selection.without_empty_ends(data)
    return on_grid(data, or_as_it_is=not (steps.align_at or steps.deseasonalise or steps.detrend))


def _resampled(data: xr.DataArray, steps: SimpleNamespace) -> xr.DataArray:
    how, first = steps.aggregate, steps.year_start
    if how == "count":
        data = derived.exceedances(data, steps.above, steps.below)
    elif how is None and (steps.difference or steps.align_at or derived.are_counts(data)):
        how = "sum"
    if steps.months and not first and periods.first_of(steps.months) > 1:
        first = periods.first_of(steps.months)
    if first and steps.resample == "year":
        data = note(data, f"We let each year begin in month {first}, and dated it by its start.")
    own = periods.Periods(Axis(data["time"].values), steps.resample, first)
    return resampling.resample(
        data.drop_vars("samples", errors="ignore"), own, how, steps.completeness, steps.months
    )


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
    return (
        data.copy(data=data.values - removed)
        .assign_coords(coords)
        .drop_vars("samples", errors="ignore")
    )
