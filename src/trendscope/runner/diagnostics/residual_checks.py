"""Checks of an analysis's residuals. They give warnings, and never change a result."""

from contextlib import suppress
from typing import Any

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.gaps import count_observed, row_means
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.formulas.degree import degree_by_bic
from trendscope.formulas.kendall import kendall
from trendscope.formulas.turning_points import turning_points
from trendscope.noise.autoregression import AR, fit_autoregression, sample_autocovariance
from trendscope.preparation.adjustment import has_weekday_pattern
from trendscope.preparation.season import season_of
from trendscope.preparation.smoothing import centred_mean
from trendscope.runner.diagnostics.messages import Diagnostics
from trendscope.runner.method import Record

# Several checks run on every series, so each must be strict for a warning to mean something.
_CRITICAL_Z = 3.3
_DESEASONALISE = "The error rate does not hold: use `prepare: {deseasonalise: true}`."
_MIN_SEASONAL_SHARE = 0.02  # of the variance, for a cycle to deserve a warning
HEAVY_TAILS = 3.0  # excess kurtosis


def check_residuals(
    residuals: Array,
    axis: Axis,
    model: AR | None = None,
    *,
    if_correlated: str | None = None,
    if_trending: str | None = None,
    if_seasonal: str = _DESEASONALISE,
    if_weekly: str | None = _DESEASONALISE,
    if_heavy: str = "Look for faulty values.",
    robust: bool = False,
) -> Diagnostics:
    """Check residuals for a season, autocorrelation, a trend, heavy tails and changing variance.

    The residuals should follow `model`, or be white noise if there is none. Each `if_` argument is
    the advice that ends the matching warning. If one is None, that
    check is skipped, because the method allows for it. So is the check of the tails if `robust`.
    """
    if count_observed(residuals) < 20 or not np.nanstd(residuals) > 0:
        return Diagnostics()
    residuals = residuals - np.nanmean(residuals)
    innovations = model.innovations(residuals) if model else residuals
    values = innovations[~np.isnan(innovations)]
    if len(values) < 20 or not values.std() > 0:
        return Diagnostics()
    kurtosis = np.mean((values - values.mean()) ** 4) / values.var() ** 2 - 3
    diagnostics = Diagnostics(correlation=_lag_one_correlation(residuals), kurtosis=kurtosis)
    if share := _seasonal_share(residuals, axis):
        diagnostics.is_seasonal = True
        diagnostics.error_rate_warnings.append(
            f"A seasonal cycle makes up {share:.0%} of the variation. {if_seasonal}"
        )
    elif if_weekly and has_weekday_pattern(residuals, axis):
        diagnostics.error_rate_warnings.append(f"The values have a weekday pattern. {if_weekly}")
    elif if_correlated and (evidence := _describe_autocorrelation(innovations)):
        diagnostics.error_rate_warnings.append(
            f"The residuals are not in random order ({evidence}). {if_correlated}"
        )
    if if_trending and (degree := degree_by_bic(residuals, 3)):
        shape = "a drift" if degree == 1 else f"a curved trend (degree {degree})"
        diagnostics.remarks.append(f"The residuals hold {shape}. {if_trending}")
    if not robust and kurtosis > HEAVY_TAILS:
        most_extreme = axis.label(int(np.nanargmax(np.abs(innovations))))
        diagnostics.remarks.append(
            f"The noise has heavy tails (excess kurtosis {kurtosis:.1f}; most extreme at "
            f"{most_extreme}). {if_heavy}"
        )
    if ratio := _spread_ratio(values):
        diagnostics.error_rate_warnings.append(
            f"The noise's standard deviation in the last third is {ratio:.2g} times that in the "
            "first. One level is assumed, so findings in the noisier part are less sure than "
            "stated."
        )
    return diagnostics


def check_many(y: Array, axis: Axis, coefficients: Array) -> list[Diagnostics]:
    """Check the rows of `y`, each as AR(2) noise with its `coefficients` around a smooth trend.

    The moments are computed for all at once. Only a series that comes near to a warning goes
    through `check_residuals`, unless the time step is so short that other cycles are possible.
    """
    residuals = without_smooth_trend(y)
    residuals -= row_means(residuals)
    filled = np.nan_to_num(residuals)
    first, second = coefficients.T[..., None]
    innovations = residuals[:, 2:] - first * residuals[:, 1:-1] - second * filled[:, :-2]
    sizes = np.abs(innovations - row_means(innovations))
    squares = sizes**2 / np.maximum(row_means(sizes**2), 1e-300)
    kurtosis = row_means(squares**2)[:, 0] - 3
    variance = np.maximum((filled**2).sum(axis=1), 1e-300)
    pairs = np.maximum(np.count_nonzero(~np.isnan(sizes), axis=1), 1)
    count = np.count_nonzero(~np.isnan(y), axis=1)
    correlation = (filled[:, 1:] * filled[:, :-1]).sum(axis=1) / variance
    correlation *= np.minimum(count / (pairs + 2), 100)
    time = np.arange(sizes.shape[1]) + 0 * sizes
    time, sizes = time - row_means(time), sizes - row_means(sizes)
    scale = np.sqrt(np.maximum(row_means(time**2) * row_means(sizes**2), 1e-300))
    spread_z = (row_means(time * sizes) / scale)[:, 0] * np.sqrt(pairs)
    in_doubt = (kurtosis > HEAVY_TAILS / 2) | (np.abs(spread_z) > _CRITICAL_Z - 0.7) | (pairs < 20)
    if (per_year := axis.per_year or 1) >= 2:
        period = round(per_year)
        if axis.step.unit == "month" and period == per_year:
            means = np.hstack([row_means(residuals[:, k::period]) for k in range(period)])
            share = np.mean(means**2, axis=1) * count / variance
            in_doubt |= share > 0.7 * np.minimum(_MIN_SEASONAL_SHARE + 3 * period / count, 0.9)
        else:
            in_doubt[:] = True
    return [
        check_residuals(residuals[k], axis, AR(coefficients[k], 1))
        if in_doubt[k]
        else Diagnostics(correlation=correlation[k], kurtosis=kurtosis[k])
        for k in range(len(y))
    ]


def check_each_series(
    residuals: Array, record: Record, models: list[AR | None], **remedies: Any
) -> Diagnostics:
    """Check each column, and return the warnings under the series' names.

    The correlation and the kurtosis are the medians over the series.
    """
    combined = Diagnostics()
    moments = []
    for name, column, model in zip(record.coords["series"], residuals.T, models, strict=True):
        checked = check_residuals(column, record.axis, model, **remedies)
        combined.error_rate_warnings += [f"{name}: {line}" for line in checked.error_rate_warnings]
        combined.remarks += [f"{name}: {line}" for line in checked.remarks]
        if not np.isnan(checked.correlation):
            moments.append((checked.correlation, checked.kurtosis))
    combined.correlation, combined.kurtosis = np.median(moments or [(np.nan, np.nan)], axis=0)
    return combined


def without_smooth_trend(y: Array) -> Array:
    """Return the residuals from a centred moving average over about a quarter of the record."""
    return y - centred_mean(y, y.shape[-1] // 8 * 2 + 1, "symmetric", cover=0)


def check_around_smooth_trend(record: Record, model: AR | None) -> Diagnostics:
    """Check the residuals of a method that assumes AR noise around a smooth trend."""
    remedy = "Try a higher `order`." if model else "Make sure that `sigma` is the long-run value."
    residuals = without_smooth_trend(record.values)
    diagnostics = check_residuals(residuals, record.axis, model, if_correlated=remedy)
    if model:  # Smoothing biases the residuals' correlation, so the model's is reported.
        variance, covariance = model.autocovariance(2)
        diagnostics.correlation = covariance / variance
        residual_lrv = max(fit_simple_ar(residuals).long_run_variance, 1e-300)
        if (ratio := model.long_run_variance / residual_lrv) > 5:
            diagnostics.remarks.append(
                f"The long-run variance is {ratio:.0f} times that around a smooth curve. A steep "
                "trend inflates it, and real changes then go unfound: try `noise: auto`, or a "
                "`q` of 10."
            )
    return diagnostics


def fit_simple_ar(residuals: Array) -> AR:
    """Fit an AR model of order at most 5 by BIC, for a method that fits none of its own."""
    n = count_observed(residuals)
    return fit_autoregression(residuals - np.nanmean(residuals), min(5, n // 10), penalty=np.log(n))


def _lag_one_correlation(x: Array) -> float:
    variance, covariance = sample_autocovariance(x - np.nanmean(x), 2)
    return float(covariance / variance) if variance else 0.0


def _describe_autocorrelation(innovations: Array) -> str:
    """Return the evidence for serial correlation as text, or "" if it is not significant."""
    correlation = _lag_one_correlation(innovations)
    with suppress(InputError):
        turning_z = turning_points(innovations).z
        correlation_z = abs(correlation) * np.sqrt(count_observed(innovations))
        if max(abs(turning_z), correlation_z) > _CRITICAL_Z and abs(correlation) > 0.1:
            return f"lag-one correlation {correlation:.2f}, turning-point z = {turning_z:.1f}"
    return ""


def _seasonal_share(x: Array, axis: Axis) -> float:
    """Return the share of the variance in a seasonal cycle, or 0 if noise could explain it."""
    if not axis.per_year or axis.per_year < 2:
        return 0.0
    try:
        season = season_of(axis)
        anomalies = x - season.of(x)
    except InputError:
        return 0.0
    share = 1 - np.nanvar(anomalies) / np.nanvar(x)
    rho = np.clip(_lag_one_correlation(anomalies), 0, 0.99)
    inflation = (1 + rho) / (1 - rho) if season.by_calendar else 1
    chance_share = season.parameters * inflation / count_observed(x)
    return float(share) if share > min(_MIN_SEASONAL_SHARE + 3 * chance_share, 0.9) else 0.0


def _spread_ratio(values: Array) -> float:
    """Return the mean absolute deviation in the last third, divided by that in the first.

    It is 0 unless the ratio is far from 1, and the Mann-Kendall test finds a trend in the absolute
    deviations.
    """
    deviations = np.abs(values - np.median(values))
    third = len(values) // 3
    if np.median(deviations) <= 1e-9 * deviations.max():  # Most values are tied.
        return 0.0
    ratio = deviations[-third:].mean() / max(deviations[:third].mean(), 1e-6 * deviations.mean())
    if 0.75 < ratio < 1.33:
        return 0.0
    s, variance, *_ = kendall(deviations)
    return float(ratio) if s**2 > _CRITICAL_Z**2 * variance else 0.0
