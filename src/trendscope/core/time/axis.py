"""A time axis: its step, the names of its samples, and the places of dates on it."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from trendscope.core.errors import InputError, count_noun
from trendscope.core.time import calendars
from trendscope.core.time.calendars import DAY
from trendscope.core.types import Array

_MOMENT = re.compile(r"(\d{1,4})(?:-(\d\d?)(?:-(\d\d?)(?:[ T](\d\d?)(?::(\d\d)(?::(\d\d))?)?)?)?)?")
_DURATION = re.compile(
    r"(\d+(?:\.\d+)?) *(y|year|month|w|week|d|day|h|hour|min|minute|s|second)s?", re.I
)
_SECONDS = {"week": 7 * DAY, "day": DAY, "hour": 3600, "minute": 60, "second": 1}
Unit = Literal["month", "second", "microsecond", "index"]


class UnevenTimes(InputError):
    """The times follow no one step."""


@dataclass(frozen=True)
class Step:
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


def date_bounds(moment: object) -> tuple[int, int]:
    """The first and last second of "2017", "2017-06" or a full date, as yyyymmddhhmmss."""
    match = _MOMENT.fullmatch(str(moment).strip())
    parts = [int(part) for part in match.groups() if part] if match else []
    lowest, highest = [0, 1, 1, 0, 0, 0], [9999, 12, 31, 23, 59, 59]
    if not parts or any(not a <= p <= b for a, p, b in zip(lowest, parts, highest, strict=False)):
        raise InputError(f"'{moment}' is not a date. Write 2017, 2017-06 or 2017-06-30.")
    low, high = (
        int("".join(f"{part:02d}" for part in parts + rest[len(parts) :]))
        for rest in (lowest, highest)
    )
    return low, high


class Axis:
    """Times in rising order: dates on any calendar, or plain numbers."""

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
        return 12 * self.fields.year + self.fields.month - 1

    @cached_property
    def monthly(self) -> bool:
        """Whether each time stands for a month or more, wherever in it the stamp is put."""
        if len(self) < 2:
            return False
        spacing = np.diff(self.seconds)
        if spacing.min() < 28 * DAY or np.diff(self.months).min() < 1:
            return False
        four_weekly = len(self) > 2 and not np.any(spacing % (7 * DAY))
        return not four_weekly

    def counts(self, unit: str) -> Array:
        """The times as numbers, in the unit of a step."""
        if unit == "index":
            return self.times.astype(float)
        if unit == "microsecond":
            return self.times.astype("datetime64[us]").astype(np.int64)
        return self.months if unit == "month" else self.seconds

    @cached_property
    def _is_fine(self) -> bool:
        """Whether it takes fractions of a second to tell the times apart, or to space them."""
        if self.times.dtype.kind != "M" or len(self) < 2:
            return False
        spacing = np.diff(self.counts("microsecond"))
        return bool(np.median(spacing) < 1e7 and np.any(spacing % 1_000_000))

    @cached_property
    def is_even(self) -> bool:
        try:
            return bool(self.step)
        except UnevenTimes:
            return False

    @cached_property
    def step(self) -> Step:
        unit: Unit = "index" if not self.dated else "month" if self.monthly else "second"
        unit = "microsecond" if self._is_fine else unit
        counts = self.counts(unit)
        if len(self) < 2:
            return Step(unit, DAY if self.dated else 1)
        spacing = np.diff(counts)
        if not spacing.min():
            raise UnevenTimes(
                "Some times are the same to the second. Use `prepare: {resample: minute}`."
            )
        _, group, often = np.unique(
            np.round(spacing / spacing.min(), 2), return_inverse=True, return_counts=True
        )
        # The smallest spacing is the step unless it is rare: then it comes from a stray time.
        usual = 0 if often[0] >= 0.1 * len(spacing) else often.argmax()
        size = spacing[group == usual].mean() if unit == "index" else spacing[group == usual].min()
        if unit == "index":
            size = np.ptp(counts) / np.rint(spacing / size).sum()
        off = np.abs(spacing / size - np.rint(spacing / size)) > (0.05 if unit == "index" else 1e-9)
        if off.any() or np.rint(spacing.min() / size) < 1:
            raise UnevenTimes(
                f"The times are unevenly spaced: {self.label(int(off.argmax()) + 1)} does not fit "
                f"the usual step of {Step(unit, size)}. Correct it, or put the series on a grid "
                f"with `prepare: {{resample: {self._coarse_enough(spacing, unit)}}}`. `rank_test` "
                "takes the times as they are."
            )
        return Step(unit, size)

    def _coarse_enough(self, spacing: Array, unit: Unit) -> str:
        """A period to resample to, of which most would hold a value."""
        usual = float(np.quantile(spacing, 0.75))
        if unit == "index":
            return np.format_float_positional(usual, 1, fractional=False, trim="-")
        usual *= {"month": 31 * DAY, "second": 1, "microsecond": 1e-6}[unit]
        sizes = {
            "1 second": 1,
            "minute": 60,
            "hour": 3600,
            "day": DAY,
            "week": 7 * DAY,
            "month": 31 * DAY,
        }
        return next((name for name, size in sizes.items() if size >= 0.9 * usual), "year")

    @cached_property
    def positions(self) -> Array:
        """Each time's place on the regular axis that starts at the first, from 0."""
        counts = self.counts(self.step.unit)
        return np.r_[0, np.cumsum(np.rint(np.diff(counts) / self.step.size))].astype(np.int64)

    @cached_property
    def per_year(self) -> float | None:
        """Samples in a year, or None where the times are not dates."""
        if not self.dated:
            return None
        if not self.is_even:
            return (len(self) - 1) / self.exactly_elapsed[-1]
        year = calendars.year_length(self.times) * DAY
        return {"month": 12, "second": year, "microsecond": 1e6 * year}[
            self.step.unit
        ] / self.step.size

    @cached_property
    def elapsed(self) -> Array:
        """Time since the first sample: in years where dated, else in the axis's own numbers."""
        return self.positions * (1 / self.per_year if self.per_year else self.step.size)

    @cached_property
    def exactly_elapsed(self) -> Array:
        """The same by the times as they are, where those are more than stamps of even periods."""
        if self.is_even and (self.step.unit != "month" or np.ptp(self.fields.day) <= 3):
            return self.elapsed
        if not self.dated:
            return self.times - float(self.times[0])
        counts, size = (self.counts("microsecond"), 1e-6) if self._is_fine else (self.seconds, 1)
        return (counts - counts[0]) * size / (calendars.year_length(self.times) * DAY)

    @cached_property
    def numbers(self) -> Array:
        """Dates as years with their fraction, and other times as they are."""
        if not self.dated:
            return self.times.astype(float)
        if self.monthly:  # so that they are the same on every calendar
            return self.months / 12
        return self.fields.year + calendars.year_fraction(self.times)

    @cached_property
    def _label_length(self) -> int:
        if self._is_fine:
            return 26 if np.any(self.counts("microsecond") % 1000) else 23
        if self.monthly and np.ptp(self.fields.day) <= 3:
            return 7 if np.any(np.diff(self.months) % 12) else 4
        if len(self) < 2 or np.diff(self.seconds).min() >= DAY:
            return 10
        return 19 if np.any(self.fields.second % 60) else 16

    def label(self, index: int) -> str:
        """A sample's date, as precisely as the step calls for."""
        if index not in self._labels:
            self._labels[index] = self._label(index)
        return self._labels[index]

    def _label(self, index: int) -> str:
        if not self.dated:
            return f"{self.times[index]:.10g}"
        year, month, day, second = (int(field[index]) for field in self.fields)
        clock = f"{second // 3600:02d}:{second // 60 % 60:02d}:{second % 60:02d}"
        if self._is_fine:
            clock += (
                f".{int(self.times[index].astype('datetime64[us]').astype(np.int64)) % 10**6:06d}"
            )
        return f"{year:04d}-{month:02d}-{day:02d} {clock}"[: self._label_length]

    def labels(self, indices: Array) -> Array:
        distinct, which = np.unique(np.asarray(indices, np.int64), return_inverse=True)
        return np.array([self.label(index) for index in distinct], dtype=object)[which]

    def between(self, start: object = None, end: object = None) -> slice:
        """The samples from `start` to `end`. Both count whole: an end of 2017 is its last day."""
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
        """A length in samples, given as such or as a duration like "2 years"."""
        if not isinstance(length, str):
            return length
        amount, unit = parse_duration(length)
        if self.per_year is None:
            raise InputError(f"'{length}' needs dates, and there are none. Give a sample count.")
        year = calendars.year_length(self.times) * DAY
        seconds = {"year": year, "month": year / 12, **_SECONDS}[unit]
        return round(amount * seconds / year * self.per_year - 1e-6)

    def duration(self, samples: float) -> str:
        """So many samples as a length of time, in the largest unit that counts them well."""
        if self.per_year is None:
            return count_noun(round(samples), "sample")
        years, year = samples / self.per_year, calendars.year_length(self.times) * DAY
        amounts = {"year": years, "month": 12 * years} | {
            unit: years * year / size for unit, size in _SECONDS.items()
        }
        if (
            not self.is_even or self.step.size % _SECONDS["week"]
        ):  # seven days are a week only in weekly data
            del amounts["week"]
        for unit, amount in amounts.items():
            if amount >= 10 or (amount > 0.9 and abs(amount - round(amount)) < 0.012 * amount):
                return count_noun(round(amount), unit)
        return f"{amounts['second']:.2g} seconds"


def parse_duration(text: str) -> tuple[float, str]:
    if not (match := _DURATION.fullmatch(text.strip())):
        raise InputError(
            f"'{text}' is not a length of time. Write a number of samples, "
            "or for example '1 year', '18 months' or '90 days'."
        )
    units = ("year", "month", "week", "day", "hour", "minute", "second")
    return float(match[1]), next(unit for unit in units if unit.startswith(match[2].lower()))
