"""Quantile matching, for errors that depend on the value, as a screen's error does on hot days."""

from itertools import pairwise

import numpy as np

from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.methods.network.adjustment import segment_means_differ
from trendscope.methods.network.neighbours import compare
from trendscope.methods.network.search import Station

_PROBABILITIES = np.linspace(0.025, 0.975, 20)  # the centres of twenty equally likely classes
_MIN_SEGMENT_VALUES = 200  # ten for each of those classes
#: This many consecutive values count as one, as they do at a lag-one autocorrelation of 0.5.
_VARIANCE_INFLATION = 3
_MIN_PER_YEAR = 300  # values, which admits daily data in every calendar and nothing coarser
_MIN_HALF_YEAR_VALUES = 60  # these give the spread to about a tenth
_PASSES = 3  # the neighbours have such errors too, and each pass removes most of what is left
_MIN_DISTINCT_QUANTILES = 5  # a parabola has three parameters, and would merely interpolate fewer
_EXTRAPOLATION_LIMITS = 0.005, 0.995  # beyond these quantiles, the parabola is held constant


def spread_changes(
    axis: Axis, anomalies: Array, stations: dict[int, Station], breaks: dict[int, list[int]]
) -> bool:
    """Whether the stations' daily variability changes at breaks, relative to their neighbours'.

    For each half-year with enough values, the statistic is the log ratio of the absolute day-to-day
    changes of the station and its composite. It is centred for each half of the year separately,
    and goes into an analysis of variance. Data coarser than daily give False.
    """
    if (axis.per_year or 0) < _MIN_PER_YEAR:
        return False
    half_year = np.arange(1, len(axis)) // round((axis.per_year or 0) / 2)
    log_ratios = []
    for i, station in stations.items():
        station_changes = np.diff(anomalies[:, i])
        composite_changes = station_changes - np.diff(station.difference)
        observed = ~np.isnan(composite_changes)
        usable = np.flatnonzero(np.bincount(half_year, observed) >= _MIN_HALF_YEAR_VALUES)
        station_spread, composite_spread = (
            np.bincount(half_year, np.where(observed, np.abs(changes), 0))[usable] + 1e-300
            for changes in (station_changes, composite_changes)
        )
        log_ratio = np.log(station_spread / composite_spread)
        for half in np.unique(usable % 2):
            log_ratio[usable % 2 == half] -= log_ratio[usable % 2 == half].mean()
        segment = np.searchsorted(half_year[np.array(breaks[i], int) - 1], usable, "right")
        log_ratios.append((log_ratio, segment))
    return segment_means_differ(log_ratios)


def match_quantiles(
    values: Array,
    anomalies: Array,
    level: Array,
    neighbours: list[list[int]],
    breaks: dict[int, list[int]],
) -> tuple[Array, Array]:
    """Return what to add on top of the adjustment of the `level`, and its standard error.

    It leaves the mean of each segment unchanged.
    """
    correction, error = np.zeros((2, *values.shape))
    for _ in range(_PASSES):
        for i, dates in breaks.items():
            adjusted = (anomalies + level + correction)[:, neighbours[i]]
            station = values[:, i] + level[:, i]
            difference = compare(anomalies[:, i] + level[:, i], 0 * station, adjusted).difference
            correction[:, i], error[:, i] = _match_station(station, station - difference, dates)
    return correction, error


def _match_station(station: Array, reference: Array, breaks: list[int]) -> tuple[Array, Array]:
    """Return one station's correction and its standard error.

    In each segment, the station's quantiles differ from the reference's by some offsets. The
    correction is a parabola in the value that brings these offsets to those of the latest segment.
    """
    correction, error = np.zeros((2, len(station)))
    observed = ~np.isnan(reference)
    segments = []
    for start, stop in pairwise([0, *breaks, len(station)]):
        values = station[start:stop][observed[start:stop]]
        if len(values) >= _MIN_SEGMENT_VALUES and values.std():
            segments.append(slice(start, stop))

    def quantile_offsets(segment: slice) -> tuple[Array, Array, float]:
        """The station's quantiles, their offsets from the reference's, and an offset's variance."""
        x, y = station[segment][observed[segment]], reference[segment][observed[segment]]
        q = np.quantile(x, _PROBABILITIES)
        return q, q - np.quantile(y, _PROBABILITIES), _VARIANCE_INFLATION * np.var(x - y) / len(x)

    for segment in segments[:-1]:
        q, offsets, variance = quantile_offsets(segment)
        _, latest_offsets, latest_variance = quantile_offsets(segments[-1])
        if len(np.unique(q)) < _MIN_DISTINCT_QUANTILES:
            continue
        variance += latest_variance
        clipped = np.clip(
            station[segment], *np.nanquantile(station[segment], _EXTRAPOLATION_LIMITS)
        )
        z = (clipped - q.mean()) / q.std()
        basis, triangle = np.linalg.qr(np.vander((q - q.mean()) / q.std(), 3, increasing=True))
        terms = basis.T @ (latest_offsets - offsets) / np.sqrt(len(q))
        # The constant is dropped. The slope and curvature are shrunk by their sampling variance.
        terms *= np.maximum(1 - variance / np.maximum(terms**2, 1e-300), 0) * [0, 1, 1]
        curves = np.vander(z, 3, increasing=True) @ np.linalg.inv(triangle) * np.sqrt(len(q))
        correction[segment] = np.nan_to_num(curves @ terms - np.nanmean(curves @ terms))
        error[segment] = np.nan_to_num(np.sqrt(variance * (curves[:, 1:] ** 2).sum(axis=1)))
    return correction, error
