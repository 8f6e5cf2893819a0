"""Checks of an analysis's residuals. What they find is a warning, and changes no result."""

from contextlib import suppress
from typing import Any

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.gaps import count_observed
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.formulas.degree import by_information
from trendscope.formulas.kendall import kendall
from trendscope.formulas.turning_points import turning_points
from trendscope.noise.autoregression import AR, best_fit, sample_autocovariance
from trendscope.preparation.season import season_of
from trendscope.preparation.smoothing import centred_mean, interpolate_gaps
from trendscope.runner.diagnostics.messages import Diagnostics
from trendscope.runner.method import Record

# Several checks run on every series, so each must be strict for a warning to mean something.
_Z = 3.3
HEAVY_TAILS = 3.0  # excess kurtosis


def check_residuals(
    residuals: Array,
    axis: Axis,
    model: AR | None = None,
    *,
    if_correlated: str | None = None,
    if_trending: str | None = None,
    if_seasonal: str = "The error rate does not hold: use `prepare: {deseasonalise: true}`.",
    if_heavy: str = "Look for faulty values.",
    robust: bool = False,
) -> Diagnostics:
    """Warnings about residuals that should follow `model`, with the remedies given.

    A check whose remedy is None is skipped: the method allows for that.
    """
    if count_observed(residuals) < 20 or not np.nanstd(residuals) > 0:
        return Diagnostics()
    residuals = residuals - np.nanmean(residuals)
    fresh = model.innovations(residuals) if model else residuals
    correlation, values = _lag_one(residuals), fresh[~np.isnan(fresh)]
    if len(values) < 20 or not values.std() > 0:
        return Diagnostics()
    kurtosis = np.mean((values - values.mean()) ** 4) / values.var() ** 2 - 3
    found = Diagnostics(correlation=correlation, kurtosis=kurtosis)
    if share := _seasonal_share(residuals, axis):
        found.error_rate_warnings.append(
            f"A seasonal cycle makes up {share:.0%} of the variation. {if_seasonal}"
        )
    elif if_correlated and (left := _correlation_left(fresh)):
        found.error_rate_warnings.append(
            f"The residuals are not in random order ({left}). {if_correlated}"
        )
    if if_trending and (degree := by_information(residuals, 3)):
        shape = "a drift" if degree == 1 else f"a curved trend (degree {degree})"
        found.remarks.append(f"The residuals hold {shape}. {if_trending}")
    if not robust and kurtosis > HEAVY_TAILS:
        worst = axis.label(int(np.nanargmax(np.abs(fresh))))
        found.remarks.append(
            f"The noise has heavy tails (excess kurtosis {kurtosis:.1f}; most extreme at "
            f"{worst}). {if_heavy}"
        )
    if ratio := _change_of_spread(values):
        found.error_rate_warnings.append(
            f"The noise's standard deviation in the last third is {ratio:.2g} times that in the "
            "first. One level is assumed, so findings in the noisier part are less sure than "
            "stated."
        )
    return found


def check_each_series(
    residuals: Array, record: Record, models: list[AR | None], **remedies: Any
) -> Diagnostics:
    """The same for each column, with the warnings under the series' names."""
    found = [
        check_residuals(column, record.axis, model, **remedies)
        for column, model in zip(residuals.T, models, strict=True)
    ]
    named = list(zip(record.coords["series"], found, strict=True))
    measured = [(own.correlation, own.kurtosis) for own in found if not np.isnan(own.correlation)]
    correlation, kurtosis = np.median(measured or [(np.nan, np.nan)], axis=0)
    return Diagnostics(
        [f"{name}: {line}" for name, own in named for line in own.error_rate_warnings],
        [f"{name}: {line}" for name, own in named for line in own.remarks],
        correlation,
        kurtosis,
    )


def without_smooth_trend(y: Array) -> Array:
    window = len(y) // 8 * 2 + 1
    return y - interpolate_gaps(centred_mean(y, window, "symmetric", cover=0))


def check_around_smooth_trend(record: Record, model: AR | None) -> Diagnostics:
    """The check for methods that assume AR noise around a smooth trend."""
    remedy = "Try a higher `order`." if model else "Make sure that `sigma` is the long-run value."
    residuals = without_smooth_trend(record.values)
    found = check_residuals(residuals, record.axis, model, if_correlated=remedy)
    if model:  # smoothing biases the residuals' own correlation
        found.correlation = np.divide(*model.autocovariance(2)[::-1])
        plain = max(fit_simple_ar(residuals).long_run_variance, 1e-300)
        if (ratio := model.long_run_variance / plain) > 5:
            found.remarks.append(
                f"The long-run variance is {ratio:.0f} times that around a smooth curve. A steep "
                "trend inflates it, and real changes then go unfound: try `noise: auto`, or a "
                "`q` of "
                "10.",
            )
    return found


def fit_simple_ar(residuals: Array) -> AR:
    """A sparing AR fit, for checking the residuals of a method that fits none of its own."""
    n = count_observed(residuals)
    return best_fit(residuals - np.nanmean(residuals), min(5, n // 10), price=np.log(n))


def _lag_one(x: Array) -> float:
    variance, covariance = sample_autocovariance(x - np.nanmean(x), 2)
    return float(covariance / variance) if variance else 0.0


def _correlation_left(fresh: Array) -> str:
    correlation = _lag_one(fresh)
    with suppress(InputError):
        z = turning_points(fresh).z
        plain = abs(correlation) * np.sqrt(count_observed(fresh))
        if max(abs(z), plain) > _Z and abs(correlation) > 0.1:
            return f"lag-one correlation {correlation:.2f}, turning-point z = {z:.1f}"
    return ""


def _seasonal_share(x: Array, axis: Axis) -> float:
    """The share of the variance in a seasonal cycle, or 0 if noise could well have made it."""
    if not axis.per_year or axis.per_year < 2:
        return 0.0
    try:
        season = season_of(axis)
        rest = x - season.of(x)
    except InputError:
        return 0.0
    share, persistence = 1 - np.nanvar(rest) / np.nanvar(x), np.clip(_lag_one(rest), 0, 0.99)
    inflation = (1 + persistence) / (1 - persistence) if season.by_calendar else 1
    by_chance = season.parameters * inflation / count_observed(x)
    return float(share) if share > min(0.02 + 3 * by_chance, 0.9) else 0.0


def _change_of_spread(values: Array) -> float:
    """The last third's scatter over the first's, if the rank test finds that it drifts."""
    size, third = np.abs(values - np.median(values)), len(values) // 3
    if np.median(size) <= 1e-9 * size.max():  # most values are tied, and have no spread to compare
        return 0.0
    ratio = size[-third:].mean() / max(size[:third].mean(), 1e-6 * size.mean())
    if 0.75 < ratio < 1.33:
        return 0.0
    s, variance, _ = kendall(size)
    return float(ratio) if s**2 > _Z**2 * variance else 0.0
