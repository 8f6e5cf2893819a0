"""Choose the kind of adjustment, and compute the adjusted series and their trends."""

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.time.events import Event, on_axis
from trendscope.core.types import Array
from trendscope.methods.network import quantiles
from trendscope.methods.network.adjustment import (
    StationAdjustment,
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

_BY_TIME = "time", "series"
VARIABLES = {
    "adjust": Variable("the kind of adjustment that was made"),
    "adjustment_error": Variable("standard error of the adjustment", _BY_TIME, "data"),
    "factor": Variable("for a ratio, what the values were multiplied by", _BY_TIME),
    "break_chance": Variable("posterior chance that a new level starts here", _BY_TIME),
    "is_probable_break": Variable(
        "whether the adjustment uses a break here that is probable but not significant", _BY_TIME
    ),
    "break_probability": Variable(
        "for a significant or probable break, the posterior probability of one near this date",
        _BY_TIME,
    ),
    "shift_removed": Variable(
        "the shift in the mean that the adjustment removes, and 0 where no break is listed",
        _BY_TIME,
        "data",
    ),
    "shift_removed_error": Variable("standard error of the removed shift", _BY_TIME, "data"),
    "seasonal_shift_removed": Variable(
        "for a seasonal adjustment, the amplitude of the change in the annual cycle at a break",
        _BY_TIME,
        "data",
    ),
    "r_hat": Variable(
        "split R-hat of the sampler, which is near 1 if it has converged", ("series",)
    ),
    "sweeps": Variable("number of sweeps of the sampler, after its burn-in"),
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
    found: Outcome,
) -> Outcome:
    """Return the adjustment, the adjusted series and the result variables in `VARIABLES`.

    `anomalies` have had their gross errors removed, and are logarithms if `by_ratio` is set.
    `found` has the search's variables. Its `earliest` and `latest` are returned with the intervals
    of the probable breaks added.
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
    by_station, sweeps = estimate_adjustment(
        axis, anomalies, stations, neighbours, event_dates, seasonal, settings
    )
    adjustment, level, error = np.full((3, *anomalies.shape), np.nan)
    step_error, seasonal_step, break_chance = np.full((3, *anomalies.shape), np.nan)
    slope_error, r_hat = np.full((2, anomalies.shape[1]), np.nan)
    for i, station in by_station.items():
        adjustment[:, i], level[:, i] = station.total, station.level
        error[:, i], step_error[:, i] = station.standard_error, station.step_error
        seasonal_step[:, i], break_chance[:, i] = station.seasonal_step, station.break_chance
        slope_error[i], r_hat[i] = station.slope_error / axis.elapsed[1], station.r_hat
    breaks = {i: [listed.date for listed in station.breaks] for i, station in by_station.items()}
    may_use_quantiles = settings.adjust == "auto" and not by_ratio
    if may_use_quantiles and quantiles.spread_changes(axis, anomalies, stations, breaks):
        kind = "quantiles"
    if kind == "quantiles":
        correction, correction_error = quantiles.match_quantiles(
            record.values, anomalies, np.nan_to_num(level), neighbours, breaks
        )
        adjustment = level + correction
        error = np.hypot(error, correction_error)
    outcome: Outcome = {"adjust": kind, "break_chance": break_chance}
    if kind == "seasonal":
        outcome["seasonal_shift_removed"] = seasonal_step
    scale = station_means(record.values) if by_ratio else 1.0
    if by_ratio:
        outcome["factor"] = factor = np.exp(adjustment)
        adjustment = record.values * (factor - 1)
        error = record.values * factor * error
    outcome |= adjusted_outcome(record, np.nan_to_num(adjustment))
    outcome |= _listed_break_variables(by_station, found)
    return outcome | {
        "adjustment": adjustment,
        "adjustment_error": error,
        "shift_removed": scale * (np.r_[level[:1], level[:-1]] - level),
        "shift_removed_error": np.where(
            np.isnan(outcome["break_probability"]), np.nan, scale * step_error
        ),
        "r_hat": r_hat,
        "sweeps": sweeps,
        "slope_before": _slopes(record, record.values),
        "slope_after": _slopes(record, outcome["adjusted"]),
        "slope_error": scale * slope_error,
    }


def _listed_break_variables(by_station: dict[int, StationAdjustment], found: Outcome) -> Outcome:
    """Mark the probable breaks with their date intervals, and give every break's probability."""
    earliest, latest = found["earliest"].copy(), found["latest"].copy()
    probability = np.full(earliest.shape, np.nan)
    is_probable = np.zeros(earliest.shape, bool)
    for i, station in by_station.items():
        for listed in station.breaks:
            probability[listed.date, i] = listed.probability
            if not listed.significant:
                is_probable[listed.date, i] = True
                earliest[listed.date, i], latest[listed.date, i] = listed.earliest, listed.latest
    return {
        "is_probable_break": is_probable,
        "break_probability": probability,
        "earliest": earliest,
        "latest": latest,
    }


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
