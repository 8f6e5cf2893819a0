"""Taking out the season and leaving the trend in. The formulas are in preparation/season.py."""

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
    """`y` without its seasonal cycle. Its level and trend stay in.

    period: the cycle's length, in samples or as a duration. By default the dates give the phase:
        the month, or for finer data the day of the year and the hour.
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
