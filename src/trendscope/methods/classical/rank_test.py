"""The rank test for a monotone trend (Mann-Kendall), with Sen's slope."""

from dataclasses import dataclass
from functools import partial
from statistics import NormalDist
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.options import Across, Alpha
from trendscope.core.types import Array, Data
from trendscope.formulas.kendall import kendall, pair_slopes
from trendscope.formulas.power import Z_POWER
from trendscope.noise.autoregression import best_fit
from trendscope.preparation.smoothing import polynomial
from trendscope.runner import checks
from trendscope.runner.analysis import run
from trendscope.runner.cautions import Assumption, Checked
from trendscope.runner.method import (
    Method,
    Outcome,
    Pending,
    Record,
    normal_verdict,
    ramp,
    require_values,
)
from trendscope.runner.settings import AcrossSeries
from trendscope.runner.variables import VERDICT, Variable, detectable_variable
from trendscope.simulation.inference import normal_p_value


@dataclass(frozen=True, kw_only=True)
class Settings(AcrossSeries):
    noise: Literal["independent", "ar"]


def rank_test(
    y: Data,
    *,
    noise: Literal["independent", "ar"] = "independent",
    alpha: Alpha = 0.05,
    across: Across = "none",
) -> xr.Dataset:
    """Is there a monotone trend? `statistic` is the z value, with ties allowed for.

    `slope` is Sen's, per year where the times are dates and otherwise per unit of time. Its
    interval, `slope_low` to `slope_high`, has confidence 1 - alpha.

    noise: "ar" widens the variance by the autocorrelation of the detrended ranks.
    alpha: the false-alarm rate.
    across: for many series, also control the error rate over all of them.
    """
    return run(METHOD, y, Settings(noise=noise, alpha=alpha, across=across))


@dataclass(frozen=True)
class Fit:
    variance_factor: float


def _fit(record: Record, settings: Settings) -> Fit:
    require_values(record.values, 8 if settings.noise == "independent" else 20)
    return Fit(_variance_factor(record.values) if settings.noise == "ar" else 1.0)


def _variance_factor(y: Array) -> float:
    """How much autocorrelation inflates Var S, which is nearly that of a line fitted to ranks."""
    observed = ~np.isnan(y)
    index, n = np.arange(len(y)), observed.sum()
    ranks = pd.Series(y).rank().to_numpy()  # before detrending, which would put ties in time order
    ranks = ranks - polynomial(ranks, 1)(index)
    if np.nanstd(ranks) < 1e-9 * n:  # strictly monotone: there is no noise to correlate
        return 1.0
    # The line costs two, and as much again goes to the Yule-Walker estimate's own bias.
    model = best_fit(ranks, min(40, n // 10), fewest=1, price=np.log(n), spent=4)
    line = np.where(observed, index - index[observed].mean(), 0)
    return model.variance_of(line) / (model.autocovariance(1)[0] * (line @ line))


def _decide(record: Record, settings: Settings, fit: Fit, draws: None) -> Pending:
    s, variance, pairs = kendall(record.values[record.observed])
    sd = np.sqrt(variance * fit.variance_factor)
    return Pending(normal_p_value(s / sd), partial(_with_slope, record, fit, s, sd, pairs))


def _with_slope(record: Record, fit: Fit, s: float, sd: float, pairs: int, alpha: float) -> Outcome:
    times, values = record.axis.elapsed[record.observed], record.values[record.observed]
    reach = NormalDist().inv_cdf(1 - alpha / 2) * sd  # Sen 1968
    ranks = [
        round((pairs - reach) / 2) - 1,
        (pairs - 1) // 2,
        pairs // 2,
        round((pairs + reach) / 2),
    ]
    low, *middle, high = pair_slopes(times, values, np.clip(ranks, 0, pairs - 1).tolist())
    slope = np.mean(middle)
    return normal_verdict(s / sd, alpha) | {
        "variance_factor": fit.variance_factor,
        "tau": s / pairs,
        "detectable": (high - low) / 2 * (1 + Z_POWER * sd / reach),
        "slope": slope,
        "slope_low": low,
        "slope_high": high,
        "intercept": np.median(values - slope * times),
    }


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Checked:
    residuals = record.values - outcome["slope"] * record.axis.elapsed
    remedy = "Set `noise: ar`." if settings.noise == "independent" else None
    found = checks.examine(residuals, record.axis, if_correlated=remedy, robust=True)
    found.assumption = Assumption(remedy, ignores_memory=True) if remedy else Assumption()
    return found


METHOD = Method(
    rank_test,
    Settings,
    VERDICT
    | detectable_variable("steady slope")
    | {
        "tau": Variable("Kendall's tau"),
        "slope": Variable("Sen's slope, per year or per unit of an undated time axis"),
        "slope_low": Variable("lower end of the slope's interval"),
        "slope_high": Variable("upper end of the slope's interval"),
        "intercept": Variable("Sen's line at the first time", kind="data"),
        "variance_factor": Variable("inflation of the statistic's variance by autocorrelation"),
    },
    _fit,
    _decide,
    looks_for=ramp,
    check=_check,
)
