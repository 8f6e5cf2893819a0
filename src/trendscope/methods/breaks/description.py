"""The date, confidence interval and size of each break that the SNHT detects."""

import numpy as np

from trendscope.core.types import Array
from trendscope.formulas.steps import between_neighbours, date_interval, segment_levels
from trendscope.methods.breaks.scoring import Scores
from trendscope.methods.breaks.settings import Settings
from trendscope.methods.breaks.step_fits import fit_trend_and_steps, step_residuals
from trendscope.noise.autoregression import AR, Stationary, step_variance
from trendscope.runner.method import Outcome
from trendscope.runner.results.break_variables import break_outcome

_MAX_DISAGREEMENT = 2.5  # standard errors by which more data may move the estimate of a shift


def describe_breaks(
    y: Array, scores: Scores, window: int, verdict: Outcome, settings: Settings, bend: int | None
) -> Outcome:
    """Return the result variables of the breaks: dates, their intervals, sizes and levels."""
    peaks = scores.find_breaks(y, window, verdict, settings.robust)
    breaks = list(peaks)
    level = segment_levels(y, breaks, settings.robust)
    if not breaks:
        return break_outcome(level, breaks)
    residuals = step_residuals(y, breaks, settings.robust)
    cleaned = level + residuals  # y, with its outliers clipped if `robust`
    model = AR(np.zeros(0), float(np.nanvar(residuals))) if scores.independent else scores.noise
    intervals, sizes = [], []
    for start, date, stop in between_neighbours(breaks, len(y)):
        width = peaks[date].window
        # The narrowest significant window can be narrower than the date's confidence interval.
        reach = 3 * width if scores.all_windows else width
        first = max(start, date - reach)
        nearby = cleaned[first : min(stop, date + reach + 1)]
        variance = dating_variance(model, ~np.isnan(y), width)
        intervals.append(first + date_interval(nearby, date - first, variance, settings.confidence))
        if not settings.remove_trend:
            sizes.append(_fit_shift(y[start:stop], date - start, width, model, settings.robust))
    if settings.remove_trend:
        trend, shifts, errors = fit_trend_and_steps(cleaned, breaks, model, bend)
    else:
        trend = np.zeros(len(y))
        shifts, errors = np.transpose(sizes)
    times = np.arange(len(y))
    level = np.r_[0, shifts.cumsum()][np.searchsorted(breaks, times, "right")]
    level += segment_levels(y - level - trend, [], settings.robust)
    earliest, latest = np.transpose(intervals)
    outcome = break_outcome(
        level,
        breaks,
        shift_error=errors,
        earliest=earliest,
        latest=latest,
        break_p_value=[peak.p_value for peak in peaks.values()],
        borderline=[peak.score <= verdict.get("critical_high", -np.inf) for peak in peaks.values()],
    )
    return outcome | {"segment_level": level + trend}


def dating_variance(model: Stationary, observed: Array, window: int) -> float:
    """Return the noise variance that scales the likelihood ratio for a break's date.

    The competing dates lie within a window, so it is the long-run variance on that time scale, and
    at least the variance of a single value.
    """
    if isinstance(model, AR):
        return step_variance(model, observed)
    at_window_scale = model.variance_of(np.repeat([-1.0, 1.0], window)) / (2 * window)
    return max(at_window_scale, model.autocovariance(1)[0])


def shift_error(model: Stationary, observed: Array, date: int) -> float:
    """Return the standard error of the mean from `date` on minus the mean before it."""
    before, after = np.split(observed, [date])
    return np.sqrt(model.variance_of(np.r_[before / -before.sum(), after / after.sum()]))


def short_memory_outcome(
    y: Array, scores: Scores, is_break: Array, window: int, settings: Settings, alpha: float
) -> Outcome:
    """Return the p-value and the further breaks that `scores` give, which assume short memory.

    A break is a further one if it lies more than a window from all those in `is_break`.
    """
    verdict = scores.verdict(scores.adjusted_p(settings), settings, alpha)
    further = [
        date
        for date, peak in scores.find_breaks(y, window, verdict, settings.robust).items()
        if not is_break[max(0, date - peak.window) : date + peak.window + 1].any()
    ]
    return {
        "p_value_if_short_memory": verdict["p_value"],
        "break_if_short_memory": np.isin(np.arange(len(y)), further),
    }


def _fit_shift(
    y: Array, date: int, window: int, model: Stationary, robust: bool
) -> tuple[float, float]:
    """Return the shift at `date` and its standard error. `y` is the two segments beside it.

    Entire segments give the most precise estimate, unless the level wanders: then they can even
    give the wrong sign. So the span on each side starts at one window, and doubles for as long as
    the estimate agrees with all the earlier ones.
    """
    estimates: list[tuple[float, float]] = []
    reach = window
    while reach < 2 * max(date, len(y) - date) or not estimates:
        nearby, split = y[max(0, date - reach) : date + reach], min(date, reach)
        reach *= 2
        observed = ~np.isnan(nearby)
        if not observed[:split].any():  # The break follows a gap that is longer than the span.
            continue
        level = segment_levels(nearby, [split], robust)
        shift = level[-1] - level[0]
        if any(abs(shift - earlier) > _MAX_DISAGREEMENT * error for earlier, error in estimates):
            break
        estimates.append((shift, shift_error(model, observed, split)))
    return estimates[-1]
