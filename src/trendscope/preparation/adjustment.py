"""Seasonal adjustment: which cycles a series has, and whether they add or multiply."""

from typing import Literal, NamedTuple

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis
from trendscope.core.time.calendars import DAY
from trendscope.core.types import Array
from trendscope.preparation.season import Season, season_of
from trendscope.preparation.smoothing import centred_mean, interpolate_gaps

Cycle = Literal["additive", "multiplicative"]

#: The attribute, and then the coordinate, that tells a test that a mean was fitted to each phase of
#: a cycle of so many samples.
FITTED_PERIOD = "season_period"
#: From so many cycles on, those means hold under 5% of the noise, and tests can ignore that.
FEW_CYCLES = 20
#: A weekday pattern needs this F ratio. It is far above the usual limit, because the departures
#: from a weekly mean are autocorrelated.
_WEEKDAY_F_RATIO = 8
#: A multiplicative cycle is preferred if it leaves less than this share of the additive's
#: residuals.
_CLEARLY_BETTER = 0.7
#: Counts have an annual cycle only if it shows in so many years, and correlates so much between
#: them.
_MIN_YEARS, _MIN_REPEAT_CORRELATION = 3, 0.3
#: A base period must hold each phase in at least this share of its years.
_MIN_BASE_SHARE = 0.5


class Adjustment(NamedTuple):
    removed: Array  # What is subtracted from the series.
    cycles: list[Season]
    is_multiplicative: bool

    def __str__(self) -> str:
        if not self.cycles:
            return (
                "We removed no season, because the waves of these counts do not repeat each year."
            )
        names = " and ".join(map(str, self.cycles))
        return (
            f"We divided by the factors of {names}."
            if self.is_multiplicative
            else f"We removed {names}."
        )


def adjust(
    y: Array, axis: Axis, period: int | str | None, cycle: Cycle | None, are_counts: bool
) -> Adjustment:
    """Estimate one series' cycles: that of `period`, or else those which its dates allow."""
    cycles, observed = [season_of(axis, period)], y[~np.isnan(y)]
    is_weekly = period is None and has_weekday_pattern(y, axis)
    if is_weekly:
        week = season_of(axis, 7 * cycles[0].per_day)
        cycles = [week, *cycles] if _spans_years(y, axis) >= 2 else [week]
    can_multiply = len(observed) > 0 and observed.mean() > 0 and (are_counts or observed.min() >= 0)
    if cycle == "multiplicative" and not can_multiply:
        raise InputError(
            "A multiplicative cycle needs values that are not negative. Use `cycle: additive`."
        )
    if cycle is None and can_multiply and (are_counts or _multiplies(y, cycles[0])):
        cycle = "multiplicative"
        if period is None and cycles[-1].by_calendar and not _repeats_yearly(y, axis):
            cycles.pop()
    removed = np.zeros(len(y))
    for season in cycles:
        if cycle == "multiplicative":
            removed = y - (y - removed) / season.factors(y - removed)
        else:
            removed = removed + season.of(y - removed)
    return Adjustment(removed, cycles, cycle == "multiplicative")


def has_weekday_pattern(y: Array, axis: Axis) -> bool:
    """Whether daily or finer data differ by the day of the week, beyond doubt."""
    if not (axis.is_even and axis.step.unit == "second" and DAY % axis.step.size == 0):
        return False
    day, observed = (axis.seconds - axis.seconds[0]) // DAY, ~np.isnan(y)
    count = np.bincount(day, observed)
    if np.count_nonzero(count) < 21 or not np.isfinite(y[observed]).all():
        return False
    means = np.bincount(day, np.nan_to_num(y)) / np.where(count > count.max() / 2, count, np.nan)
    departures = means - centred_mean(means, 7)
    # Each week's departures are scaled alike, so that one large wave does not decide.
    kept = np.flatnonzero(~np.isnan(departures))
    if len(kept) < 14:
        return False
    scale = interpolate_gaps(centred_mean(np.abs(departures), 7, "symmetric", 0))[kept]
    scaled, weekday = (
        departures[kept] / (scale + 1e-9 * np.abs(y[observed]).max() + 1e-300),
        kept % 7,
    )
    fitted = (np.bincount(weekday, scaled) / np.maximum(np.bincount(weekday), 1))[weekday]
    between, within = np.var(fitted) / 6, np.var(scaled - fitted) / (len(kept) - 7)
    return bool(between > _WEEKDAY_F_RATIO * within + 1e-6)


def _spans_years(y: Array, axis: Axis) -> float:
    rows = np.flatnonzero(~np.isnan(y))
    return (rows[-1] - rows[0] + 2) / (axis.per_year or np.inf) if len(rows) else 0


def _multiplies(y: Array, season: Season) -> bool:
    """Whether the cycle grows with the level, or subtracting it would make counts negative."""
    season.require_two_cycles(y)
    trend = centred_mean(y, season.period, cover=0.2)
    if (
        not np.nanmax(trend, initial=0) > 1.5 * np.nanmin(trend, initial=np.inf)
        and np.nanmin(y) > np.nanmean(y) / 2
    ):
        return False  # At a steady level the two kinds of cycle are the same.
    cycle, factors = season.of(y), season.factors(y)
    added, multiplied = (np.nansum((y - fit) ** 2) for fit in (trend + cycle, trend * factors))
    are_whole = not np.any(y % 1 > 0)
    turns_negative = are_whole and np.nanmin(y - cycle) < 0 and np.min(factors) > 0.2
    return bool(multiplied < _CLEARLY_BETTER * added or turns_negative)


def _repeats_yearly(y: Array, axis: Axis) -> bool:
    if _spans_years(y, axis) < _MIN_YEARS:
        return False
    year = round(axis.per_year or 0)
    monthly = centred_mean(y, max(year // 12, 1), "symmetric", 0)
    logs = np.log(np.maximum(interpolate_gaps(monthly), 0) + np.nanmean(y) / 100)
    waves = logs - centred_mean(logs, year, "symmetric")
    return bool(
        waves[year:] @ waves[:-year] > _MIN_REPEAT_CORRELATION * (waves[year:] @ waves[year:])
    )


def base_period_means(y: Array, axis: Axis, base: list) -> Array:
    """Return at every sample the mean of its phase of the year over the base period."""
    inside, phase = axis.between(*base), phase_of_year(axis)
    known = ~np.isnan(y[inside])
    count = np.bincount(phase[inside], known, phase.max() + 1)
    first, last = (float(str(end)[:4]) if axis.dated else float(end) for end in base)
    years = last - first + 1 if axis.dated else (last - first) / axis.step.size + 1
    wanted = years * min(1, axis.per_year or 1)
    if (
        fewest := count[phase[~np.isnan(y)]].min(initial=wanted)
    ) < _MIN_BASE_SHARE * wanted or not known.any():
        raise InputError(
            f"The base period {base[0]} to {base[1]} is too incomplete: some part of the year has "
            f"{min(fewest, known.sum()):.0f} of its {wanted:.0f} values. Choose other years for "
            "`anomalies`."
        )
    return (
        np.bincount(phase[inside], np.nan_to_num(y[inside]), len(count))
        / np.where(count, count, np.nan)
    )[phase]


def phase_of_year(axis: Axis) -> Array:
    """Number the months, the weeks, or the calendar days and their hours. Years have one phase."""
    if not axis.per_year or axis.per_year < 2:
        return np.zeros(len(axis), int)
    if axis.step.unit == "month":
        return axis.months % 12
    if axis.per_year < 300:
        return (calendars.year_fraction(axis.times) * int(axis.per_year)).astype(int)
    _, month, day, second = axis.fields
    is_leap_day = (month == 2) & (day == 29) & (calendars.year_length(axis.times) % 1 > 0)
    return ((month * 32 + day - is_leap_day) * 24 + second // 3600).astype(int)
