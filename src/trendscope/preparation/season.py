"""The seasonal cycle: what is left, phase by phase, once a moving average is taken out."""

from functools import cached_property, lru_cache

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis
from trendscope.core.time.calendars import DAY
from trendscope.core.types import Array
from trendscope.preparation.smoothing import centred_mean, interpolate_gaps

_FEWEST_HARMONICS, _MOST_HARMONICS = 3, 12


class Season:
    """The seasons of one time axis. Without a `period`, the dates decide what they are."""

    def __init__(self, axis: Axis, period: int | str | None = None) -> None:
        self.axis = axis
        if period is None and axis.per_year is None:
            raise InputError("There are no dates to give the season. Give its `period` in samples.")
        year = round(axis.per_year or 0)
        self.period = year if period is None else axis.samples(period)
        by_seconds = axis.dated and axis.step.unit == "second"
        self.per_day = int(DAY // axis.step.size) if by_seconds and DAY % axis.step.size == 0 else 1
        if period is None and self.per_day > 1 and len(axis) < 2 * year:
            self.period = self.per_day
        # A year is no whole number of days or weeks, so counting samples would drift.
        self.by_calendar = (
            by_seconds and year >= 12 and self.period in (year, 365 * self.per_day * (year >= 365))
        )
        if self.period < 2:
            raise InputError(
                f"With a step of {axis.step} the season has fewer than 2 samples, so there is "
                "none to remove. Do not deseasonalise, or give a longer `period`."
            )

    def __str__(self) -> str:
        if self.by_calendar:
            return "the cycles of the year and the day" if self.per_day > 1 else "the annual cycle"
        if self.period == self.per_day:
            return "the daily cycle alone"
        return f"a cycle of {self.period} samples"

    @property
    def parameters(self) -> int:
        return 2 * _FEWEST_HARMONICS + self.per_day - 1 if self.by_calendar else self.period - 1

    def of(self, y: Array) -> Array:
        """The cycle in `y`, centred on zero."""
        observed = np.flatnonzero(~np.isnan(y))
        span = observed[-1] - observed[0] + 1 if len(observed) else 0
        if (
            span < 2 * self.period - 2 * self.by_calendar * self.per_day
            or len(observed) < 2 * self.parameters
        ):
            raise InputError(
                f"Deseasonalising needs two whole cycles ({2 * self.period} samples), and the "
                f"record spans {span} with {len(observed)} values. Use a longer period, or do not "
                "deseasonalise."
            )
        cycle = np.zeros(len(y))
        # Gaps let the season leak into the moving average. Each pass takes more of it out first.
        for _ in range(1 if len(observed) == len(y) and not self.by_calendar else 4):
            trend = centred_mean(y - cycle, self.period, cover=0.2)
            if np.isnan(trend).all():
                trend = np.full(len(y), np.nanmean(y - cycle))
            cycle = (
                self._by_date(y - interpolate_gaps(trend))
                if self.by_calendar
                else self._by_phase(y, trend)
            )
        return cycle

    def _by_phase(self, y: Array, trend: Array) -> Array:
        phase = np.arange(len(y)) % self.period
        means = _means(y - trend, phase)[0]
        # A phase seen only at the ends of the record has no moving average of its own.
        means = np.where(np.isnan(means), _means(y - interpolate_gaps(trend), phase)[0], means)
        return np.nan_to_num(means - np.nanmean(means))[phase]

    @cached_property
    def _days(self) -> tuple[Array, Array, Array]:
        """Each sample's day, the middle sample of each day, and the day's annual harmonics."""
        day = np.unique(self.axis.seconds // DAY, return_inverse=True)[1]
        middle = _means(np.arange(len(day), dtype=float), day)[0]
        angle = 2 * np.pi * _means(calendars.year_fraction(self.axis.times), day)[0]
        most = min(_MOST_HARMONICS, self.period // self.per_day // 4)
        waves = [wave(k * angle) for k in range(1, most + 1) for wave in (np.cos, np.sin)]
        return day, middle, np.column_stack([np.ones(len(angle)), *waves])

    def _by_date(self, rest: Array) -> Array:
        """f1(day of year) + f2(hour), each fitted in turn to what the other leaves."""
        day, middle, waves = self._days
        part_of_year = np.floor(np.arctan2(waves[:, 2], waves[:, 1]) * 20)  # about three days
        hour = np.arange(len(rest)) % self.per_day
        annual = daily = np.zeros(len(rest))
        for _ in range(3 if self.per_day > 1 else 1):
            hourly = _means(rest - annual, hour)[0]
            daily = np.nan_to_num(hourly - np.nanmean(hourly))[hour]
            smooth = _harmonic_fit(waves, *_means(rest - daily, day))
            # In a season that is never observed the harmonics are free, and must not set the level.
            typical = smooth[np.isin(part_of_year, part_of_year[day[~np.isnan(rest)]])]
            centre = typical.mean() if len(typical) < len(smooth) else 0
            annual = np.interp(
                np.arange(len(rest)), middle, np.clip(smooth, typical.min(), typical.max()) - centre
            )
        return annual + daily


def _means(values: Array, group: Array) -> tuple[Array, Array]:
    count = np.bincount(group, ~np.isnan(values))
    return np.bincount(group, np.nan_to_num(values)) / np.where(count, count, np.nan), count


def _harmonic_fit(waves: Array, means: Array, counts: Array) -> Array:
    """Smooth across days with as many harmonics as BIC wants, allowing for autocorrelation.

    A mean for every single day would also remove noise, and later tests would think it smaller.
    """
    y = np.nan_to_num(means)
    gram, cross = (waves.T * counts) @ waves, (waves.T * counts) @ y
    sizes = range(2 * _FEWEST_HARMONICS + 1, waves.shape[1] + 1, 2)
    fits = [np.linalg.lstsq(gram[:k, :k], cross[:k], rcond=1e-10)[0] for k in sizes]
    rest = (y - waves[:, : len(fits[-1])] @ fits[-1]) * np.sqrt(counts)
    days = np.count_nonzero(counts)
    persistence = np.clip(rest[1:] @ rest[:-1] / max(rest @ rest, 1e-300), 0, 0.98)
    price = np.log(days) * (rest @ rest) / days * (1 + persistence) / (1 - persistence)
    best = max(fits, key=lambda fit: fit @ cross[: len(fit)] - price * len(fit))
    return waves[:, 1 : len(best)] @ best[1:]


#: The series of a batch share their axis, and so the work done on its dates.
season_of = lru_cache(maxsize=2)(Season)
