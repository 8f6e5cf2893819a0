"""Estimate the seasonal cycle from the residuals about a moving average of one period."""

from functools import cached_property, lru_cache

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis
from trendscope.core.time.calendars import DAY
from trendscope.core.types import Array
from trendscope.preparation.smoothing import centred_mean, group_means, interpolate_gaps

MIN_HARMONICS, MAX_HARMONICS = 3, 12
_LOCAL_WEEKS = 27
_MIN_FACTOR = 0.05  # Dividing by a smaller one would turn noise into spikes.


class Season:
    """The seasonal model for one time axis. Without a `period`, it follows from the dates.

    The cycle is a mean for each phase of the period. An annual cycle in data that are not monthly
    is instead fitted `by_calendar`: as harmonics of the year, plus a mean for each time of day.
    """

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
        is_annual = self.period == year or (year >= 365 and self.period == 365 * self.per_day)
        self.by_calendar = by_seconds and year >= 12 and is_annual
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
        if self.is_weekly:
            return "the weekday pattern"
        return f"a cycle of {self.period} samples"

    @property
    def is_weekly(self) -> bool:
        axis = self.axis
        return axis.dated and axis.step.unit == "second" and self.period * axis.step.size == 7 * DAY

    @property
    def parameters(self) -> int:
        """The smallest number of free parameters in the cycle."""
        return 2 * MIN_HARMONICS + self.per_day - 1 if self.by_calendar else self.period - 1

    def of(self, y: Array) -> Array:
        """Return the seasonal cycle of `y` at every sample, centred on zero."""
        self.require_two_cycles(y)
        cycle = np.zeros(len(y))
        # Gaps let the season leak into the moving average. Each pass takes more of it out first.
        for _ in range(4 if self.by_calendar or np.isnan(y).any() else 1):
            trend = self._trend(y - cycle)
            if self.by_calendar:
                cycle = self._fit_by_calendar(y - interpolate_gaps(trend))
            else:
                cycle = self._fit_by_phase(y, trend)
        return cycle

    def factors(self, y: Array) -> Array:
        """Return the multiplicative cycle of `y` at every sample, with a mean of one.

        It is NaN in a phase that is nearly always zero, such as a day on which nothing is reported.
        """
        self.require_two_cycles(y)
        factors = np.ones(len(y))
        for _ in range(4 if self.by_calendar or np.isnan(y).any() else 1):
            trend = interpolate_gaps(self._trend(y / factors))
            trend = np.where((trend > 0) & ~np.isnan(y), trend, np.nan)
            if self.by_calendar:  # Where the trend is small, single ratios are wild.
                trend = np.maximum(trend, _MIN_FACTOR * np.nanmean(trend))
                factors *= np.maximum(1 + self._fit_by_calendar(y / (trend * factors) - 1), 0.2)
                factors = np.maximum(factors / factors.mean(), _MIN_FACTOR / 5)
            else:
                # Ratios count alike, except where the trend is so small that they are wild.
                weight = np.minimum(trend, np.nanmedian(trend) / 2)
                factors = self._ratios_by_phase(weight * y / trend, weight)
                factors[factors < _MIN_FACTOR] = np.nan
        return factors

    def _ratios_by_phase(self, weighted: Array, weight: Array) -> Array:
        """Return each sample's mean ratio. A weekday's is local, as reporting habits change."""
        padded = np.pad(
            np.nan_to_num([weighted, weight]), ((0, 0), (0, -len(weight) % self.period))
        )
        by_cycle = padded.reshape(2, -1, self.period)
        totals = by_cycle.sum(axis=1, keepdims=True)
        if self.is_weekly and (weeks := by_cycle.shape[1]) > 2 * _LOCAL_WEEKS:
            start = np.clip(np.arange(weeks) - _LOCAL_WEEKS // 2, 0, weeks - _LOCAL_WEEKS)
            sums = np.pad(by_cycle.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
            # Two average weeks are added, so that a stretch with hardly any cases has a pattern
            # too.
            totals = sums[:, start + _LOCAL_WEEKS] - sums[:, start] + 2 * totals / weeks
        ratios = totals[0] / np.where(totals[1] > 0, totals[1], np.nan)
        ratios = np.nan_to_num(ratios / np.nanmean(ratios, axis=1, keepdims=True), nan=1)
        return np.broadcast_to(ratios, by_cycle.shape[1:]).flatten()[: len(weight)]

    def _trend(self, y: Array) -> Array:
        trend = centred_mean(y, self.period, cover=0.2)
        return np.full(len(y), np.nanmean(y)) if np.isnan(trend).all() else trend

    def require_two_cycles(self, y: Array) -> None:
        observed = np.flatnonzero(~np.isnan(y))
        span = observed[-1] - observed[0] + 1 if len(observed) else 0
        shortest_cycle = self.period - self.per_day if self.by_calendar else self.period
        if span < 2 * shortest_cycle or len(observed) < 2 * self.parameters:
            raise InputError(
                f"Deseasonalising needs two whole cycles ({2 * self.period} samples), and the "
                f"record spans {span} with {len(observed)} values. Use a longer period, or do not "
                "deseasonalise."
            )

    def _fit_by_phase(self, y: Array, trend: Array) -> Array:
        phase = np.arange(len(y)) % self.period
        means = group_means(y - trend, phase)[0]
        # A phase seen only at the ends of the record has no moving average of its own.
        means = np.where(np.isnan(means), group_means(y - interpolate_gaps(trend), phase)[0], means)
        return np.nan_to_num(means - np.nanmean(means))[phase]

    @cached_property
    def _days(self) -> tuple[Array, Array, Array]:
        """Each sample's day, the middle sample of each day, and the day's annual harmonics."""
        day = np.unique(self.axis.seconds // DAY, return_inverse=True)[1]
        middle = group_means(np.arange(len(day), dtype=float), day)[0]
        angle = 2 * np.pi * group_means(calendars.year_fraction(self.axis.times), day)[0]
        n_harmonics = min(MAX_HARMONICS, self.period // self.per_day // 4)
        waves = [wave(k * angle) for k in range(1, n_harmonics + 1) for wave in (np.cos, np.sin)]
        return day, middle, np.column_stack([np.ones(len(angle)), *waves])

    def _fit_by_calendar(self, detrended: Array) -> Array:
        """Return f1(day of year) + f2(time of day), fitted by backfitting."""
        day, middle, basis = self._days
        part_of_year = np.floor(np.arctan2(basis[:, 2], basis[:, 1]) * 20)  # about three days
        index = np.arange(len(detrended))
        hour = index % self.per_day
        annual = daily = np.zeros(len(detrended))
        for _ in range(3 if self.per_day > 1 else 1):
            hourly = group_means(detrended - annual, hour)[0]
            daily = np.nan_to_num(hourly - np.nanmean(hourly))[hour]
            smooth = _fit_harmonics(basis, *group_means(detrended - daily, day))
            # In a season that is never observed the harmonics are arbitrary, so they are clipped
            # to the range of the observed seasons, which also set the level.
            in_season = smooth[np.isin(part_of_year, part_of_year[day[~np.isnan(detrended)]])]
            centre = in_season.mean() if len(in_season) < len(smooth) else 0
            clipped = np.clip(smooth, in_season.min(), in_season.max())
            annual = np.interp(index, middle, clipped - centre)
        return annual + daily


def _fit_harmonics(basis: Array, means: Array, counts: Array) -> Array:
    """Fit harmonics to daily means, choosing their number by BIC adjusted for autocorrelation.

    A mean for every single day would also remove noise, which later tests would then underestimate.
    """
    y = np.nan_to_num(means)
    gram, cross = (basis.T * counts) @ basis, (basis.T * counts) @ y
    sizes = range(2 * MIN_HARMONICS + 1, basis.shape[1] + 1, 2)
    fits = [np.linalg.lstsq(gram[:k, :k], cross[:k], rcond=1e-10)[0] for k in sizes]
    residuals = (y - basis[:, : len(fits[-1])] @ fits[-1]) * np.sqrt(counts)
    rss = residuals @ residuals
    days = np.count_nonzero(counts)
    lag1 = np.clip(residuals[1:] @ residuals[:-1] / max(rss, 1e-300), 0, 0.98)
    penalty = np.log(days) * rss / days * (1 + lag1) / (1 - lag1)
    best = max(fits, key=lambda fit: fit @ cross[: len(fit)] - penalty * len(fit))
    return basis[:, 1 : len(best)] @ best[1:]


#: The series of a batch share their axis, and so the work done on its dates.
season_of = lru_cache(maxsize=4)(Season)
