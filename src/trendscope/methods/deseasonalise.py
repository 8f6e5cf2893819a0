"""Taking out the season and leaving the trend in. The formulas are in preparation/season.py."""

from functools import lru_cache

import xarray as xr

from trendscope.core.options import Length
from trendscope.core.types import Data
from trendscope.methods.analysis import run
from trendscope.methods.method import Fit, Method, Outcome, Record, Settings, Variable
from trendscope.methods.result import like_input
from trendscope.preparation.season import Season

#: The series of a batch share their axis, and so the work done on its dates.
season_of = lru_cache(maxsize=2)(Season)


def deseasonalise(y: Data, period: Length | None = None) -> xr.DataArray:
    """`y` without its seasonal cycle. Its level and trend stay in.

    period: the cycle's length, in samples or as a duration. By default the dates give the phase:
        the month, or for finer data the day of the year and the hour.
    """
    return like_input(run(METHOD, locals()), "deseasonalised", y)


def _decide(record: Record, settings: Settings, fit: Fit, draws: None) -> Outcome:
    season = season_of(record.axis, settings.period)
    cycle = season.of(record.values)
    return {"deseasonalised": record.values - cycle, "season": cycle, "period": season.period}


METHOD = Method(
    deseasonalise,
    {
        "deseasonalised": Variable("the series without its season", ("time",), "data"),
        "season": Variable("seasonal cycle", ("time",), "data"),
        "period": Variable("samples in a cycle"),
    },
    _decide,
)
