"""After an alarm: which variables moved, from when, and by how much."""

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.monitoring.baseline import Fit
from trendscope.methods.monitoring.streams import Stream
from trendscope.preparation.smoothing import interpolate_gaps
from trendscope.runner.method import Outcome

#: The start is estimated from the readings up to this many after the alarm. Later ones would help
#: only if the shift were a pure step, and a control loop soon answers one.
_READINGS_AFTER_ALARM = 10


def describe_change(
    fit: Fit, scores: Array, limit: float, departures: Array, residuals: Array
) -> Outcome:
    """Return the first alarm, and the start and size of the change.

    `scores` are over (time, stream). `departures` from the expected values are over (time,
    variable), and `residuals` are those divided by the seasonal spread.
    """
    count = departures.shape[1]
    first_alarms, starts, sizes = np.full((3, count), np.nan)
    outcome: Outcome = {"series_first_alarm": first_alarms, "series_start": starts}
    outcome |= {"change_size": sizes, "moved": np.zeros(count, bool)}
    is_alarm = scores > limit
    if not is_alarm.any():
        return outcome | {"first_alarm": np.nan, "change_start": np.nan, "in_relation": False}
    first = int(is_alarm.any(axis=1).argmax())
    leader = fit.streams[int(np.nanargmax(scores[first]))]
    own = [k for k, stream in enumerate(fit.streams) if stream.weights is None]
    named = [k for k in own if is_alarm[:, k].any()]
    in_relation = not named
    if in_relation:
        # One variable's shift shows in the relations of all that it helps to predict.
        alarmed = [k for k in range(len(fit.streams)) if is_alarm[:, k].any()]
        own_peak = {fit.streams[k].variable: np.nan_to_num(scores[first:, k]).max() for k in own}
        named = [max(alarmed, key=lambda k: own_peak[fit.streams[k].variable])]
    for k in named:
        stream, alarm = fit.streams[k], int(is_alarm[:, k].argmax())
        v, start = stream.variable, _likely_start(stream, residuals, alarm)
        first_alarms[v], starts[v] = alarm, start
        sizes[v] = _size(departures[start:, v], alarm - start)
    return outcome | {
        "moved": ~np.isnan(first_alarms),
        "first_alarm": first,
        "change_start": _likely_start(leader, residuals, first),
        "in_relation": in_relation,
    }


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


def _size(departures: Array, alarm: int) -> float:
    """Return the mean departure for as long as the shift lasted, and at least up to the alarm."""
    sums = np.nancumsum(departures)[alarm:]
    counts = np.maximum(np.cumsum(~np.isnan(departures)), 1)[alarm:]
    end = np.argmax(sums**2 / counts)
    return float(sums[end] / counts[end])
