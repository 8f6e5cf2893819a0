"""The table of the trend test's findings for one series."""

from collections.abc import Sequence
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


def _sample_spans(grid: Array, span: slice) -> Array:
    """Return each interval's first and last index, clipped to the span of the data."""
    ends = (grid[0] - grid[1] - 1, grid[0] + grid[1] - 1)
    return np.array([np.minimum(np.maximum(end, span.start), span.stop - 1) for end in ends])


def is_reported(grid: Array, span: slice, direction: Array, minimal: Array) -> Array:
    """Return a mask of the intervals, along the last axis, that are reported as findings.

    These are the minimal intervals. A direction that is significant only in intervals that cross
    the edge of the data has no minimal interval, so its shortest one is reported.
    """
    reported = minimal == 1
    for sign in (-1, 1):
        significant = direction == sign
        lacking = significant.any(axis=-1) & ~(significant & reported).any(axis=-1)
        if lacking.any():
            first, last = _sample_spans(grid, span)
            shortest = np.where(significant, last - first, np.inf).argmin(axis=-1, keepdims=True)
            reported |= lacking[..., None] & (np.arange(grid.shape[1]) == shortest)
    return reported


def _trim_gaps(record: Record, spans: Array) -> Array:
    """Shrink each span so that it starts and ends on an observed sample."""
    observed = np.flatnonzero(record.observed)
    if not len(observed):  # a result that was stored without its data
        return spans
    first = np.searchsorted(observed, spans[0])
    last = np.searchsorted(observed, spans[1], "right") - 1
    return observed[[first, last]]


def first_shown(records: Sequence[Record], grid: Array, reported: Array) -> Array:
    """Return each series' earliest end of a reported interval. By then a change had happened."""
    axis = records[0].axis
    ends = np.where(reported, grid[0] + grid[1], len(axis)).min(axis=1)
    is_known = np.array([~np.isnan(record.values) for record in records])
    is_known &= np.arange(len(axis)) < ends[:, None]
    last_known = len(axis) - 1 - is_known[:, ::-1].argmax(axis=1)
    return np.where(reported.any(axis=1), axis.numbers[last_known], np.nan)


def tabulate(
    record: Record, grid: Array, outcome: Any, derivative: int, has_whole_record: bool
) -> Outcome:
    """Return the columns of `VARIABLES`, with a row for each finding, in order of time.

    `outcome` gives the series' result variables by name. `has_whole_record` says whether the
    grid's last interval is the whole record.
    """
    (reported,) = is_reported(grid, record.span, outcome["direction"], outcome["minimal"]).nonzero()
    spans = _sample_spans(grid[:, reported], record.span)
    order = np.lexsort(spans[::-1])
    reported, spans = reported[order], spans[:, order]
    estimates = np.full(len(reported), np.nan)
    for row, interval in enumerate(reported if record.observed.any() else ()):
        if has_whole_record and interval == grid.shape[1] - 1:
            estimates[row] = outcome["slope"] if derivative else np.nanmean(record.values)
        else:
            estimates[row] = _local_linear_fit(record, grid[:, interval], spans[:, row], derivative)
    start, end = _trim_gaps(record, spans)
    return {
        "direction": outcome["direction"][reported].astype(np.int8),
        "start": start,
        "end": end,
        "estimate": estimates,
        "corrected": outcome["corrected"][reported],
        "p_value": outcome["interval_p_value"][reported],
        "borderline": outcome["borderline"][reported] == 1,
    }


def _local_linear_fit(record: Record, interval: Array, span: Array, derivative: int) -> float:
    """Return the slope, or the level at the centre, of the kernel-weighted least-squares line.

    The interval's statistic measures the same line, so the two have the same sign.
    """
    centre, half_width = interval.tolist()
    first, last = span.tolist()
    window = record.values[first : last + 1]
    observed = np.flatnonzero(~np.isnan(window))
    t, y = observed + (first - centre + 1.0), window[observed]
    weights = 1 - (t / half_width) ** 2
    total = weights.sum()
    mean_t, mean_y = weights @ t / total, weights @ y / total
    slope = (weights * (t - mean_t)) @ (y - mean_y) / (weights @ (t - mean_t) ** 2)
    return slope / record.axis.elapsed[1] if derivative else mean_y - slope * mean_t
