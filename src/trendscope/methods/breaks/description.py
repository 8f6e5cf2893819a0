"""From the SNHT's scores to its threshold, and from the peaks above that to described breaks."""

from statistics import NormalDist

import numpy as np

from trendscope.core.types import Array
from trendscope.formulas import multiplicity
from trendscope.formulas.steps import (
    between_neighbours,
    date_interval,
    peaks,
    segment_levels,
)
from trendscope.methods.breaks.noise import dated, residuals_of, sizes_beside_a_trend
from trendscope.methods.breaks.settings import Settings
from trendscope.noise.autoregression import AR, step_variance
from trendscope.runner.breaks import by_time
from trendscope.runner.method import Outcome
from trendscope.simulation.inference import Distribution


def _chi_squared_p(score: Array) -> Array:
    from scipy.special import erfc

    return erfc(np.sqrt(score / 2))


def p_values(score: Array, settings: Settings, draws: Array | None) -> Array:
    """Each score's p-value, adjusted for testing every date."""
    if draws is not None:
        return Distribution(draws, settings.alpha).p_value(score)
    if settings.threshold:
        return np.full(len(score), np.nan)
    return multiplicity.adjust(_chi_squared_p(score), settings.correction)


def verdict(
    score: Array, adjusted_p: Array, settings: Settings, draws: Array | None, alpha: float
) -> Outcome:
    top = np.nanargmax(score)
    if draws is not None:
        return Distribution(draws, alpha).verdict(score[top]) | {"adjusted_p": adjusted_p}
    critical = settings.threshold or (
        NormalDist().inv_cdf(
            multiplicity.level(_chi_squared_p(score), settings.correction, alpha) / 2
        )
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
    intervals, segments = [], between_neighbours(breaks, len(y))
    for start, at, stop in segments:
        near = slice(max(start, at - window), min(stop, at + window + 1))
        cleaned = (level + residuals)[near]
        intervals.append(
            near.start + date_interval(cleaned, at - near.start, variance, settings.confidence)
        )
    if settings.remove_trend:
        slope, shifts, errors = sizes_beside_a_trend(level + residuals, breaks, model)
    else:
        sizes = [_size(y[a:b], at - a, window, model, settings.robust) for a, at, b in segments]
        slope, (shifts, errors) = 0.0, np.transpose(sizes)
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
