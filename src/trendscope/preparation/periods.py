"""The periods that data are resampled to: which one each time falls in, and where each begins."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from trendscope.core.errors import InputError
from trendscope.core.options import PositiveFloat
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis, Step, parse_duration
from trendscope.core.time.calendars import DAY
from trendscope.core.types import Array

_STEPS = {
    "second": Step("second", 1),
    "minute": Step("second", 60),
    "hour": Step("second", 3600),
    "day": Step("second", DAY),
    "week": Step("second", 7 * DAY),
    "month": Step("month", 1),
    "season": Step("month", 3),
    "year": Step("month", 12),
}
_MONDAY = 4 * DAY  # the first Monday, in seconds: day 0 was a Thursday
_MONTH_INITIALS = "JFMAMJJASOND"


def _parse_step(to: str | float) -> Step:
    if not isinstance(to, str):
        return Step("index", to)
    amount, name = (1, to) if to in _STEPS else parse_duration(to)
    if amount % 1 or not amount:
        raise ValueError("a period is a whole number of its unit, as in '90 minutes'")
    return Step(_STEPS[name].unit, int(amount * _STEPS[name].size))


def _check_period(to: str) -> str:
    if to not in _STEPS and not to[:1].isdigit():
        raise ValueError(f"it should be one of {', '.join(_STEPS)}, or a length such as '6 hours'")
    _parse_step(to)
    return to


def _parse_season(initials: str) -> list[int]:
    """Return the month numbers for a season's initials: [12, 1, 2] for "DJF"."""
    starts = [k for k in range(12) if (2 * _MONTH_INITIALS).startswith(initials.upper(), k)]
    if len(starts) != 1 or len(initials) > 12:
        raise ValueError(
            "give a season's initials, as in DJF, or the months' numbers, as in [6, 7]"
        )
    return [(starts[0] + k) % 12 + 1 for k in range(len(initials))]


Period = Annotated[str, AfterValidator(_check_period)] | PositiveFloat
Month = Annotated[int, Field(ge=1, le=12)]
Months = (
    Month
    | Annotated[list[Month], Field(min_length=1)]
    | Annotated[str, AfterValidator(_parse_season)]
)
Aggregate = Literal["mean", "sum", "max", "min", "count", "quantile"]


def year_start_for(months: list[int]) -> int:
    """Return the month to start years in, so that a season across New Year stays together."""
    if not {12, 1} <= set(months) or len(set(months)) == 12:
        return 1
    return next(month for month in range(12, 0, -1) if month - 1 not in months)


@dataclass(frozen=True)
class Periods:
    """The division of `axis` into periods of length `to`, numbered from a fixed origin."""

    axis: Axis
    to: str | float
    year_start: int | None

    @property
    def step(self) -> Step:
        step = _parse_step(self.to)
        if self.axis.dated and step.unit == "index":
            raise InputError("The times are dates, so `resample` needs a unit, as in '10 days'.")
        if not self.axis.dated and step.unit != "index":
            raise InputError(
                "The times are plain numbers, so `resample` takes a number, such as 10."
            )
        return step

    @property
    def name(self) -> str:
        return str(self.to) if self.to in _STEPS else f"period of {self.step}"

    @property
    def _origin(self) -> int:
        """Where period 0 starts, in the unit of the step."""
        if self.step.unit == "month":
            return (self.year_start or (12 if self.to == "season" else 1)) - 1
        return _MONDAY if self.step.unit == "second" and self.step.size % (7 * DAY) == 0 else 0

    def numbers(self) -> Array:
        """Return the number of the period that each time falls in."""
        counts = self.axis.counts(self.step.unit) - self._origin
        if self.step.unit == "index":
            return np.floor(counts / self.step.size + 1e-9).astype(np.int64)
        return counts // self.step.size

    def starts(self, numbers: Array) -> Array:
        """Return the time at which each of these periods starts."""
        counts = numbers * self.step.size + self._origin
        if self.step.unit == "index":
            return counts
        to_times = calendars.month_starts if self.step.unit == "month" else calendars.from_seconds
        return to_times(counts, calendars.calendar_of(self.axis.times))
