"""The seasonal Kendall test of Hirsch and others (1982): values are compared within each season."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.formulas.kendall import Kendall, kendall
from trendscope.preparation.adjustment import FEW_CYCLES, FITTED_PERIOD, phase_of_year
from trendscope.preparation.smoothing import group_means
from trendscope.runner.method import Record


@dataclass(frozen=True)
class Seasons:
    record: Record
    phase: Array  # Each sample's season.
    cycle: Array  # Each sample's year, or its repeat of the cycle.

    @cached_property
    def _by_season(self) -> list[Array]:
        """Each season's times and values. Several samples in one year count as their median."""
        seen = np.flatnonzero(self.record.observed)
        seen = seen[np.lexsort((self.cycle[seen], self.phase[seen]))]
        phase, cycle = self.phase[seen], self.cycle[seen]
        rows = np.column_stack([self.record.axis.actual_elapsed[seen], self.record.values[seen]])
        if np.any((np.diff(phase) == 0) & (np.diff(cycle) == 0)):  # pandas is slow for a grid.
            medians = pd.DataFrame(rows).groupby([phase, cycle]).median()
            phase, rows = medians.index.get_level_values(0).to_numpy(), medians.to_numpy()
        starts = np.flatnonzero(np.diff(phase)) + 1
        return [season.T for season in np.split(rows, starts) if len(season) > 1]

    @property
    def count(self) -> int:
        return len(self._by_season)

    def kendall(self) -> Kendall:
        """Return the sums over the seasons, with the usual correction for continuity."""
        parts = [kendall(values) for _, values in self._by_season]
        if not sum(part.variance for part in parts):
            raise InputError(
                "No season has two different values, so the seasonal test has nothing to compare. "
                "Use a record of at least two cycles, or remove `season`."
            )
        s, variance, pairs = (sum(part[k] for part in parts) for k in range(3))
        return Kendall(s, variance, int(pairs), continuity=1)

    def slopes(self, ranks: list[int]) -> Array:
        """Return these order statistics of the slopes between all pairs within a season."""
        slopes = []
        for times, values in self._by_season:
            i, j = np.triu_indices(len(times), 1)
            slopes.append((values[j] - values[i]) / (times[j] - times[i]))
        return np.partition(np.concatenate(slopes), ranks)[ranks]

    def anomalies(self) -> Array:
        """Return the values less their season's mean about a line, for estimating the noise."""
        y, time = self.record.values, self.record.axis.actual_elapsed
        season = np.unique(self.phase, return_inverse=True)[1]
        table = np.column_stack([np.where(self.record.observed, time, np.nan), y])
        means = np.column_stack([group_means(column, season)[0][season] for column in table.T])
        apart = np.nan_to_num(table - means)
        slope = apart[:, 0] @ apart[:, 1] / max(apart[:, 0] @ apart[:, 0], 1e-300)
        return y - means[:, 1] + slope * means[:, 0]


def seasons_of(record: Record, season: bool | int | str | None) -> Seasons | None:
    """Return the seasons that the option `season` asks for, or None for the plain test."""
    axis = record.axis
    if season is None:
        period = int(record.coords.get(FITTED_PERIOD, 0))
        season = period if 0 < record.observed.sum() < FEW_CYCLES * period else False
    if season is False:
        return None
    if season is not True:
        period = axis.samples(season)
        if period < 2:
            raise InputError(f"`season: {season}` is less than 2 samples. Give a longer period.")
        cycle, phase = np.divmod(axis.positions, period)
        return Seasons(record, phase, cycle)
    if not axis.per_year or axis.per_year < 2:
        raise InputError(
            "`season: true` needs dates, and at least two in a year. Give the period in samples, "
            "or "
            "remove `season`."
        )
    phase = phase_of_year(axis) if axis.is_even else axis.fields.month
    return Seasons(record, phase, axis.fields.year)
