"""From the SNHT's scores to its threshold, and from the peaks above that to described breaks."""

from itertools import pairwise
from statistics import NormalDist

import numpy as np

from trendscope.core.types import Array
from trendscope.methods import multiplicity
from trendscope.methods.method import Outcome, Settings
from trendscope.methods.snht_noise import dated, residuals_of, surroundings
from trendscope.methods.steps import by_time, date_interval, peaks, segment_levels
from trendscope.noise.autoregression import AR, thinned_variance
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
    # Far from the break the long-run variance decides a date, and next to it the plain one.
    variance = max(thinned_variance(model, observed), model.autocovariance(1)[0])
    intervals, errors = [], []
    for at, ((start, _), (_, stop)) in zip(
        breaks, pairwise(pairwise([0, *breaks, len(y)])), strict=True
    ):
        near = surroundings(at, breaks, window)
        intervals.append(
            near.start
            + date_interval(
                (level + residuals)[near], at - near.start, variance, settings.confidence
            )
        )
        before, after = observed[start:at], observed[at:stop]
        errors.append(
            np.sqrt(model.variance_of(np.r_[before / -before.sum(), after / after.sum()]))
        )
    earliest, latest = np.transpose(intervals)
    return by_time(
        level,
        breaks,
        shift_error=errors,
        earliest=earliest,
        latest=latest,
        break_p_value=decided["adjusted_p"][tops],
        borderline=score[tops] <= decided.get("critical_high", -np.inf),
    )
