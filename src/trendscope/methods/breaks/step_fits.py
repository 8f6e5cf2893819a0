"""Fits of a series that has steps: their dates, the AR noise between them, and a linear trend."""

import math
from statistics import NormalDist

import numpy as np

from trendscope.core.gaps import count_observed
from trendscope.core.types import Array
from trendscope.formulas.steps import huber_influence, peaks, segment_levels
from trendscope.methods.breaks.contrasts import ContrastVariance, window_statistics
from trendscope.noise.autoregression import AR, Stationary, fit_autoregression
from trendscope.preparation.smoothing import running_median
from trendscope.preparation.splits import split_gains

_REMOVAL_ALPHA = 0.01  # steps that are significant at this level are kept out of the AR fit
_CLEAR_STEP = 4.5  # standard errors that a step must exceed to be fitted together with the trend
_MAX_STEPS_WITH_TREND = 20


def date_peaks(y: Array, peak_times: list[int], window: int, robust: bool) -> dict[int, int]:
    """Return each peak's time, keyed by the least-squares date of its break, in order of time.

    A date is the first sample of the new level. It is sought within half a window of the peak:
    peaks are more than a window apart, so two dates cannot cross. A step too near an end to have a
    score shows as a peak at the first or last time that has one, so there the search goes further.
    """
    first_scored, last_scored = np.flatnonzero(~np.isnan(y))[[0, -1]] + [window, -window]
    dates = {}
    for peak in sorted(peak_times):
        nearby = y[peak - window : peak + window + 1]
        if robust:
            level = segment_levels(nearby, [window], robust)
            nearby = level + huber_influence(nearby - level)
        offset = np.arange(len(nearby)) - window
        allowed = np.abs(offset) <= window // 2
        if peak == min(peak_times) and peak < first_scored + window // 2:
            allowed |= offset < 0
        if peak == max(peak_times) and peak > last_scored - window // 2:
            allowed |= offset > 0
        gains = split_gains(nearby) * allowed
        after_gap = window + int(np.argmax(~np.isnan(nearby[window:])))
        dates[peak - window + (int(gains.argmax()) if gains.any() else after_gap)] = peak
    return dict(sorted(dates.items()))


def step_residuals(y: Array, breaks: list[int], robust: bool) -> Array:
    """Return the residuals from the segments' levels, clipped as in Huber's fit if `robust`."""
    residuals = y - segment_levels(y, breaks, robust)
    return huber_influence(residuals) if robust else residuals


def clip_outliers(y: Array, window: int) -> Array:
    """Return the series with Huber's influence function applied about a running median."""
    level = running_median(y, 2 * window + 1)
    return level + huber_influence(y - level)


def fit_ar_without_steps(y: Array, window: int, max_order: int, robust: bool) -> AR:
    """Fit an autoregression after removing the strongest step and every other significant one.

    Steps that were left in would look like autocorrelation and hide each other. So all candidates
    are removed at first, and weak ones are put back until those that remain are significant under
    the fit. Each removed step counts as two fitted parameters, its size and its date.
    """
    stats = window_statistics(y, window, robust)
    variance = ContrastVariance(~np.isnan(y), window)
    dates = date_peaks(y, peaks(stats.contrast**2 * stats.effective_count, window), window, robust)
    while True:
        residuals = step_residuals(y, list(dates), robust)
        model = fit_autoregression(residuals, max_order, n_fitted=1 + 2 * len(dates))
        if len(dates) == 1 or model.variance <= 0:
            return model
        scores = stats.contrast**2 / variance.under(model)
        peak_scores = scores[list(dates.values())]
        threshold = min(_approximate_threshold(len(y) / window), peak_scores.max())
        if peak_scores.min() >= threshold:
            return model
        dates = {date: peak for date, peak in dates.items() if scores[peak] >= threshold}


def _approximate_threshold(window_count: float) -> float:
    """Return about the 1% critical value of the largest score in a record of so many windows.

    It does not depend on the test's alpha. The contrast's autocorrelation falls as
    1 - 1.5 |lag| / N, so that P(max > u) ~ 3 window_count sqrt(u) phi(sqrt(u)). This is solved for
    u by fixed-point iteration.
    """
    u = 10.0
    for _ in range(8):
        u = 2 * math.log(3 * window_count * math.sqrt(u) * NormalDist().pdf(0) / _REMOVAL_ALPHA)
    return u


def fit_trend_and_steps(
    y: Array, breaks: list[int], model: Stationary, bend: int | None = None
) -> tuple[Array, Array, Array]:
    """Return the trend at each sample, the shifts and their standard errors, by least squares.

    The trend starts at zero. It is a line, whose slope changes at the sample `bend` if one is
    given.
    """
    times = np.arange(len(y))
    slopes = np.maximum(times[:, None] - ([0] if bend is None else [0, bend]), 0) / len(y)
    design = np.column_stack([np.ones(len(y)), slopes, times[:, None] >= np.array(breaks)])
    weights = np.linalg.pinv(design * ~np.isnan(y)[:, None])
    _, of_slopes, shifts = np.split(weights @ np.nan_to_num(y), [1, 1 + slopes.shape[1]])
    errors = np.sqrt([model.variance_of(row) for row in weights[len(weights) - len(breaks) :]])
    return slopes @ of_slopes, shifts, errors


def clear_steps(y: Array, window: int, bend: int | None) -> list[int]:
    """Return the dates of the steps that must be fitted with the trend, or they would tilt it.

    They are added one at a time, each at the largest contrast of the residuals.
    """
    breaks: list[int] = []
    while len(breaks) < _MAX_STEPS_WITH_TREND:
        residuals = step_residuals(y - fitted_trend(y, breaks, bend), breaks, robust=False)
        stats = window_statistics(residuals, window)
        peak = int(np.nanargmax(stats.contrast**2 * stats.effective_count))
        (date,) = date_peaks(residuals, [peak], window, robust=False)
        if date in breaks:
            break
        more = sorted([*breaks, date])
        residuals = step_residuals(y - fitted_trend(y, more, bend), more, robust=False)
        model = fit_autoregression(
            residuals, min(5, count_observed(y) // 10), n_fitted=2 + 2 * len(more)
        )
        _, shifts, errors = fit_trend_and_steps(y, more, model, bend)
        if abs(shifts[more.index(date)]) <= _CLEAR_STEP * errors[more.index(date)]:
            break
        breaks = more
    return breaks


def fitted_trend(y: Array, breaks: list[int], bend: int | None) -> Array:
    return fit_trend_and_steps(y, breaks, AR(np.zeros(0), 1), bend)[0]
