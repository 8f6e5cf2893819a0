"""The long-run variance as an analysis of its own. The formulas are in noise/long_run.py."""

from dataclasses import dataclass

import xarray as xr

from trendscope.core.options import NonNegativeInt, PositiveInt
from trendscope.core.types import Data
from trendscope.noise.long_run import FEWEST_VALUES, HIGHEST_ORDER, Criterion, LongRun, fit_long_run
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.method import (
    Method,
    Outcome,
    Record,
    require_values,
)
from trendscope.runner.results.variables import NOISE, Variable, ar_outcome

VARIABLES = NOISE | {
    "q": Variable("lag of the differences in the pilot estimate"),
    "detrended": Variable("whether a steep trend or large step was taken out first"),
    "r_bar": Variable("number of short differences averaged"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    order: int | Criterion
    q: int
    r_bar: int
    adapt_q: bool


def long_run_variance(
    y: Data,
    order: NonNegativeInt | Criterion = "auto",
    q: PositiveInt = 25,
    r_bar: PositiveInt = 10,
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
    return run(METHOD, y, locals())


def fit_noise(record: Record, settings: Settings) -> LongRun:
    require_values(record.values, FEWEST_VALUES)
    return fit_long_run(record.values, settings.order, settings.q, settings.r_bar, settings.adapt_q)


def longest(order: int | Criterion) -> dict[str, int]:
    return {"lag": order if isinstance(order, int) else HIGHEST_ORDER}


def described(fit: LongRun) -> Outcome:
    return ar_outcome(fit.model) | {"q": fit.q, "r_bar": fit.r_bar, "detrended": fit.detrended}


METHOD: Method[Settings, LongRun] = Method(
    long_run_variance,
    Settings,
    VARIABLES,
    fit_noise,
    lambda record, settings, fit, draws: described(fit),
    check=lambda record, settings, fit, outcome: residual_checks.check_around_smooth_trend(
        record, fit.model
    ),
    longest=lambda settings: longest(settings.order),
)
