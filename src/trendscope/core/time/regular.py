"""Putting series on a regular time axis. Absent times become NaN, and are never skipped."""

import numpy as np
import xarray as xr

from trendscope.core import limits
from trendscope.core.batching.lazy_arrays import in_memory, place_lazily, stays_in_file, with_values
from trendscope.core.errors import InputError
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array


def regular(data: xr.DataArray) -> xr.DataArray:
    """Return `data` with a sample at every step between its first and last time."""
    axis = Axis(data["time"].values)
    repeated = data.indexes["time"].duplicated()
    if repeated.any():
        raise InputError(
            f"The time {axis.label(int(repeated.argmax()))} occurs twice. Keep one value for it, "
            "or average with `prepare: {resample: day}`."
        )
    length = int(axis.positions[-1]) + 1
    if length == len(axis):
        return data
    series_count = data.size // len(axis) if in_memory(data) else 1
    require_fillable_axis(axis, axis.positions, series_count)
    limits.require_dense(length * series_count, len(axis) * series_count)
    return place_on_axis(data, axis.positions, regular_times(axis, length))


def require_fillable_axis(axis: Axis, positions: Array, series_count: int) -> None:
    """Refuse a regular axis that would be too long, or that one stray date has stretched."""
    length = int(positions[-1] - positions[0]) + 1
    if length <= 100_000:
        return limits.require_loadable(length * series_count)
    widest = int(np.diff(positions).argmax())
    gap = int(positions[widest + 1] - positions[widest])
    where = f"between {axis.label(widest)} and {axis.label(widest + 1)}"
    if gap > 0.9 * length and min(widest + 1, len(axis) - widest - 1) <= max(1, len(axis) // 100):
        raise InputError(
            f"There is a gap of {gap:,} steps {where}, far longer than the record itself. "
            "A year is probably mistyped: correct or remove that row."
        )
    limits.require_within(
        length,
        limits.TIME_STEPS,
        "Too many steps on the time axis",
        f"The longest gap is {where}. Correct a mistyped date there, or use a coarser step.",
    )
    return limits.require_loadable(length * series_count)


def place_on_axis(data: xr.DataArray, positions: Array, times: Array) -> xr.DataArray:
    """Put the samples of `data` at `positions` on a new axis, with NaN elsewhere."""
    numbered = data.assign_coords(time=positions)
    grid = np.arange(len(times))
    if stays_in_file(data):
        coords = numbered.coords.to_dataset().reindex(time=grid).assign_coords(time=times).coords
        return with_values(data, place_lazily([data], [positions], len(times)), coords)
    return numbered.reindex(time=grid).assign_coords(time=times)


def regular_times(axis: Axis, length: int) -> Array:
    """Return the `length` times of the regular axis. Those that `axis` has are kept exactly."""
    counts = axis.counts(axis.step.unit)[0] + np.arange(length) * axis.step.size
    if not axis.dated:
        times = counts if axis.times.dtype.kind == "f" else np.rint(counts)
    elif axis.step.unit == "microsecond":
        times = counts.astype("datetime64[us]")
    else:
        calendar = calendars.calendar_of(axis.times)
        counts = counts.astype(np.int64)
        if axis.step.unit == "month":  # Convert to seconds, on a day that every month has.
            offset = (min(axis.fields.day[0], 28) - 1) * calendars.DAY + axis.fields.second[0]
            counts = calendars.to_seconds(calendars.month_starts(counts, calendar)) + offset
        times = calendars.from_seconds(counts, calendar)
    times = times.astype(axis.times.dtype)
    times[axis.positions] = axis.times
    return times


def dated_at_period_start(data: xr.DataArray) -> xr.DataArray:
    """Date monthly and yearly values at their first day, so that two providers' records align."""
    axis = Axis(data["time"].values)
    if axis.step.unit != "month":
        return data
    months = axis.months // 12 * 12 if axis.step.size % 12 == 0 else axis.months
    starts = calendars.month_starts(months, calendars.calendar_of(axis.times))
    return data.assign_coords(time=starts)
