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
    """The model calendar, or None for NumPy's own dates."""
    return None if times.dtype.kind == "M" else times[0].calendar


def year_length(times: Array) -> float:
    """The mean year of this calendar, in days."""
    return _YEAR_DAYS.get(calendar_of(times) or "", 365.2425)


def to_seconds(times: Array) -> Array:
    if calendar := calendar_of(times):
        return np.rint(cftime.date2num(times, _EPOCH, calendar)).astype(np.int64)
    return times.astype("datetime64[s]").astype(np.int64)


def from_seconds(seconds: Array, calendar: str | None) -> Array:
    if calendar:
        return np.asarray(cftime.num2date(seconds, _EPOCH, calendar))
    return seconds.astype("datetime64[s]")


def month_starts(months: Array, calendar: str | None = None) -> Array:
    """The first day of each month, given as 12 * year + (month - 1)."""
    if calendar:
        return np.array(
            [cftime.datetime(m // 12, m % 12 + 1, 1, calendar=calendar) for m in months]
        )
    return (
        (np.asarray(months, np.int64) - 12 * 1970).astype("datetime64[M]").astype("datetime64[s]")
    )


def fields(times: Array) -> Fields:
    second = to_seconds(times) % DAY
    if calendar_of(times):
        year, month, day = np.array([(t.year, t.month, t.day) for t in times]).T
        return Fields(year, month, day, second)
    months = times.astype("datetime64[M]")
    count = months.astype(np.int64)
    day = (times.astype("datetime64[D]") - months).astype(np.int64) + 1
    return Fields(count // 12 + 1970, count % 12 + 1, day, second)


def year_fraction(times: Array) -> Array:
    """How far each time is through its own year, so that leap days cause no drift."""
    years, which = np.unique(fields(times).year, return_inverse=True)
    first, following = (
        to_seconds(month_starts(12 * (years + k), calendar_of(times)))[which] for k in (0, 1)
    )
    return (to_seconds(times) - first) / (following - first)
