"""Dates as plain numbers, alike for NumPy's dates and for those of model calendars."""

from typing import NamedTuple

import cftime
import numpy as np

from trendscope.core.types import Array

DAY = 86_400
_EPOCH = "seconds since 1970-01-01"
_YEAR_DAYS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0}


class Fields(NamedTuple):
    year: Array
    month: Array
    day: Array
    second: Array  # of the day


def is_dated(times: Array) -> bool:
    return times.dtype.kind == "M" or (times.size > 0 and isinstance(times[0], cftime.datetime))


def calendar_of(times: Array) -> str | None:
    """Return the name of the cftime calendar, or None for NumPy's dates."""
    return None if times.dtype.kind == "M" else times[0].calendar


def year_length(times: Array) -> float:
    """Return the mean length of a year on this calendar, in days."""
    return _YEAR_DAYS.get(calendar_of(times) or "", 365.2425)


def to_seconds(times: Array) -> Array:
    """Return the dates as whole seconds since 1970-01-01."""
    if calendar := calendar_of(times):
        return np.rint(cftime.date2num(times, _EPOCH, calendar)).astype(np.int64)
    return times.astype("datetime64[s]").astype(np.int64)


def from_seconds(seconds: Array, calendar: str | None) -> Array:
    if calendar:
        return np.asarray(cftime.num2date(seconds, _EPOCH, calendar))
    return seconds.astype("datetime64[s]")


def month_starts(months: Array, calendar: str | None = None) -> Array:
    """Return the first day of each month. Months are given as 12 * year + (month - 1)."""
    if calendar:
        # xarray takes the calendar from the dates' class, and could not select by date otherwise.
        date = type(cftime.num2date(0, _EPOCH, calendar))
        return np.array([date(m // 12, m % 12 + 1, 1) for m in months])
    since_1970 = np.asarray(months, np.int64) - 12 * 1970
    return since_1970.astype("datetime64[M]").astype("datetime64[s]")


def fields(times: Array) -> Fields:
    """Split dates into their year, month, day, and second of the day."""
    second = to_seconds(times) % DAY
    if calendar_of(times):
        year, month, day = np.array([(t.year, t.month, t.day) for t in times]).T
        return Fields(year, month, day, second)
    months = times.astype("datetime64[M]")
    since_1970 = months.astype(np.int64)
    day = (times.astype("datetime64[D]") - months).astype(np.int64) + 1
    return Fields(since_1970 // 12 + 1970, since_1970 % 12 + 1, day, second)


def year_fraction(times: Array) -> Array:
    """Return how far each time is through its own year, so that leap days cause no drift."""
    years, inverse = np.unique(fields(times).year, return_inverse=True)
    start = to_seconds(month_starts(12 * years, calendar_of(times)))[inverse]
    end = to_seconds(month_starts(12 * (years + 1), calendar_of(times)))[inverse]
    return (to_seconds(times) - start) / (end - start)
