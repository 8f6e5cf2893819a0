"""Seasonal adjustment that leaves the trend in. The formulas are in preparation/season.py."""

from dataclasses import dataclass

import xarray as xr

from trendscope.core.options import Length
from trendscope.core.time.axis import Axis
from trendscope.core.types import Data
from trendscope.preparation.adjustment import FITTED_PERIOD, Cycle, adjust
from trendscope.preparation.season import Season, season_of
from trendscope.readers.tables.patterns import is_count
from trendscope.runner.analysis import run
from trendscope.runner.method import Method, Outcome, Record, no_fit
from trendscope.runner.results.dataset import like_input
from trendscope.runner.results.variables import Variable


@dataclass(frozen=True, kw_only=True)
class Settings:
    period: int | str | None
    cycle: Cycle | None


def deseasonalise(
    y: Data, period: Length | None = None, *, cycle: Cycle | None = None
) -> xr.DataArray:
    """Remove the seasonal cycle from a series, and keep its level and trend.

    The cycle is the same in every period. It is estimated from the series' departures
    from a centred moving average of one period.

    Parameters
    ----------
    y : array_like, pandas object or xarray.DataArray
        One series, or several. Time is the first axis or the dimension `time`, and NaN marks a gap.
    period : int or str, optional
        The length of the cycle, in samples or as a duration. By default the dates give the phase:
        the month, or for finer data the day of the year, the hour and any weekday pattern.
    cycle : {"additive", "multiplicative"}, optional
        Whether the cycle is subtracted or divided out. By default it is divided out of counts, and
        of other data whose cycle clearly grows with their level.

    Returns
    -------
    xarray.DataArray
        `y` without its seasonal cycle.

    Examples
    --------
    A simulated series with a level of 10, a cycle of 12 samples and a little noise.

    >>> import numpy as np
    >>> import trendscope as ts
    >>> cycle = 5 * np.sin(2 * np.pi * np.arange(120) / 12)
    >>> y = 10 + cycle + np.random.default_rng(1).normal(scale=0.1, size=120)
    >>> adjusted = ts.deseasonalise(y, 12)
    >>> round(adjusted.mean().item(), 1), round(adjusted.std().item(), 1)
    (10.0, 0.1)

    References
    ----------
    .. [1] docs/methods/deseasonalise.md.
    """
    result = run(METHOD, y, locals())
    adjusted, season = (
        like_input(result, "deseasonalised", y),
        Season(Axis(result["time"].values), period),
    )
    return adjusted if season.by_calendar else adjusted.assign_attrs({FITTED_PERIOD: season.period})


def _decide(record: Record, settings: Settings, fit: None, draws: None) -> Outcome:
    y, axis = record.values, record.axis
    adjustment = adjust(y, axis, settings.period, settings.cycle, is_count(record.unit))
    return {
        "deseasonalised": y - adjustment.removed,
        "season": adjustment.removed,
        "period": (adjustment.cycles or [season_of(axis, settings.period)])[-1].period,
        "is_multiplicative": adjustment.is_multiplicative,
    }


METHOD = Method(
    deseasonalise,
    Settings,
    {
        "deseasonalised": Variable("the series without its season", ("time",), "data"),
        "season": Variable("what the seasonal cycle adds to each value", ("time",), "data"),
        "period": Variable("samples in a cycle"),
        "is_multiplicative": Variable("whether the cycle was divided out"),
    },
    no_fit,
    _decide,
)
