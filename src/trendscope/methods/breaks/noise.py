"""The noise model of the SNHT, fitted with the steps taken out, and the dating of its breaks."""

import math
from statistics import NormalDist

import numpy as np

from trendscope.core.gaps import count_observed
from trendscope.core.types import Array
from trendscope.formulas.steps import influence, peaks, segment_levels
from trendscope.methods.breaks.contrasts import ContrastVariance, Windows, windows
from trendscope.noise.autoregression import AR, Stationary, best_fit
from trendscope.preparation.smoothing import running_median
from trendscope.preparation.splits import split_gains


def dated(y: Array, found: list[int], window: int, robust: bool) -> dict[int, int]:
    """The first sample of the new level for each peak: the least-squares date, near the peak."""
    dates, (start, stop) = {}, np.flatnonzero(~np.isnan(y))[[0, -1]] + [window, -window]
    for peak in sorted(found):
        near = y[peak - window : peak + window + 1]
        if robust:
            level = segment_levels(near, [window], robust)
            near = level + influence(near - level)
        # Peaks are more than a window apart, so two dates within half of one cannot cross.
        # A step too near an end to have a score shows as a peak at the first that has one.
        offset = np.arange(len(near)) - window
        outward = (offset < 0) & (peak == min(found)) & (peak < start + window // 2) | (
            offset > 0
        ) & (peak == max(found)) & (peak > stop - window // 2)
        gains = split_gains(near) * ((np.abs(offset) <= window // 2) | outward)
        after_gap = window + int(np.argmax(~np.isnan(near[window:])))
        dates[peak - window + (int(gains.argmax()) if gains.any() else after_gap)] = peak
    return dict(sorted(dates.items()))


def residuals_of(y: Array, breaks: list[int], robust: bool) -> Array:
    residuals = y - segment_levels(y, breaks, robust)
    return influence(residuals) if robust else residuals


def as_felt(y: Array, window: int) -> Array:
    """The series as Huber's location feels it: clipped about a running median."""
    level = running_median(y, 2 * window + 1)
    return level + influence(y - level)


def fit_without_steps(y: Array, found: Windows, window: int, most: int, robust: bool) -> AR:
    """The AR fit, with the strongest step taken out and every other that stands out against it.

    Steps left in would pass for persistent noise and hide each other. So all candidates are taken
    out at first, and the weak ones put back until the rest are significant under the fit.
    """
    variance = ContrastVariance(~np.isnan(y), window)
    dates = dated(y, peaks(found.contrast**2 * found.effective_count, window), window, robust)
    while True:
        # A step costs its size and its date.
        model = best_fit(residuals_of(y, list(dates), robust), most, spent=1 + 2 * len(dates))
        if len(dates) == 1 or model.variance <= 0:
            return model
        scores = (found.contrast**2 / variance.under(model))[list(dates.values())]
        needed = min(_rough_threshold(len(y) / window), scores.max())
        if scores.min() >= needed:
            return model
        dates = {
            date: peak
            for (date, peak), score in zip(dates.items(), scores, strict=True)
            if score >= needed
        }


def _rough_threshold(windows: float) -> float:
    """About the 1% point of the largest score over this many windows, whatever alpha is.

    The contrast's correlation falls as 1 - 1.5 |lag| / N, so that
    P(max > u) ~ 3 windows sqrt(u) phi(sqrt(u)).
    """
    u = 10.0
    for _ in range(8):
        u = 2 * math.log(3 * windows * math.sqrt(u) * NormalDist().pdf(0) / 0.01)
    return u


def sizes_beside_a_trend(
    y: Array, breaks: list[int], model: Stationary
) -> tuple[float, Array, Array]:
    """The slope, the shifts and their standard errors, fitted together."""
    index = np.arange(len(y))
    design = (
        np.column_stack([index / len(y), index >= 0, index[:, None] >= np.array(breaks)])
        * ~np.isnan(y)[:, None]
    )
    weights = np.linalg.pinv(design)
    slope, _, *shifts = weights @ np.nan_to_num(y)
    return (
        slope / len(y),
        np.array(shifts),
        np.sqrt([model.variance_of(row) for row in weights[2:]]),
    )


def trend_slope(y: Array, window: int) -> float:
    """The least-squares slope, fitted together with any steps that are plain beside it."""
    index, white, breaks = np.arange(len(y)), AR(np.zeros(0), 1), list[int]()
    slope = sizes_beside_a_trend(y, breaks, white)[0]
    while True:
        rest = residuals_of(y - slope * index, breaks, False)
        found = windows(rest, window)
        (new,) = dated(
            rest, [int(np.nanargmax(found.contrast**2 * found.effective_count))], window, False
        )
        if new in breaks:
            return slope
        more = sorted([*breaks, new])
        trial = sizes_beside_a_trend(y, more, white)[0]
        rest = residuals_of(y - trial * index, more, False)
        model = best_fit(rest, min(5, count_observed(y) // 10), spent=2 + 2 * len(more))
        _, shifts, errors = sizes_beside_a_trend(y, more, model)
        if abs(shifts[more.index(new)]) <= 4.5 * errors[more.index(new)] or len(more) > 20:
            return slope
        slope, breaks = trial, more
