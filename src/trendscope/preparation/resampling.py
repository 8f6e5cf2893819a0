"""Aggregate samples into longer periods, such as days into months."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, SupportsInt

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.arrays import with_notes
from trendscope.core.errors import InputError, comma_list
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis, Step
from trendscope.core.time.calendars import DAY
from trendscope.core.time.regular import place_on_axis, require_fillable_axis
from trendscope.core.types import Array
from trendscope.preparation import quantities
from trendscope.preparation.adjustment import FITTED_PERIOD
from trendscope.preparation.partial_periods import Calendar, days_in, fit_levels, steps_before
from trendscope.preparation.periods import Aggregate, Periods
from trendscope.preparation.tally import Tally

_AGGREGATE_NAMES = {"max": "maximum", "min": "minimum", "count": "sum"}
_NOT_COUNTS = -1  # in the coordinate `samples`, marks a block whose values cannot be counts
_DEFAULT_COMPLETENESS = 0.8
#: The seasons and hours that decide an extreme are those in which this share of the values lies.
_EXTREME_SHARE = 0.1


@dataclass(frozen=True)
class Resampling:
    """One way of aggregating series on the axis of `periods`. Arrays are over (time, series)."""

    periods: Periods
    how: Aggregate
    quantile: float | None
    completeness: float | Literal["wmo"] | None
    months: list[int] | None
    is_even: bool

    @cached_property
    def group(self) -> Array:
        """Each sample's period, counted from the first."""
        numbers = self.periods.numbers()
        return numbers - numbers[0]

    @cached_property
    def edges(self) -> Array:
        return self.periods.starts(self.periods.numbers()[0] + np.arange(self.group[-1] + 2))

    @cached_property
    def first_rows(self) -> Array:
        return np.flatnonzero(np.r_[True, np.diff(self.group) > 0])

    @property
    def positions(self) -> Array:
        """The periods that have any row."""
        return self.group[self.first_rows]

    @cached_property
    def expected(self) -> Array:
        """The number of samples that each of those would have without gaps."""
        axis = self.periods.axis
        if self.is_even:
            return _expected_samples(axis, self.edges, self.periods.name, self.months)[
                self.positions
            ]
        in_months = np.isin(axis.fields.month, self.months) if self.months else np.ones(len(axis))
        n_times = np.add.reduceat(in_months, self.first_rows, dtype=int)
        return np.full(len(n_times), np.floor(np.median(n_times[n_times > 0])))

    @property
    def share(self) -> float:
        """The share of its samples that a period needs."""
        if self.completeness is not None:
            return (
                0.5 if self.completeness == "wmo" else self.completeness
            )  # The WMO's is stricter.
        # A sum with a part missing is too low, and one of a few samples is a long gap.
        is_few = self.is_even and self.expected.max() <= 12
        return 1.0 if self.how in ("sum", "count") or is_few else _DEFAULT_COMPLETENESS

    @property
    def requirement(self) -> str:
        if self.completeness == "wmo":
            return "every month to lack fewer than 11 days, and fewer than 5 in a row"
        if not self.is_even:
            usual = f"the usual {self.expected[0]:.0f} samples, for the times are uneven"
            return f"{self.share:.0%} of {usual}"
        text = f"{self.share:.0%} of its samples"
        if self.share == 1:
            return text
        if self.how != "mean":
            return f"{text}, also in the seasons and hours that decide it"
        return f"{text} and no long gap" if self.completeness is None else text

    def counts(self, fine: Array) -> Array:
        return np.add.reduceat(~np.isnan(fine), self.first_rows, dtype=np.int64)

    def totals(self, fine: Array) -> Array:
        return np.add.reduceat(np.nan_to_num(fine, posinf=np.inf, neginf=-np.inf), self.first_rows)

    def of(self, fine: Array) -> Array:
        """Return each period's value, or NaN where it is too incomplete."""
        count, expected = self.counts(fine), self.expected[:, None]
        enough = (count > 0) & (count >= self.share * expected - 1e-9)
        values = np.where(enough, self._plain(fine, count), np.nan)
        if not self.is_even:
            return self._evened(fine, values)
        partial = np.flatnonzero((enough & (count < expected)).any(axis=0))
        if not len(partial):
            return values
        # Periods that are nearly empty are left out, because they could be very long.
        used = self.positions[(count >= min(0.01, self.share) * expected - 1e-9).any(axis=1)]
        calendar = Calendar.of(self.periods.axis, self.edges, used, self.months)
        for column in partial[~np.isinf(fine[:, partial]).any(axis=0)]:
            rows = enough[:, column] & (count[:, column] < self.expected)
            y = calendar.place(fine[:, column])
            if self.how == "mean":
                values[rows, column] = calendar.completed_means(y)[self.positions[rows]]
            values[rows & self._is_unfit(calendar, y)[self.positions], column] = np.nan
        return values

    def _plain(self, fine: Array, count: Array) -> Array:
        axis = self.periods.axis
        if self.how in ("max", "min"):
            return (np.fmax if self.how == "max" else np.fmin).reduceat(fine, self.first_rows)
        if self.how == "quantile":
            return pd.DataFrame(fine).groupby(self.group).quantile(self.quantile).to_numpy()
        if self.how != "mean":
            return self.totals(fine)
        if not (self.is_even and axis.step.unit == "month"):
            return self.totals(fine) / np.maximum(count, 1)
        days = days_in(axis.months, axis)[:, None]
        means = self.totals(days * fine) / np.maximum(self.totals(days * ~np.isnan(fine)), 1)
        return np.where(count == 1, self.totals(fine), means)  # One value keeps all its digits.

    def _is_unfit(self, calendar: Calendar, y: Array) -> Array:
        """Return for each period whether its gaps lie so that its value would mislead."""
        fails = calendar.fails_wmo(y) if self.completeness == "wmo" else False
        if self.how == "mean":
            return fails | ((self.completeness is None) & calendar.has_long_gap(y))
        level = {"max": 1, "min": 0}.get(self.how, self.quantile)
        if level is None:
            contribution = np.abs(y)
        else:
            limit = np.nanquantile(y, np.clip(level, _EXTREME_SHARE, 1 - _EXTREME_SHARE))
            contribution = y >= limit if level >= 0.5 else y <= limit
        return fails | (calendar.deciding_share(y, contribution) < self.share - 1e-9)

    def _evened(self, fine: Array, means: Array) -> Array:
        """Correct annual means of uneven samples for the months in which they happened to fall."""
        if self.how != "mean" or self.periods.step != Step("month", 12):
            return means
        month = self.periods.axis.months % 12
        first_of_month = np.unique(month, return_index=True)[1]
        for column in np.flatnonzero(np.isfinite(means).any(axis=0) & ~np.isinf(fine).any(axis=0)):
            cycle, level = fit_levels(fine[:, column], [month, self.group])
            evened = level[self.first_rows] + np.nanmean(cycle[first_of_month])
            means[:, column] = np.where(np.isnan(means[:, column]), np.nan, evened)
        return means


def resample(
    data: xr.DataArray,
    periods: Periods,
    how: Aggregate | None,
    quantile: float | None,
    completeness: float | Literal["wmo"] | None,
    months: list[int] | None,
    tally: Tally,
) -> xr.DataArray:
    """Return one value for each period, or NaN if it is too incomplete.

    With no `how` the value is the mean. If the data could be counts, the ratio of each sum to its
    mean is then kept in the coordinate `samples`, so that `as_totals` can recover the sum.
    """
    axis, name = periods.axis, periods.name
    require_fillable_axis(axis, periods.numbers(), data.size // len(axis))
    is_even = axis.is_even and data.indexes["time"].is_unique
    if completeness == "wmo" and not (
        is_even and axis.step == Step("second", DAY) and periods.step.unit == "month"
    ):
        raise InputError(
            "The WMO's rules are for daily data, resampled to months, seasons or years. Give "
            "`completeness` as a fraction."
        )
    rule = Resampling(periods, how or "mean", quantile, completeness, months, is_even)
    data = quantities.to_amounts(data, axis) if how == "sum" else data
    fine = data.values.reshape(len(data), -1)
    values, count = rule.of(fine), rule.counts(fine)
    directions = quantities.are_directions(data) & (rule.how == "mean")
    if directions.any():
        east, north = (rule.of(part(np.radians(fine[:, directions]))) for part in (np.sin, np.cos))
        values[:, directions] = np.degrees(np.arctan2(east, north)).round(9) % 360
    message = f"No {name} has {rule.requirement}. Give a lower `completeness`."
    tally.require(np.count_nonzero(~np.isnan(values)), message)
    coarse = data.isel(time=rule.first_rows)
    coarse = coarse.copy(data=values.reshape(coarse.shape))
    if how is None and _are_non_negative_integers(fine):
        ratio = np.divide(rule.totals(fine), values, count.astype(float), where=values > 0)
        ratio[(count < rule.expected[:, None]) | np.isnan(values)] = np.nan
        coarse.coords["samples"] = coarse.dims, ratio.reshape(coarse.shape)
    elif how is None and tally.for_block:  # other blocks may hold whole numbers
        coarse.coords["samples"] = coarse.dims, np.full(coarse.shape, _NOT_COUNTS, np.int8)
    coarse = place_on_axis(coarse, rule.positions, rule.edges[:-1])
    coarse.attrs = {k: v for k, v in coarse.attrs.items() if k not in ("sampling", FITTED_PERIOD)}
    return _with_note(coarse, rule, values, count, directions, tally)


def _with_note(
    coarse: xr.DataArray,
    rule: Resampling,
    values: Array,
    count: Array,
    directions: Array,
    tally: Tally,
) -> xr.DataArray:
    """Say how the periods were aggregated, and which were dropped or completed."""
    what = (
        f"{rule.quantile:g} quantile"
        if rule.quantile is not None
        else _AGGREGATE_NAMES.get(rule.how, rule.how)
    )
    dropped, which = np.isnan(values) & (count > 0), ""
    if coarse.ndim == 1 and not tally.for_block:
        labels = Axis(rule.edges).labels(rule.positions[dropped[:, 0]])
        which = f": {comma_list(labels, 12)}"
    partial = (
        np.count_nonzero(~np.isnan(values) & (count < rule.expected[:, None]))
        if rule.is_even
        else 0
    )
    remarks: dict[str, SupportsInt] = {
        f"Those that did not are gaps ({{}}{which}).": np.count_nonzero(dropped)
    }
    if rule.how == "mean":
        remarks["Where some samples were missing ({}), we allowed for the usual cycle."] = partial
        remarks["Directions were averaged on the circle."] = directions.sum()
    elif rule.how in ("sum", "count"):
        remarks["Where some samples were missing ({}), the sum is too low."] = partial
    text = f"We took the {what} of each {rule.periods.name}. Each needed {rule.requirement}."
    return tally.note(coarse, text, remarks)


def _are_non_negative_integers(values: Array) -> bool:
    return not (np.any(values < 0) or np.any(values != np.floor(values), where=~np.isnan(values)))


def _expected_samples(axis: Axis, edges: Array, name: str, months: list[int] | None) -> Array:
    """Return the number of samples that each period would have without gaps, within `months`."""
    expected = np.diff(steps_before(axis, edges))
    if expected.min() < 1:
        raise InputError(
            f"The step is {axis.step}, longer than a {name}. Resample to a longer period."
        )
    if not months:
        return expected
    first, last = Axis(edges[[0, -1]]).months
    month_starts = calendars.month_starts(np.arange(first, last + 1), calendars.calendar_of(edges))
    cuts = np.union1d(edges, month_starts)
    in_months = np.isin(Axis(cuts).fields.month[:-1], months)
    cumulative = np.r_[0, (np.diff(steps_before(axis, cuts)) * in_months).cumsum()]
    return np.diff(cumulative[np.searchsorted(cuts, edges)])


def could_be_totals(data: xr.DataArray) -> bool:
    """Whether the data are means of values that could be counts."""
    return "samples" in data.coords and not (data["samples"] == _NOT_COUNTS).any()


def as_totals(data: xr.DataArray) -> xr.DataArray:
    """Turn means of counts into sums, where `prepare` averaged them without knowing their kind."""
    if not could_be_totals(data):
        return data
    totals = data.copy(data=(data.values * data["samples"].transpose(*data.dims).values).round())
    return with_notes(
        totals.drop_vars("samples"), "We turned those means into totals, as these are counts."
    )
