"""Choose the kind of adjustment, and compute the adjusted series and their trends."""

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.time.events import Event, on_axis
from trendscope.core.types import Array
from trendscope.formulas.steps import peaks
from trendscope.methods.network import quantiles
from trendscope.methods.network.adjustment import (
    annual_harmonics,
    estimate_adjustment,
    season_changes,
)
from trendscope.methods.network.ratios import station_means
from trendscope.methods.network.search import Station
from trendscope.methods.network.settings import Settings
from trendscope.runner import groups
from trendscope.runner.method import Outcome, Record
from trendscope.runner.results.break_variables import adjusted_outcome
from trendscope.runner.results.variables import Variable

#: A network without a significant break is adjusted only if some break is more probable than this.
_MIN_BREAK_PROBABILITY = 0.95
_BY_TIME = "time", "series"
VARIABLES = {
    "adjust": Variable("the kind of adjustment that was made"),
    "adjustment_error": Variable("standard error of the adjustment", _BY_TIME, "data"),
    "factor": Variable("for a ratio, what the values were multiplied by", _BY_TIME),
    "break_chance": Variable("posterior chance that a new level starts here", _BY_TIME),
    "slope_before": Variable(
        "least-squares slope as recorded, per year or unit of time", ("series",)
    ),
    "slope_after": Variable("the same, once adjusted", ("series",)),
    "slope_error": Variable("the standard error that the adjustment gives that slope", ("series",)),
}


def documented_dates(record: Record, settings: Settings) -> list[list[int]]:
    """For each station, the time steps at which an event in its history begins or ends."""
    by_station: list[list[int]] = [[] for _ in range(record.values.shape[1])]
    for event in (Event(**fields) for fields in settings.events or ()):
        if span := on_axis(event, record.axis):
            dates = [span.first] if event.end is None else [span.first, span.last + 1]
            affected = by_station
            if event.series is not None:
                try:
                    affected = [by_station[groups.series_position(record, event.series)]]
                except InputError:  # the history may cover more stations than were selected
                    continue
            for station_dates in affected:
                station_dates.extend(date for date in dates if 0 < date < len(record.axis))
    return by_station


def adjust_network(
    record: Record,
    settings: Settings,
    by_ratio: bool,
    anomalies: Array,
    stations: dict[int, Station],
    neighbours: list[list[int]],
) -> Outcome:
    """Return the adjustment, the adjusted series and the result variables in `VARIABLES`.

    `anomalies` have had their gross errors removed, and are logarithms if `by_ratio` is set.
    """
    axis, kind = record.axis, str(settings.adjust)
    if kind == "none":
        zeros = np.zeros(record.values.shape)
        return {"adjust": kind, "adjustment": zeros} | adjusted_outcome(record, zeros)
    if kind == "auto" and by_ratio:
        kind = "ratio"
    elif kind == "auto":
        kind = "seasonal" if season_changes(axis, stations) else "constant"
    # An error that grows with the value shows in the season, which helps to find its dates.
    seasonal = kind in ("seasonal", "quantiles")
    event_dates = documented_dates(record, settings)
    posterior = estimate_adjustment(
        axis, anomalies, stations, neighbours, event_dates, seasonal, settings.seed
    )
    breaks, has_break = {}, False
    for i, station in stations.items():
        breaks[i], probability = _likely_breaks(posterior.break_probability[:, i], station.breaks)
        has_break |= bool(station.breaks) or probability > _MIN_BREAK_PROBABILITY
    may_use_quantiles = settings.adjust == "auto" and not by_ratio
    if may_use_quantiles and quantiles.spread_changes(axis, anomalies, stations, breaks):
        kind = "quantiles"
    adjustment, error = posterior.mean, posterior.standard_error
    if not has_break:
        adjustment = 0 * adjustment  # untested stations keep their NaN
    elif kind == "quantiles":
        correction, correction_error = quantiles.match_quantiles(
            record.values, anomalies, np.nan_to_num(posterior.level), neighbours, breaks
        )
        adjustment = posterior.level + correction
        error = np.hypot(error, correction_error)
    outcome: Outcome = {"adjust": kind, "break_chance": posterior.break_probability}
    slope_error = posterior.slope_error / axis.elapsed[1]
    if by_ratio:
        outcome["factor"] = factor = np.exp(adjustment)
        adjustment = record.values * (factor - 1)
        error = record.values * factor * error
        slope_error = slope_error * station_means(record.values)
    outcome |= adjusted_outcome(record, np.nan_to_num(adjustment))
    return outcome | {
        "adjustment": adjustment,
        "adjustment_error": error,
        "slope_before": _slopes(record, record.values),
        "slope_after": _slopes(record, outcome["adjusted"]),
        "slope_error": slope_error,
    }


def _likely_breaks(probability: Array, significant: list[int]) -> tuple[list[int], float]:
    """Return one station's likely break dates, and the highest probability of a break in a window.

    The dates are the significant ones, and the most probable date of every other window in which a
    break is more likely than not. A window is about a thirtieth of the record.
    """
    radius = max(1, len(probability) // 60)
    in_window = np.convolve(probability, np.ones(2 * radius + 1), "same")
    dates = set(significant)
    for centre in peaks(in_window, 2 * radius, 0.5):
        start = max(0, centre - radius)
        mode = start + int(probability[start : centre + radius + 1].argmax())
        if all(abs(mode - date) > radius for date in significant):
            dates.add(mode)
    return sorted(dates), float(in_window.max())


def _slopes(record: Record, values: Array) -> Array:
    """Each station's least-squares slope.

    The annual cycle is fitted too, because gaps and incomplete years would turn it into a trend.
    """
    design = np.c_[record.axis.elapsed, np.ones(len(values))]
    if (harmonics := annual_harmonics(record.axis)) is not None:
        design = np.c_[design, harmonics]
    slopes = np.full(values.shape[1], np.nan)
    for i, column in enumerate(values.T):
        if (observed := ~np.isnan(column)).sum() > design.shape[1]:
            slopes[i] = np.linalg.lstsq(design[observed], column[observed])[0][0]
    return slopes
