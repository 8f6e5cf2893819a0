"""The noise model of the SNHT, fitted with the steps taken out, and the dating of its breaks."""

import math
from statistics import NormalDist

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.contrasts import ContrastVariance, Windows
from trendscope.methods.steps import influence, peaks, segment_levels, split_gains
from trendscope.noise.autoregression import AR, best_fit


def dated(y: Array, found: list[int], window: int, robust: bool) -> dict[int, int]:
    """The first sample of the new level for each peak: the least-squares date, near the peak."""
    dates = {}
    for peak in sorted(found):
        near = y[peak - window : peak + window + 1]
        if robust:
            level = segment_levels(near, [window], robust)
            near = level + influence(near - level)
        # Peaks are more than a window apart, so two dates within half of one cannot cross.
        distance = np.abs(np.arange(len(near)) - window)
        gains = split_gains(near) * (distance <= window // 2)
        after_gap = window + int(np.argmax(~np.isnan(near[window:])))
        dates[peak - window + (int(gains.argmax()) if gains.any() else after_gap)] = peak
    return dict(sorted(dates.items()))


def residuals_of(y: Array, breaks: list[int], robust: bool) -> Array:
    residuals = y - segment_levels(y, breaks, robust)
    return influence(residuals) if robust else residuals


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
