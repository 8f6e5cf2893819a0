"""Seasonal cycles as columns of a regression."""

from typing import NamedTuple

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis
from trendscope.core.time.calendars import DAY
from trendscope.core.types import Array

YEAR, WEEK = "the annual cycle", "the weekday pattern"
#: A cycle with more phases than this is smooth, and gets DEFAULT_HARMONICS instead of a term each.
_MAX_PHASES, DEFAULT_HARMONICS = 48, 4


class Cycle(NamedTuple):
    name: str
    period: float  # In samples.
    harmonics: int | None = None
    #: Whether it is fitted only where the data show it.
    is_optional: bool = False

    def columns(self, axis: Axis, observed: Array) -> Array:
        """Return a column for each phase but one, or for each sine and cosine."""
        has_phases = self.period == round(self.period) and self.period <= _MAX_PHASES
        if has_phases and not self.harmonics:
            phase = np.arange(len(axis)) % round(self.period)
            return 1.0 * (phase[:, None] == np.unique(phase[observed])[1:])
        if self.name == YEAR and axis.dated and axis.step.unit != "month":
            turns = calendars.year_fraction(axis.times)  # Leap days then cause no drift.
        else:
            turns = np.arange(len(axis)) / self.period
        orders = np.arange(1, min(self.harmonics or DEFAULT_HARMONICS, self.period // 2) + 1)
        angles = 2 * np.pi * turns[:, None] * orders
        # At half the period, the sine is zero at every sample.
        return np.hstack([np.cos(angles), np.sin(angles[:, 2 * orders < self.period])])


def cycle_of_period(axis: Axis, span: int, season: float | str) -> Cycle:
    """Return the cycle whose period is given in samples or as a duration."""
    period = axis.samples(season) if isinstance(season, str) else season
    if period < 2 or span < 2 * period - 1:
        raise InputError(
            f"`season: {season}` is {period:g} samples, and the record spans {span}. A cycle "
            "needs at least 2 samples, and must fit into the record twice."
        )
    same = [cycle for cycle in implied_by_dates(axis) if abs(cycle.period - period) < 0.51]
    if same and (isinstance(season, str) or same[0].period == period):
        return same[0]
    return Cycle(f"a cycle of {period:g} samples", period)


def implied_by_dates(axis: Axis) -> list[Cycle]:
    """Return the cycles of the day, the week and the year that the time step can resolve."""
    if not (axis.dated and axis.is_even and axis.per_year):
        return []
    per_day = DAY / axis.step.size if axis.step.unit == "second" else 0
    periods = {"the daily cycle": per_day, WEEK: 7 * per_day, YEAR: axis.per_year}
    return [Cycle(name, period) for name, period in periods.items() if period >= 2]


def no_season_message(axis: Axis) -> str:
    """Return the reason why `season: true` finds no cycle to fit."""
    implied = implied_by_dates(axis)
    if not implied:
        reason = (
            f"a step of {axis.step} has none" if axis.dated and axis.is_even else "there are none"
        )
        return (
            f"`season: true` takes the cycle from evenly spaced dates, and {reason}. Give its "
            "period in samples, or remove `season`."
        )
    return (
        f"The record does not hold {implied[0].name} twice. Use a longer one, or remove `season`."
    )
