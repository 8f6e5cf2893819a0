"""The long-run variance as a separate analysis. The formulas are in noise/long_run.py."""

from dataclasses import dataclass

import xarray as xr

from trendscope.core.options import NonNegativeInt, PositiveInt
from trendscope.core.types import Data
from trendscope.noise.long_run import (
    FEWEST_VALUES,
    HIGHEST_ORDER,
    Criterion,
    LongRunFit,
    fit_long_run,
)
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.method import Method, Outcome, Record, require_values
from trendscope.runner.results.variables import NOISE, Variable, ar_outcome

VARIABLES = NOISE | {
    "q": Variable("lag of the differences in the pilot estimate"),
    "detrended": Variable("whether a curved trend or a step was kept out of the noise"),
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
    """Estimate the long-run variance of autoregressive noise around an unknown smooth trend.

    The long-run variance is the sum of the noise's autocovariances at all lags. The AR model is
    estimated from differences of the series, so the trend does not have to be estimated first.

    Parameters
    ----------
    y : array_like, pandas object or xarray.DataArray
        One series, or several. Time is the first axis or the dimension `time`, and NaN marks a gap.
    order : int or str, default "auto"
        The AR order, or the information criterion that selects it. "auto" is "bic".
    q : int, default 25
        The lag of the differences in the pilot estimate. It must exceed the noise's memory.
    r_bar : int, default 10
        The final estimate averages over the differences at lags 1 to `r_bar`.
    adapt_q : bool, default True
        Whether to shrink `q` for a short series, to increase it for a persistent one, and first to
        remove a trend or step so large that it would be mistaken for noise. False gives the
        published estimator unchanged.

    Returns
    -------
    xarray.Dataset
        `lrv` is the long-run variance, and `order` and `ar` are the order and coefficients of the
        AR model. `q` and `r_bar` are the values used, and `detrended` says whether a trend or step
        was removed first.

    Examples
    --------
    Simulated white noise of variance 1 around a slow trend has a long-run variance of 1.

    >>> import numpy as np
    >>> import trendscope as ts
    >>> y = np.linspace(0, 2, 2000) + np.random.default_rng(1).normal(size=2000)
    >>> round(ts.long_run_variance(y).lrv.item())
    1

    References
    ----------
    .. [1] Khismatullina, M. and Vogt, M. (2020). Multiscale inference and long-run variance
       estimation in non-parametric regression with time series errors. Journal of the Royal
       Statistical Society B.
    """
    return run(METHOD, y, locals())


def fit_ar_noise(record: Record, settings: Settings) -> LongRunFit:
    require_values(record.values, FEWEST_VALUES)
    return fit_long_run(record.values, settings.order, settings.q, settings.r_bar, settings.adapt_q)


def max_sizes(order: int | Criterion) -> dict[str, int]:
    """Return the largest size that the result's dimension `lag` can have."""
    return {"lag": order if isinstance(order, int) else HIGHEST_ORDER}


def describe_fit(fit: LongRunFit) -> Outcome:
    """Return the result's variables that describe the fitted noise."""
    return ar_outcome(fit.model) | {"q": fit.q, "r_bar": fit.r_bar, "detrended": fit.detrended}


METHOD: Method[Settings, LongRunFit] = Method(
    long_run_variance,
    Settings,
    VARIABLES,
    fit_ar_noise,
    lambda record, settings, fit, draws: describe_fit(fit),
    check=lambda record, settings, fit, outcome: residual_checks.check_around_smooth_trend(
        record, fit.model
    ),
    max_sizes=lambda settings: max_sizes(settings.order),
)
