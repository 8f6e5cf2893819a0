"""Dating several records alike, so that their samples can be matched."""

from collections.abc import Sequence

import xarray as xr

from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis


def calendar_name(data: xr.DataArray) -> str:
    """Return the name of the calendar, or "none" if the times are plain numbers."""
    times = data["time"].values
    return (calendars.calendar_of(times) or "standard") if calendars.is_dated(times) else "none"


def on_one_calendar(parts: Sequence[xr.DataArray]) -> list[xr.DataArray]:
    """Date monthly and yearly records at their months' first days in the standard calendar.

    Every calendar has the same months, so no value changes. Records that share a calendar are
    returned as they are, and so are any with a shorter step, whose days cannot be matched.
    """
    axes = [Axis(part["time"].values) for part in parts]
    if len({calendar_name(part) for part in parts}) == 1 or not all(map(_has_months, axes)):
        return list(parts)
    months = [axis.months if axis.dated else 12 * axis.times.astype(int) for axis in axes]
    return [
        part.assign_coords(time=calendars.month_starts(counts))
        for part, counts in zip(parts, months, strict=True)
    ]


def _has_months(axis: Axis) -> bool:
    """Whether each time stands for a month or more, as a date or as the number of a year."""
    if axis.dated:
        return axis.monthly
    return axis.counts_years and not (axis.times % 1).any()
