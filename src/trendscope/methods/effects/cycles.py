"""The choice of the seasonal cycles that a regression fits or tries."""

from trendscope.core.errors import InputError
from trendscope.methods.effects.settings import RegressionSettings
from trendscope.preparation.adjustment import FEW_CYCLES, FITTED_PERIOD
from trendscope.regression.cycles import (
    WEEK,
    Cycle,
    cycle_of_period,
    implied_by_dates,
    no_season_message,
)
from trendscope.runner.method import Record

#: Unless a cycle is asked for, the record must hold it this often. Two waves are not a season.
_MIN_CYCLES = 3


def cycles_for(record: Record, settings: RegressionSettings) -> list[Cycle]:
    """Return the cycles to fit or to try."""
    axis, span, season = record.axis, record.span.stop - record.span.start, settings.season
    # A cycle that was taken out of a short record took noise along. Fitting it again allows for
    # that.
    removed = int(record.coords.get(FITTED_PERIOD, 0))
    if season is None and 2 * removed - 1 <= span < FEW_CYCLES * removed:
        season = removed
    if season is False or (season is None and settings.noise == "independent"):
        return []
    implied = implied_by_dates(axis)
    if season is None or season is True:
        cycles = [cycle for cycle in implied if span >= _MIN_CYCLES * cycle.period]
        if season:
            # Two years of an epidemic hold waves, and no season.
            is_epidemic = settings.scale == "counts" and WEEK in [cycle.name for cycle in cycles]
            if not is_epidemic:
                cycles = [cycle for cycle in implied if span >= 2 * cycle.period - 1]
            if not cycles:
                raise InputError(no_season_message(axis))
        # Case counts nearly always follow the week, and other data seldom do.
        cycles = [
            cycle._replace(
                is_optional=settings.scale != "counts" and (not season or len(cycles) > 1)
                if cycle.name == WEEK
                else not season
            )
            for cycle in cycles
        ]
    else:
        cycles = [cycle_of_period(axis, span, season)]
    return [*cycles[:-1], *(cycle._replace(harmonics=settings.harmonics) for cycle in cycles[-1:])]
