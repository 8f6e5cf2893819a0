"""After an alarm: which variables moved, from when, and by how much."""

from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.monitoring.baseline import Fit
from trendscope.methods.monitoring.streams import Stream
from trendscope.preparation.smoothing import interpolate_gaps
from trendscope.runner.method import Outcome

#: The start is estimated from the readings up to this many after the alarm. Later ones would help
#: only if the shift were a pure step, and a control loop soon answers one.
_READINGS_AFTER_ALARM = 10


class Onset(NamedTuple):
    """The samples of a variable's first alarm, and of the likely start of its change."""

    alarm: int
    start: int


def describe_change(
    fit: Fit, scores: Array, limit: float, departures: Array, residuals: Array
) -> Outcome:
    """Return the first alarm, and the start, end and size of each variable's change.

    `scores` are over (time, stream). `departures` from the expected values are over (time,
    variable), and `residuals` are those divided by the seasonal spread.
    """
    is_alarm = scores > limit
    onsets = {}
    for k in np.flatnonzero(is_alarm.any(axis=0)):
        alarm = int(is_alarm[:, k].argmax())
        onsets[int(k)] = Onset(alarm, _likely_start(fit.streams[k], residuals, alarm))
    own = {stream.variable: k for k, stream in enumerate(fit.streams) if stream.weights is None}
    first_alarms, starts, ends, sizes = np.full((4, departures.shape[1]), np.nan)
    in_relation = np.zeros(departures.shape[1], bool)
    for v, (alarm, start) in _sources(fit, onsets, own, scores, residuals).items():
        first_alarms[v], starts[v], in_relation[v] = alarm, start, own[v] not in onsets
        sizes[v], last = _size(departures[:, v], start, alarm)
        ends[v] = _likely_end(fit.streams[own[v]], limit, residuals[:, v], start, last)
    first: tuple[float, float] = np.nan, np.nan
    if onsets:
        first = onsets[int(np.nanargmax(scores[is_alarm.any(axis=1).argmax()]))]
    return {
        "first_alarm": first[0],
        "change_start": first[1],
        "moved": ~np.isnan(first_alarms),
        "series_first_alarm": first_alarms,
        "series_start": starts,
        "series_end": ends,
        "came_back": ~np.isnan(ends),
        "change_size": sizes,
        "in_relation": in_relation,
    }


def _sources(
    fit: Fit, onsets: dict[int, Onset], own: dict[int, int], scores: Array, residuals: Array
) -> dict[int, Onset]:
    """Return the variables that account for the streams' alarms. `own` gives each one's stream.

    One variable's shift shows in the relations of all that it helps to predict. So a relation's
    alarm names a further variable only if those that had already moved make under half of it.
    """
    sources = {v: onsets[k] for v, k in own.items() if k in onsets}
    relations = {k: onset for k, onset in onsets.items() if fit.streams[k].weights is not None}
    for k, (alarm, start) in sorted(relations.items(), key=lambda item: item[1]):
        parts = fit.streams[k].weights * np.nansum(residuals[start : alarm + 1], axis=0)
        moved = [v for v, onset in sources.items() if onset.start <= alarm]
        if moved and np.abs(parts[moved]).sum() >= np.abs(parts.sum()) / 2:
            source = max(moved, key=lambda v: abs(parts[v]))
            sources[source] = sources[source]._replace(alarm=min(alarm, sources[source].alarm))
            continue
        stop = alarm + 1 + _READINGS_AFTER_ALARM
        suspects = [fit.streams[j].variable for j in relations if alarm <= onsets[j].alarm < stop]
        source = max(suspects, key=lambda v: np.nan_to_num(scores[start:stop, own[v]]).max())
        sources[source] = min(sources.get(source, onsets[k]), onsets[k])
    return sources


def _likely_start(stream: Stream, residuals: Array, alarm: int) -> int:
    """Return the time, up to the alarm, from which a step fits the prewhitened stream best."""
    (first, stride), n = stream.readings, stream.layout.baseline
    last = (alarm - first) // stride
    y = stream.series(residuals)[: last + 1 + _READINGS_AFTER_ALARM]
    whitening = np.r_[1, -stream.ar.coefficients]
    innovations = np.convolve(interpolate_gaps(y), whitening)[n : len(y)]
    # A unit step's innovations are the partial sums of the filter. Counted from the end, their
    # products with the data's innovations are therefore a filtered cumulative sum.
    count = len(innovations)
    products = np.convolve(np.cumsum(innovations[::-1]), whitening)[:count]
    squares = np.cumsum(np.cumsum(np.pad(whitening, (0, count))[:count]) ** 2)
    gains = (products**2 / squares)[::-1] * ~np.isnan(y[n:])
    return first + stride * (n + int(gains[: last - n + 1].argmax()))


def _size(departures: Array, start: int, alarm: int) -> tuple[float, int]:
    """Return the mean departure while the shift lasted, and its last sample, from the alarm on."""
    sums = np.nancumsum(departures[start:])[alarm - start :]
    counts = np.maximum(np.cumsum(~np.isnan(departures[start:])), 1)[alarm - start :]
    best = int(np.argmax(sums**2 / counts))
    return float(sums[best] / counts[best]), alarm + best


def _likely_end(stream: Stream, limit: float, residuals: Array, start: int, last: int) -> float:
    """Return the last sample of a shift, or NaN unless the variable has plainly come back.

    It has if all later values are within their limits, and their mean is under half the shift and
    further from it than a level chart's limit.
    """
    widths = stream.layout.widths
    limits = limit * stream.charts.deviations[: len(widths), -1]
    shift = np.nansum(residuals[start : last + 1]) / (last + 1 - start)
    last = max([last, *np.flatnonzero(np.abs(residuals) > limits[0])])
    later = residuals[last + 1 :][~np.isnan(residuals[last + 1 :])]
    fitting = limits[widths * stream.readings.stride <= len(later)]
    if not len(fitting) or abs(later.mean()) >= abs(shift) / 2:
        return np.nan
    return last if abs(shift - later.mean()) > fitting[-1] else np.nan
