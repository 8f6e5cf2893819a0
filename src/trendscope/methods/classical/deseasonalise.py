"""Seasonal adjustment that leaves the trend in. The formulas are in preparation/season.py."""

from dataclasses import dataclass

import xarray as xr

from trendscope.core.options import Length
from trendscope.core.types import Data
from trendscope.preparation.season import season_of
from trendscope.runner.analysis import run
from trendscope.runner.method import Method, Outcome, Record, no_fit
from trendscope.runner.results.dataset import like_input
from trendscope.runner.results.variables import Variable


@dataclass(frozen=True, kw_only=True)
class Settings:
    period: int | str | None


def deseasonalise(y: Data, period: Length | None = None) -> xr.DataArray:
    """Remove the seasonal cycle from a series, and keep its level and trend.

    The cycle is additive and the same in every period. It is estimated from the series' departures
    from a centred moving average of one period.

    Parameters
    ----------
    y : array_like, pandas object or xarray.DataArray
        One series, or several. Time is the first axis or the dimension `time`, and NaN marks a gap.
    period : int or str, optional
        The length of the cycle, in samples or as a duration. By default the dates give the phase:
        the month, or for finer data the day of the year and the hour.

    Returns
    -------
    xarray.DataArray
        `y` minus its seasonal cycle.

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
    .. [1] The section "Trend and season" of docs/methods.md.
    """
    return like_input(run(METHOD, y, locals()), "deseasonalised", y)


def _decide(record: Record, settings: Settings, fit: None, draws: None) -> Outcome:
    season = season_of(record.axis, settings.period)
    cycle = season.of(record.values)
    return {"deseasonalised": record.values - cycle, "season": cycle, "period": season.period}


METHOD = Method(
    deseasonalise,
    Settings,
    {
        "deseasonalised": Variable("the series without its season", ("time",), "data"),
        "season": Variable("seasonal cycle", ("time",), "data"),
        "period": Variable("samples in a cycle"),
    },
    no_fit,
    _decide,
)
