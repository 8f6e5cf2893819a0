"""The findings of the trend test on one series, as numbers."""

from typing import Any

import numpy as np

from trendscope.core.types import Array
from trendscope.runner.method import Outcome, Record
from trendscope.runner.results.variables import Variable

VARIABLES = {
    "direction": Variable("1 for a rise or a level above zero, and otherwise -1"),
    "start": Variable("time of the interval's first value", kind="time"),
    "end": Variable("time of the interval's last value", kind="time"),
    "estimate": Variable("its slope, per year or unit of time, or with derivative 0 its level"),
    "corrected": Variable("size of the local statistic, less the correction for scale"),
    "p_value": Variable("p-value, adjusted for all the intervals searched"),
    "borderline": Variable("whether it lies within the critical value's Monte Carlo interval"),
}


def _spans(record: Record, grid: Array) -> Array:
    span = record.span
    return np.clip([grid[0] - grid[1] - 1, grid[0] + grid[1] - 1], span.start, span.stop - 1)


def listed(record: Record, grid: Array, direction: Array, minimal: Array) -> Array:
    """The minimal intervals. A direction that shows only at the data's edge has its shortest."""
    chosen = minimal == 1
    for sign in (-1, 1):
        own = np.flatnonzero(direction == sign)
        if len(own) and not chosen[own].any():
            chosen[own[np.ptp(_spans(record, grid[:, own]), axis=0).argmin()]] = True
    return chosen


def _within_data(record: Record, spans: Array) -> Array:
    """Less any gaps at their ends."""
    held = np.flatnonzero(record.observed)
    if not len(held):  # a result that was stored without its data
        return spans
    return held[[np.searchsorted(held, spans[0]), np.searchsorted(held, spans[1], "right") - 1]]


def first_shown(record: Record, grid: Array, direction: Array, minimal: Array) -> float:
    """By this time a change had happened."""
    if not direction.any():
        return np.nan
    spans = _spans(record, grid[:, listed(record, grid, direction, minimal)])
    return record.axis.numbers[_within_data(record, spans)[1].min()]


def columns(
    record: Record, grid: Array, found: Any, derivative: int, whole_record: bool
) -> Outcome:
    """In order of time. `found` has the series' variables."""
    chosen = np.flatnonzero(listed(record, grid, found["direction"], found["minimal"]))
    spans = _spans(record, grid[:, chosen])
    order = np.lexsort(spans[::-1])
    chosen, spans = chosen[order], spans[:, order]
    estimates = np.full(len(chosen), np.nan)
    for row, k in enumerate(chosen if record.observed.any() else ()):
        if whole_record and k == grid.shape[1] - 1:
            estimates[row] = found["slope"] if derivative else np.nanmean(record.values)
        else:
            estimates[row] = _estimate(record, grid[:, k], spans[:, row], derivative)
    start, end = _within_data(record, spans)
    return {
        "direction": found["direction"][chosen].astype(np.int8),
        "start": start,
        "end": end,
        "estimate": estimates,
        "corrected": found["corrected"][chosen],
        "p_value": found["interval_p_value"][chosen],
        "borderline": found["borderline"][chosen] == 1,
    }


def _estimate(record: Record, point: Array, span: Array, derivative: int) -> float:
    """The slope or level of the local line that the statistic measures, and so of the same sign."""
    (centre, half_width), (first, last) = point.tolist(), span.tolist()
    y = record.values[first : last + 1]
    held = np.flatnonzero(~np.isnan(y))
    t, y = held + (first - centre + 1.0), y[held]
    weights = 1 - (t / half_width) ** 2
    total = weights.sum()
    mean_t, mean_y = weights @ t / total, weights @ y / total
    slope = (weights * (t - mean_t)) @ (y - mean_y) / (weights @ (t - mean_t) ** 2)
    return slope / record.axis.elapsed[1] if derivative else mean_y - slope * mean_t
