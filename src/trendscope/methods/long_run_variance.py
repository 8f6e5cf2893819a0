"""The long-run variance as an analysis of its own. The formulas are in noise/long_run.py."""

import xarray as xr

from trendscope.core.options import Count, Whole
from trendscope.core.types import Data
from trendscope.methods import checks
from trendscope.methods.analysis import run
from trendscope.methods.method import (
    NOISE,
    Fit,
    Method,
    Outcome,
    Record,
    Settings,
    Variable,
    require_values,
)
from trendscope.noise.long_run import FEWEST_VALUES, Criterion, fit_long_run

VARIABLES = NOISE | {
    "q": Variable("lag of the differences in the pilot estimate"),
    "detrended": Variable("whether a steep trend or large step was taken out first"),
    "r_bar": Variable("number of short differences averaged"),
}


def long_run_variance(
    y: Data,
    order: Whole | Criterion = "auto",
    q: Count = 25,
    r_bar: Count = 10,
    *,
    adapt_q: bool = True,
) -> xr.Dataset:
    """The long-run variance of autoregressive noise around an unknown smooth trend.

    order: the AR order, or the criterion that picks it. "auto" is "bic".
    q: the lag of the differences in the pilot estimate. It must exceed the noise's memory.
    r_bar: how many short differences the final estimate averages.
    adapt_q: shrink `q` for a short series, grow it for a persistent one, and first take out
        a trend or step so large that it would pass for noise.
    """
    return run(METHOD, locals())


def fit_noise(record: Record, settings: Settings) -> Fit:
    require_values(record.values, FEWEST_VALUES)
    return fit_long_run(record.values, settings.order, settings.q, settings.r_bar, settings.adapt_q)


def _decide(record: Record, settings: Settings, fit: Fit, draws: None) -> Outcome:
    return fit


METHOD = Method(long_run_variance, VARIABLES, _decide, fit_noise, check=checks.around_smooth_trend)
