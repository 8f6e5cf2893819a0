"""Periods that lack some of their samples. Where a gap lies in the year or the day matters.

A mean is completed with the series' own cycles. An extreme, a count or a sum cannot be completed,
so it needs the part of the cycle that decides it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis
from trendscope.core.time.calendars import DAY
from trendscope.core.types import Array
from trendscope.preparation.smoothing import group_means

#: By default a period is missing if a sixth of it is missing in a row, or four weeks are. For a
#: month that is the WMO's rule of five consecutive days.
_MAX_GAP_SHARE, _MAX_GAP_DAYS = 1 / 6.2, 28
#: The WMO's other rule for a month, which a longer period applies to each of its months.
WMO_MISSING_DAYS, WMO_CONSECUTIVE_DAYS = 11, 5
_PARTS_OF_MONTH = 3  # The annual cycle has a level for each.
_BACKFITTING_PASSES = 8


@dataclass(frozen=True)
class Calendar:
    """All the samples that some periods should have, whether the data hold them or not."""

    axis: Axis  # Of the data.
    edges: Array  # The start of each period, and the end of the last.
    period: Array  # Of each sample, as an index into `edges`.
    position: Array  # Of each sample, in steps from the data's first time.

    @classmethod
    def of(cls, axis: Axis, edges: Array, periods: Array, months: list[int] | None) -> "Calendar":
        starts = steps_before(axis, edges)
        position = np.concatenate([np.arange(starts[k], starts[k + 1]) for k in periods])
        whole = cls(axis, edges, np.repeat(periods, np.diff(starts)[periods]), position)
        if not months:
            return whole
        kept = np.isin(whole.month % 12 + 1, months)
        return cls(axis, edges, whole.period[kept], position[kept])

    @cached_property
    def _count(self) -> Array:
        step = self.axis.step
        return self.axis.counts(step.unit)[0] + self.position * step.size

    @cached_property
    def _month_starts(self) -> tuple[int, Array]:
        first, last = Axis(self.edges[[0, -1]]).months
        starts = calendars.month_starts(
            np.arange(first, last + 2), calendars.calendar_of(self.edges)
        )
        return first, Axis(starts).counts(self.axis.step.unit)

    @cached_property
    def month(self) -> Array:
        """Each sample's month, counted from January of the year 0."""
        first, starts = self._month_starts
        return first + np.searchsorted(starts, self._count, "right") - 1

    @cached_property
    def phases(self) -> list[Array]:
        """Each sample's part of the year and hour of the day, where a period spans several."""
        step = self.axis.step
        if step.unit not in ("month", "second"):
            return []
        if step.unit == "month":
            return [self.month % 12] if step.size < 12 else []
        length, phases = np.diff(Axis(self.edges[:2]).seconds)[0], []
        if length >= 28 * DAY:
            first, starts = self._month_starts
            start, stop = starts[self.month - first], starts[self.month - first + 1]
            part = _PARTS_OF_MONTH * (self._count - start) // (stop - start)
            phases.append((self.month % 12 * _PARTS_OF_MONTH + part).astype(int))
        if step.size < DAY and length > 3600:
            phases.append((self._count % DAY // 3600).astype(int))
        return phases

    @cached_property
    def weights(self) -> Array:
        """The relative length of each sample, which differs only between months."""
        if self.axis.step.unit != "month":
            return np.ones(len(self.position))
        return days_in(self.month, self.axis)

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        rows = np.minimum(np.searchsorted(self.axis.positions, self.position), len(self.axis) - 1)
        return rows, self.axis.positions[rows] == self.position

    def place(self, y: Array) -> Array:
        """Return one series' values at these samples, with NaN where it has none."""
        rows, is_present = self._rows
        return np.where(is_present, y[rows], np.nan)

    def totals(self, values: Array) -> Array:
        return np.bincount(self.period, values, len(self.edges) - 1)

    def has_long_gap(self, y: Array) -> Array:
        """Return for each period whether too many of its samples are missing in a row."""
        limit = _MAX_GAP_SHARE * self.totals(np.ones(len(y)))
        if per_year := self.axis.per_year:
            limit = np.minimum(limit, _MAX_GAP_DAYS / 365 * per_year)
        return self.totals(_gap_so_far(y, self.period) >= np.maximum(limit, 1)[self.period]) > 0

    def fails_wmo(self, y: Array) -> Array:
        """Return for each period of daily data whether any of its months fails the WMO's rules."""
        month = self.month - self.month[0]
        too_many = np.bincount(month, np.isnan(y))[month] >= WMO_MISSING_DAYS
        return self.totals(too_many | (_gap_so_far(y, month) >= WMO_CONSECUTIVE_DAYS)) > 0

    def completed_means(self, y: Array) -> Array:
        """Return each period's mean, with every gap at its usual value plus the period's anomaly.

        A part of the cycle that the series never has is left out.
        """
        filled = np.where(np.isnan(y), sum(fit_levels(y, [*self.phases, self.period])), y)
        weights = self.weights * ~np.isnan(filled)
        return self.totals(weights * np.nan_to_num(filled)) / np.maximum(
            self.totals(weights), 1e-300
        )

    def deciding_share(self, y: Array, contribution: Array) -> Array:
        """Return the share of each period's usual `contribution` that its observed samples have.

        A part of the cycle that the series never has could be the one that contributes most.
        """
        observed, usual = ~np.isnan(y), self.weights
        for phase in self.phases:
            means = group_means(np.where(observed, contribution, np.nan), phase)[0]
            usual = usual * np.nan_to_num(means, nan=np.nanmax(means))[phase]
        total = self.totals(usual)
        return np.divide(self.totals(usual * observed), total, np.ones(len(total)), where=total > 0)


def steps_before(axis: Axis, times: Array) -> Array:
    """Return how many steps of the axis lie from its first time to just before each of `times`."""
    step = axis.step
    elapsed = Axis(times).counts(step.unit) - axis.counts(step.unit)[0]
    return np.ceil(elapsed / step.size - 1e-9).astype(np.int64)


def days_in(months: Array, axis: Axis) -> Array:
    """Return the length in days of the samples of a monthly axis that start in these months."""
    size, first = int(axis.step.size), months.min()
    every = np.arange(first, months.max() + size + 1)
    starts = Axis(calendars.month_starts(every, calendars.calendar_of(axis.times))).seconds / DAY
    return starts[months - first + size] - starts[months - first]


def fit_levels(y: Array, groupings: list[Array]) -> list[Array]:
    """Fit y as a sum of one level for each grouping. A group without values has the level NaN."""
    levels = [np.zeros(len(y)) for _ in groupings]
    for _ in range(_BACKFITTING_PASSES):
        for k, group in enumerate(groupings):
            levels[k] = group_means(y - sum(levels[:k] + levels[k + 1 :]), group)[0][group]
    return levels


def _gap_so_far(y: Array, group: Array) -> Array:
    """Return how many samples in a row are missing up to each one, within its group."""
    index = np.arange(len(y))
    before_group = np.where(np.r_[True, np.diff(group) != 0], index - 1, -1)
    return index - np.maximum.accumulate(np.where(np.isnan(y), before_group, index))
