"""A time axis: its step, the labels of its samples, and the positions of dates on it."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from trendscope.core.errors import InputError, count_noun
from trendscope.core.time import calendars
from trendscope.core.time.calendars import DAY
from trendscope.core.types import Array

_DATE = re.compile(r"(\d{1,4})(?:-(\d\d?)(?:-(\d\d?)(?:[ T](\d\d?)(?::(\d\d)(?::(\d\d))?)?)?)?)?")
_DURATION = re.compile(
    r"(\d+(?:\.\d+)?) *(y|year|month|w|week|d|day|h|hour|min|minute|s|second)s?", re.I
)
_SECONDS = {"week": 7 * DAY, "day": DAY, "hour": 3600, "minute": 60, "second": 1}
Unit = Literal["month", "second", "microsecond", "index"]


class UnevenTimes(InputError):
    """The times do not lie on a regular grid."""


@dataclass(frozen=True)
class Step:
    """The spacing of a regular axis. Its unit is "index" where the times are not dates."""

    unit: Unit
    size: float

    def __str__(self) -> str:
        if self.unit == "index":
            return f"{self.size:g}"
        if self.unit == "microsecond":
            return f"{self.size / 1000:g} ms"
        units = {"year": 12, "month": 1} if self.unit == "month" else _SECONDS
        name = next(name for name, size in units.items() if self.size % size == 0)
        count = int(self.size // units[name])
        return f"{count} {name}{'s' if count > 1 else ''}"


def date_bounds(date: object) -> tuple[int, int]:
    """Return the first and last second of "2017", "2017-06" or a full date, as yyyymmddhhmmss."""
    match = _DATE.fullmatch(str(date).strip())
    parts = [int(part) for part in match.groups() if part] if match else []
    lowest = [0, 1, 1, 0, 0, 0]
    highest = [9999, 12, 31, 23, 59, 59]
    if not parts or any(not a <= p <= b for a, p, b in zip(lowest, parts, highest, strict=False)):
        raise InputError(f"'{date}' is not a date. Write 2017, 2017-06 or 2017-06-30.")
    low, high = (
        int("".join(f"{part:02d}" for part in parts + defaults[len(parts) :]))
        for defaults in (lowest, highest)
    )
    return low, high


class Axis:
    """Times in increasing order: dates on any calendar, or plain numbers."""

    def __init__(self, times: Array) -> None:
        self.times = times
        self.dated = calendars.is_dated(times)
        self._labels: dict[int, str] = {}

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def fields(self) -> calendars.Fields:
        return calendars.fields(self.times)

    @cached_property
    def seconds(self) -> Array:
        return calendars.to_seconds(self.times)

    @cached_property
    def months(self) -> Array:
        """Each time's month, counted from January of the year 0."""
        return 12 * self.fields.year + self.fields.month - 1

    @cached_property
    def monthly(self) -> bool:
        """Whether each time stands for a month or more, on whichever day it is dated."""
        if len(self) < 2:
            return False
        spacing = np.diff(self.seconds)
        if spacing.min() < 28 * DAY or np.diff(self.months).min() < 1:
            return False
        four_weekly = len(self) > 2 and not np.any(spacing % (7 * DAY))
        return not four_weekly

    def counts(self, unit: str) -> Array:
        """Return the times as numbers in `unit`, which is the unit of a `Step`."""
        if unit == "index":
            return self.times.astype(float)
        if unit == "microsecond":
            return self.times.astype("datetime64[us]").astype(np.int64)
        return self.months if unit == "month" else self.seconds

    @cached_property
    def _is_subsecond(self) -> bool:
        """Whether the times are typically under 10 s apart, and not by whole seconds."""
        if self.times.dtype.kind != "M" or len(self) < 2:
            return False
        spacing = np.diff(self.counts("microsecond"))
        return bool(np.median(spacing) < 1e7 and np.any(spacing % 1_000_000))

    @cached_property
    def is_even(self) -> bool:
        """Whether the times lie on a regular grid, which may have gaps."""
        try:
            return bool(self.step)
        except UnevenTimes:
            return False

    @cached_property
    def step(self) -> Step:
        """The step of the grid on which the times lie. If there is none, UnevenTimes is raised."""
        unit: Unit = "index"
        if self._is_subsecond:
            unit = "microsecond"
        elif self.dated:
            unit = "month" if self.monthly else "second"
        counts = self.counts(unit)
        if len(self) < 2:
            return Step(unit, DAY if self.dated else 1)
        spacing = np.diff(counts)
        if not spacing.min():
            raise UnevenTimes(
                "Some times are the same to the second. Use `prepare: {resample: minute}`."
            )
        relative = np.round(spacing / spacing.min(), 2)
        _, group, frequency = np.unique(relative, return_inverse=True, return_counts=True)
        # The smallest spacing is the step unless it is rare: then it comes from a stray time.
        usual = 0 if frequency[0] >= 0.1 * len(spacing) else frequency.argmax()
        if unit == "index":  # Numbers may be rounded, so the step is averaged over the whole axis.
            size = np.ptp(counts) / np.rint(spacing / spacing[group == usual].mean()).sum()
        else:
            size = spacing[group == usual].min()
        tolerance = 0.05 if unit == "index" else 1e-9
        off_grid = np.abs(spacing / size - np.rint(spacing / size)) > tolerance
        if off_grid.any() or np.rint(spacing.min() / size) < 1:
            raise UnevenTimes(
                f"The times are unevenly spaced: {self.label(int(off_grid.argmax()) + 1)} does not "
                f"fit the usual step of {Step(unit, size)}. Correct it, or put the series on a "
                f"grid with `prepare: {{resample: {self._suggest_period(spacing, unit)}}}`. "
                "`rank_test` takes the times as they are."
            )
        return Step(unit, size)

    def _suggest_period(self, spacing: Array, unit: Unit) -> str:
        """Return a period to resample to that is long enough for most periods to have a value."""
        usual = float(np.quantile(spacing, 0.75))
        if unit == "index":
            return np.format_float_positional(usual, 1, fractional=False, trim="-")
        usual *= {"month": 31 * DAY, "second": 1, "microsecond": 1e-6}[unit]
        sizes = {"1 second": 1, "minute": 60, "hour": 3600}
        sizes |= {"day": DAY, "week": 7 * DAY, "month": 31 * DAY}
        return next((name for name, size in sizes.items() if size >= 0.9 * usual), "year")

    @cached_property
    def positions(self) -> Array:
        """Each time's index on the regular grid that starts at the first time."""
        counts = self.counts(self.step.unit)
        return np.r_[0, np.cumsum(np.rint(np.diff(counts) / self.step.size))].astype(np.int64)

    @cached_property
    def per_year(self) -> float | None:
        """The number of samples in a year, or None if the times are not dates."""
        if not self.dated:
            return None
        if not self.is_even:
            return (len(self) - 1) / self.actual_elapsed[-1]
        year = calendars.year_length(self.times) * DAY
        units_per_year = {"month": 12, "second": year, "microsecond": 1e6 * year}
        return units_per_year[self.step.unit] / self.step.size

    @cached_property
    def counts_years(self) -> bool:
        """Whether elapsed time is in years: the times are dates, or numbers such as 1990."""
        return self.dated or bool(len(self) and 1000 <= self.times[0] <= self.times[-1] <= 2500)

    @cached_property
    def elapsed(self) -> Array:
        """Time since the first sample, in equal steps: in years for dates, else as numbered."""
        return self.positions * (1 / self.per_year if self.per_year else self.step.size)

    @cached_property
    def actual_elapsed(self) -> Array:
        """Like `elapsed`, but from the actual times, unless those only label regular periods."""
        if self.is_even and (self.step.unit != "month" or np.ptp(self.fields.day) <= 3):
            return self.elapsed
        if not self.dated:
            return self.times - float(self.times[0])
        counts = self.counts("microsecond" if self._is_subsecond else "second")
        unit_seconds = 1e-6 if self._is_subsecond else 1
        return (counts - counts[0]) * unit_seconds / (calendars.year_length(self.times) * DAY)

    @cached_property
    def numbers(self) -> Array:
        """Dates as decimal years, and other times as they are."""
        if not self.dated:
            return self.times.astype(float)
        if self.monthly:  # so that they are the same on every calendar
            return self.months / 12
        return self.fields.year + calendars.year_fraction(self.times)

    @cached_property
    def _label_length(self) -> int:
        """How many characters of "yyyy-mm-dd hh:mm:ss.ffffff" the labels need."""
        if self._is_subsecond:
            return 26 if np.any(self.counts("microsecond") % 1000) else 23
        if self.monthly and np.ptp(self.fields.day) <= 3:
            return 7 if np.any(np.diff(self.months) % 12) else 4
        if len(self) < 2 or np.diff(self.seconds).min() >= DAY:
            return 10
        return 19 if np.any(self.fields.second % 60) else 16

    def label(self, index: int) -> str:
        """Return a sample's time as text, with the precision that the step calls for."""
        if index not in self._labels:
            self._labels[index] = self._format_label(index)
        return self._labels[index]

    def _format_label(self, index: int) -> str:
        if not self.dated:
            return f"{self.times[index]:.10g}"
        year, month, day, second = (int(field[index]) for field in self.fields)
        clock = f"{second // 3600:02d}:{second // 60 % 60:02d}:{second % 60:02d}"
        if self._is_subsecond:
            microseconds = int(self.times[index].astype("datetime64[us]").astype(np.int64))
            clock += f".{microseconds % 10**6:06d}"
        return f"{year:04d}-{month:02d}-{day:02d} {clock}"[: self._label_length]

    def labels(self, indices: Array) -> Array:
        distinct, inverse = np.unique(np.asarray(indices, np.int64), return_inverse=True)
        return np.array([self.label(index) for index in distinct], dtype=object)[inverse]

    def between(self, start: object = None, end: object = None) -> slice:
        """Return the samples from `start` to `end`, inclusive. An end of 2017 includes all 2017."""
        if self.dated:
            year, month, day, second = self.fields
            clock = second // 3600 * 10**4 + second // 60 % 60 * 100 + second % 60
            keys = ((year * 100 + month) * 100 + day) * 10**6 + clock
            low = keys[0] if start is None else date_bounds(start)[0]
            high = keys[-1] if end is None else date_bounds(end)[1]
        else:
            keys = self.times
            try:
                low = keys[0] if start is None else float(str(start))
                high = keys[-1] if end is None else float(str(end))
            except ValueError:
                raise InputError(
                    f"The times here are plain numbers, {self.label(0)} to {self.label(-1)}, "
                    "and not dates. Give numbers."
                ) from None
        return slice(int(np.searchsorted(keys, low)), int(np.searchsorted(keys, high, "right")))

    def samples(self, length: int | str) -> int:
        """Return a length in samples, given as a number of them or a duration like "2 years"."""
        if not isinstance(length, str):
            return length
        amount, unit = parse_duration(length)
        if self.per_year is None:
            raise InputError(f"'{length}' needs dates, and there are none. Give a sample count.")
        year = calendars.year_length(self.times) * DAY
        seconds = {"year": year, "month": year / 12, **_SECONDS}[unit]
        return round(amount * seconds / year * self.per_year - 1e-6)

    def duration(self, samples: float) -> str:
        """Return a number of samples as a duration in words.

        The unit is the largest in which the amount is at least 10, or nearly a whole number.
        """
        if self.per_year is None:
            return count_noun(round(samples), "sample")
        years = samples / self.per_year
        year = calendars.year_length(self.times) * DAY
        amounts = {"year": years, "month": 12 * years}
        amounts |= {unit: years * year / size for unit, size in _SECONDS.items()}
        if not self.is_even or self.step.size % _SECONDS["week"]:
            del amounts["week"]  # Seven days are called a week only in weekly data.
        for unit, amount in amounts.items():
            if amount >= 10 or (amount > 0.9 and abs(amount - round(amount)) < 0.012 * amount):
                return count_noun(round(amount), unit)
        return f"{amounts['second']:.2g} seconds"


def parse_duration(text: str) -> tuple[float, str]:
    """Return the amount and the full name of the unit, such as (90.0, "day") for "90 d"."""
    if not (match := _DURATION.fullmatch(text.strip())):
        raise InputError(
            f"'{text}' is not a length of time. Write a number of samples, "
            "or for example '1 year', '18 months' or '90 days'."
        )
    units = ("year", "month", "week", "day", "hour", "minute", "second")
    return float(match[1]), next(unit for unit in units if unit.startswith(match[2].lower()))
