"""Days, weeks, months or years from finer data."""

from typing import Literal

import numpy as np
import xarray as xr

from trendscope.core import calendars
from trendscope.core.arrays import note
from trendscope.core.axis import Axis, UnevenTimes
from trendscope.core.calendars import DAY
from trendscope.core.errors import InputError
from trendscope.core.regular import refuse_vast_axis, spread
from trendscope.core.types import Array

Period = Literal["day", "week", "month", "year"]


def resample(
    data: xr.DataArray, to: Period, how: Literal["mean", "sum"], completeness: float | None
) -> xr.DataArray:
    """Means or sums by period. One with less than `completeness` of its samples is a gap."""
    axis = Axis(data["time"].values)
    if not axis.dated:
        raise InputError("`resample` needs dates, and the times are plain numbers. Remove it.")
    days = axis.seconds // DAY  # day 0 was a Thursday, and weeks start on Monday
    group = {"day": days, "week": (days + 3) // 7, "month": axis.months, "year": axis.fields.year}[
        to
    ]
    refuse_vast_axis(axis, group, data.size // len(axis))
    edges = _starts(np.arange(group[0], group[-1] + 2), to, calendars.calendar_of(axis.times))
    firsts = np.flatnonzero(np.r_[True, np.diff(group) > 0])
    places = group[firsts] - group[0]
    observed = data.notnull().values
    count = np.add.reduceat(observed, firsts, dtype=np.int64)
    total = np.add.reduceat(np.where(observed, data.values, 0.0), firsts, dtype=float)

    possible = _possible(axis, edges, to) if data.indexes["time"].is_unique else None
    if completeness is None:
        # A sum with a part missing is too low, and a year without a month is biased by the season.
        completeness = (
            1.0 if how == "sum" or (possible is not None and possible.max() <= 12) else 0.8
        )
    enough = count > 0
    rule = "The times are uneven, so one value was enough for a period."
    if possible is not None:
        enough &= (completeness * possible[places] - 1e-9 <= count.T).T
        dropped = (~enough & (count > 0)).sum()
        rule = (
            f"Each needed {completeness:.0%} of its "
            f"samples{f', which {dropped:,} lacked' if dropped else ''}."
        )
    if not enough.any():
        raise InputError(f"No {to} has {completeness:.0%} of its samples. Lower `completeness`.")
    values = np.where(enough, total / np.maximum(count, 1) if how == "mean" else total, np.nan)
    data = spread(data.isel(time=firsts).copy(data=values), places, edges[:-1])
    data.attrs.pop("sampling", None)
    return note(data, f"We took the {how} of each {to}. {rule}")


def _starts(groups: Array, to: Period, calendar: str | None) -> Array:
    if to in ("day", "week"):
        return calendars.from_seconds((groups if to == "day" else 7 * groups - 3) * DAY, calendar)
    return calendars.month_starts(groups * (12 if to == "year" else 1), calendar)


def _possible(axis: Axis, edges: Array, to: Period) -> Array | None:
    """How many samples each period could hold, or None where the times follow no step."""
    try:
        step = axis.step
    except UnevenTimes:
        return None
    bounds = Axis(edges).counts(step.unit)
    possible = np.diff(np.ceil((bounds - axis.counts(step.unit)[0]) / step.size))
    if possible.min() < 1 or (step.unit == "month" and to in ("day", "week")):
        raise InputError(f"The step is {step}, longer than a {to}. Resample to a longer period.")
    return possible
