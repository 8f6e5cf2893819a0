"""From the SNHT's scores to its threshold, and from the peaks above that to described breaks."""

from statistics import NormalDist

import numpy as np

from trendscope.core.types import Array
from trendscope.methods import multiplicity
from trendscope.methods.method import Outcome, Settings
from trendscope.methods.snht_noise import dated, residuals_of, sizes_beside_a_trend
from trendscope.methods.steps import (
    between_neighbours,
    by_time,
    date_interval,
    peaks,
    segment_levels,
)
from trendscope.noise.autoregression import AR, step_variance
from trendscope.simulation.inference import Distribution


def verdict(score: Array, settings: Settings, draws: Array | None) -> Outcome:
    """The decision, with `adjusted_p` for every score."""
    top = np.nanargmax(score)
    if draws is not None:
        null = Distribution(draws, settings.alpha)
        return null.verdict(score[top]) | {"adjusted_p": null.p_value(score)}
    if settings.threshold:
        adjusted_p, critical = np.full(len(score), np.nan), settings.threshold
    else:
        from scipy.special import erfc

        p = erfc(np.sqrt(score / 2))  # each score is chi-squared(1)
        adjusted_p = multiplicity.adjust(p, settings.correction)
        critical = (
            NormalDist().inv_cdf(multiplicity.level(p, settings.correction, settings.alpha) / 2)
            ** 2
        )
    return {
        "statistic": score[top],
        "p_value": adjusted_p[top],
        "reject": score[top] > critical,
        "critical_value": critical,
        "adjusted_p": adjusted_p,
    }


def describe(
    y: Array, score: Array, window: int, decided: Outcome, model: AR | None, settings: Settings
) -> Outcome:
    """Each break's date, interval and size. Without a `model` the noise is independent."""
    dates = dated(y, peaks(score, window, decided["critical_value"]), window, settings.robust)
    breaks, tops = list(dates), list(dates.values())
    level = segment_levels(y, breaks, settings.robust)
    if not breaks:
        return by_time(level, breaks)
    residuals, observed = residuals_of(y, breaks, settings.robust), ~np.isnan(y)
    model = model or AR(np.zeros(0), float(np.nanvar(residuals)))
    variance = step_variance(model, observed)
    intervals, sizes = [], []
    for start, at, stop in between_neighbours(breaks, len(y)):
        near = slice(max(start, at - window), min(stop, at + window + 1))
        cleaned = (level + residuals)[near]
        intervals.append(
            near.start + date_interval(cleaned, at - near.start, variance, settings.confidence)
        )
        sizes.append(_size(y[start:stop], at - start, window, model, settings.robust))
    shifts, errors = np.transpose(sizes)
    slope = 0.0
    if settings.remove_trend:
        slope, shifts, errors = sizes_beside_a_trend(level + residuals, breaks, model)
    index = np.arange(len(y))
    level = np.r_[0, shifts.cumsum()][np.searchsorted(breaks, index, "right")]
    level += segment_levels(y - level - slope * index, [], settings.robust)
    earliest, latest = np.transpose(intervals)
    found = by_time(
        level,
        breaks,
        shift_error=errors,
        earliest=earliest,
        latest=latest,
        break_p_value=decided["adjusted_p"][tops],
        borderline=score[tops] <= decided.get("critical_high", -np.inf),
    )
    return found | {"segment_level": level + slope * index}


def _size(y: Array, at: int, window: int, model: AR, robust: bool) -> tuple[float, float]:
    """The shift at `at` and its standard error, from as much of the two segments as agrees.

    Whole segments measure it best, unless the level wanders: then they can even get its sign
    wrong. So the reach doubles from one window for as long as the estimate stays consistent.
    """
    found: list[tuple[float, float]] = []
    reach = window
    while reach < 2 * max(at, len(y) - at) or not found:
        part, split = y[max(0, at - reach) : at + reach], min(at, reach)
        reach *= 2
        before, after = np.split(~np.isnan(part), [split])
        if not before.any():  # the break follows a gap that is longer than the reach
            continue
        level = segment_levels(part, [split], robust)
        shift = level[-1] - level[0]
        if any(abs(shift - earlier) > 2.5 * error for earlier, error in found):
            break
        found.append(
            (shift, np.sqrt(model.variance_of(np.r_[before / -before.sum(), after / after.sum()])))
        )
    return found[-1]
