"""From the peaks of the SNHT's score to described breaks."""

import numpy as np

from trendscope.core.types import Array
from trendscope.formulas.steps import (
    between_neighbours,
    date_interval,
    segment_levels,
)
from trendscope.methods.breaks.noise import residuals_of, sizes_beside_a_trend
from trendscope.methods.breaks.scoring import Scores
from trendscope.methods.breaks.settings import Settings
from trendscope.noise.autoregression import AR, Stationary, step_variance
from trendscope.runner.method import Outcome
from trendscope.runner.results.break_variables import break_outcome


def describe(
    y: Array, scores: Scores, window: int, decided: Outcome, settings: Settings
) -> Outcome:
    """Each break's date, interval and size."""
    dates = scores.breaks(y, window, decided, settings.robust)
    breaks, tops = list(dates), list(dates.values())
    level = segment_levels(y, breaks, settings.robust)
    if not breaks:
        return break_outcome(level, breaks)
    residuals, observed = residuals_of(y, breaks, settings.robust), ~np.isnan(y)
    model = AR(np.zeros(0), float(np.nanvar(residuals))) if scores.independent else scores.noise
    intervals, segments = [], between_neighbours(breaks, len(y))
    for start, at, stop in segments:
        # A window that only just shows a break is narrower than the doubt about its date.
        reach = dates[at].window * (3 if scores.all_windows else 1)
        variance = dating_variance(model, observed, dates[at].window)
        near = slice(max(start, at - reach), min(stop, at + reach + 1))
        cleaned = (level + residuals)[near]
        intervals.append(
            near.start + date_interval(cleaned, at - near.start, variance, settings.confidence)
        )
    if settings.remove_trend:
        slope, shifts, errors = sizes_beside_a_trend(level + residuals, breaks, model)
    else:
        sizes = [
            _size(y[a:b], at - a, dates[at].window, model, settings.robust) for a, at, b in segments
        ]
        slope, (shifts, errors) = 0.0, np.transpose(sizes)
    index = np.arange(len(y))
    level = np.r_[0, shifts.cumsum()][np.searchsorted(breaks, index, "right")]
    level += segment_levels(y - level - slope * index, [], settings.robust)
    earliest, latest = np.transpose(intervals)
    found = break_outcome(
        level,
        breaks,
        shift_error=errors,
        earliest=earliest,
        latest=latest,
        break_p_value=[top.p_value for top in tops],
        borderline=[top.score <= decided.get("critical_high", -np.inf) for top in tops],
    )
    return found | {"segment_level": level + slope * index}


def dating_variance(model: Stationary, observed: Array, window: int) -> float:
    """A date is told from its neighbours within a window, so it is the variance on that scale."""
    if isinstance(model, AR):
        return step_variance(model, observed)
    on_scale = model.variance_of(np.repeat([-1.0, 1.0], window)) / (2 * window)
    return max(on_scale, model.autocovariance(1)[0])


def shift_error(model: Stationary, observed: Array, at: int) -> float:
    """The standard error of the mean from `at` on, less the mean before."""
    before, after = np.split(observed, [at])
    return np.sqrt(model.variance_of(np.r_[before / -before.sum(), after / after.sum()]))


def if_short_memory(
    y: Array, scores: Scores, is_break: Array, window: int, settings: Settings, alpha: float
) -> Outcome:
    """The further breaks that these scores would give, more than a window from any that stands."""
    decided = scores.verdict(scores.adjusted_p(settings), settings, alpha)
    dates = scores.breaks(y, window, decided, settings.robust)
    further = [
        at
        for at, top in dates.items()
        if not is_break[max(0, at - top.window) : at + top.window + 1].any()
    ]
    return {
        "p_value_if_short_memory": decided["p_value"],
        "break_if_short_memory": np.isin(np.arange(len(y)), further),
    }


def _size(y: Array, at: int, window: int, model: Stationary, robust: bool) -> tuple[float, float]:
    """The shift at `at` and its standard error, from as much of the two segments as agrees.

    Whole segments measure it best, unless the level wanders: then they can even get its sign
    wrong. So the reach doubles from one window for as long as the estimate stays consistent.
    """
    found: list[tuple[float, float]] = []
    reach = window
    while reach < 2 * max(at, len(y) - at) or not found:
        part, split = y[max(0, at - reach) : at + reach], min(at, reach)
        reach *= 2
        observed = ~np.isnan(part)
        if not observed[:split].any():  # the break follows a gap that is longer than the reach
            continue
        level = segment_levels(part, [split], robust)
        shift = level[-1] - level[0]
        if any(abs(shift - earlier) > 2.5 * error for earlier, error in found):
            break
        found.append((shift, shift_error(model, observed, split)))
    return found[-1]
