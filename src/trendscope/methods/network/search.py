"""The search for a network's breaks: each station in turn, against its adjusted neighbours."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array
from trendscope.formulas.steps import between_neighbours, date_interval, segment_levels
from trendscope.methods.network.neighbours import (
    MIN_NEIGHBOURS,
    Comparison,
    compare,
    joint_levels,
    pairwise_shifts,
)
from trendscope.methods.network.outliers import clip_tails
from trendscope.methods.network.score_scale import ScoreScale, degrees_of_freedom
from trendscope.noise.autoregression import AR, fit_autoregression, step_variance
from trendscope.preparation.splits import split_gains

#: The penalty's multiple in each round. Large breaks are settled first, so that they are not
#: attributed to the neighbours. The last rounds end as soon as the breaks stop changing.
_PENALTY_FACTORS = (8, 3, 1.5, 1, 1, 1)
#: A step belongs to a station if it shows at this fraction of its size against most neighbours.
#: One half is midway between the station's own step (1) and a step of one neighbour (0).
_CONFIRMING_FRACTION = 0.5
#: In the unadjusted data, a step is checked over a window in which it is this many standard errors.
#: That is enough to see half of it, and short enough that most neighbours have no break there.
_RAW_STANDARD_ERRORS = 6
_MIN_RAW_WINDOW = 3  # values on each side, so that one faulty value does not decide
_MIN_RAW_NEIGHBOURS = 5  # with fewer, two neighbours' own breaks could move the median
_MAX_NOISE_FITS = 6  # a limit in case breaks and noise alternate without settling
_MAX_AR_ORDER = 12  # a year of monthly values
_VALUES_PER_AR_COEFFICIENT = 10  # the usual rule of thumb for a regression


@dataclass(frozen=True)
class Station:
    """One station's difference series, and the breaks and levels that were fitted to it."""

    comparison: Comparison  # with outliers clipped
    difference: Array  # without clipping
    raw_pairwise: Array  # the station minus each neighbour, before any adjustment
    breaks: list[int]
    level: Array
    variance: float  # the long-run variance of the difference, where its weight is 1
    score_scale: ScoreScale

    def segments(self) -> list[tuple[int, int, int]]:
        """For each break: the start of the segment before it, its date, and the end of the next."""
        return between_neighbours(self.breaks, len(self.level))

    def t_squared(self, start: int, stop: int) -> Array:
        """The squared t statistic of a single break, at each time from `start` to `stop`."""
        difference, weights, _ = self.comparison
        return split_gains(difference[start:stop], weights[start:stop]) / self.variance

    def scores(self, start: int, stop: int) -> Array:
        """The same statistics, on the scale of the simulated critical value."""
        return self.score_scale.to_score(self.t_squared(start, stop))

    def move_breaks(self, breaks: list[int], penalty: float) -> "Station":
        """Return the station with these dates if all stay significant, and otherwise unchanged."""
        difference, weights, _ = self.comparison
        level = segment_levels(difference, breaks, weights=weights)
        moved = replace(self, breaks=breaks, level=level)
        scores = (moved.scores(start, stop)[at - start] for start, at, stop in moved.segments())
        return moved if all(score > penalty for score in scores) else self

    def neighbours_confirm(self, start: int, at: int, stop: int) -> bool:
        """Whether the step shows against most neighbours, and so belongs to this station."""
        shifts = pairwise_shifts(self.comparison.pairwise, start, at, stop)
        if len(shifts) < MIN_NEIGHBOURS:
            return False
        size = shifts.mean()
        if np.mean(shifts * size > _CONFIRMING_FRACTION * size**2) <= 0.5:
            return False
        # Adjusted neighbours could all share one false step, so it must also show in the raw data.
        needed = 2 * _RAW_STANDARD_ERRORS**2 * self.variance / size**2
        span = int(min(needed, stop - start)) + _MIN_RAW_WINDOW
        shifts = pairwise_shifts(self.raw_pairwise, max(start, at - span), at, min(stop, at + span))
        if len(shifts) < _MIN_RAW_NEIGHBOURS:
            return True
        return bool(np.median(shifts) / size > _CONFIRMING_FRACTION)


def find_breaks(
    anomalies: Array,
    outliers: Array,
    variance_left: Array,
    neighbours: list[list[int]],
    critical: float,
    shortest: int,
) -> tuple[dict[int, Station], float]:
    """Return the stations that have neighbours, by column, and the penalty beyond `critical`.

    The critical value allows for searching each station once. Every further break opens another
    segment to search. Scores have tails of exp(-x / 2), so f times as many segments raise the
    penalty by 2 log f. The gross errors in `outliers` are subtracted before the search.
    `variance_left` is the fraction of each station's variance that deseasonalising has left.
    """
    adjustments = np.zeros_like(anomalies)
    anomalies = anomalies - outliers
    stations: dict[int, Station] = {}
    breaks: list[list[int]] = []
    noise_fits: dict[int, _NoiseFit] = {}
    has_had_breaks = False
    for round_, factor in enumerate(_PENALTY_FACTORS):
        extra_segments = max(0, sum(len(station.breaks) for station in stations.values()) - 1)
        extra_penalty = 2 * np.log1p(extra_segments / max(1, len(stations)))
        penalty = critical + extra_penalty
        for i, nearby in enumerate(neighbours):
            if nearby:
                adjusted = anomalies[:, nearby] + adjustments[:, nearby]
                comparison = compare(
                    anomalies[:, i], adjustments[:, i], adjusted, median=round_ == 0
                )
                # Round 0 compares with the median. After it, only a break changes a comparison.
                if round_ <= 1 or has_had_breaks:
                    noise_fits[i] = _best_noise_fit(comparison, penalty, shortest)
                noise = noise_fits[i]
                n_compared = int(np.count_nonzero(comparison.weights))
                scale = ScoreScale(degrees_of_freedom(noise.model, n_compared), variance_left[i])
                raw_pairwise = anomalies[:, [i]] - anomalies[:, nearby]
                stations[i] = _fit_station(
                    comparison, raw_pairwise, noise, scale, penalty, factor, shortest
                )
                has_had_breaks |= bool(stations[i].breaks)
                adjustments[:, i] = stations[i].level[-1] - stations[i].level
        previous_breaks = breaks
        breaks = [stations[i].breaks if nearby else [] for i, nearby in enumerate(neighbours)]
        if has_had_breaks:
            levels = joint_levels(anomalies, neighbours, breaks)
            adjustments = levels[-1] - levels
        if factor == 1 and breaks == previous_breaks:
            break
    for i, station in stations.items():
        moved = _move_to_median_dates(station, penalty, shortest)
        stations[i] = replace(moved, difference=station.difference + outliers[:, i])
    return stations, extra_penalty


def move_to_event_dates(
    station: Station, event_dates: list[int], penalty: float, confidence: float
) -> Station:
    """Move each break to the nearest documented event within its date's confidence interval."""
    if not event_dates:
        return station
    difference, weights, _ = station.comparison
    for k in range(len(station.breaks)):
        start, at, stop = station.segments()[k]
        first, last = start + date_interval(
            difference[start:stop], at - start, station.variance, confidence, weights[start:stop]
        )
        if candidates := [date for date in event_dates if first <= date <= last]:
            breaks = list(station.breaks)
            breaks[k] = min(candidates, key=lambda date: abs(date - at))
            station = station.move_breaks(breaks, penalty)
    return station


def _move_to_median_dates(station: Station, penalty: float, shortest: int) -> Station:
    """Date each break by its likelihood's median, which is far off less often than the mode."""
    difference = station.comparison.difference
    bounds = [0, *station.breaks, len(difference)]
    for k in range(1, len(bounds) - 1):
        start, stop = bounds[k - 1], bounds[k + 1]
        t_squared = station.t_squared(start, stop)
        observed = np.flatnonzero(~np.isnan(difference[start:stop]))
        candidates = observed[shortest : len(observed) - shortest + 1]
        cumulative = np.exp((t_squared[candidates] - t_squared[candidates].max()) / 2).cumsum()
        median = candidates[np.searchsorted(cumulative, cumulative[-1] / 2)]
        if station.scores(start, stop)[median] > penalty:
            bounds[k] = start + int(median)
    return station.move_breaks(bounds[1:-1], penalty)


class _NoiseFit(NamedTuple):
    cost: float  # -2 log likelihood, plus the penalties for breaks and AR coefficients
    variance: float
    clipped: Array  # the difference series with its outliers clipped
    model: AR


def _fit_noise(comparison: Comparison, penalty: float, shortest: int, variance: float) -> _NoiseFit:
    """From a first guess at the variance, alternately find breaks and fit AR noise around them."""
    from trendscope.methods.network.segmentation import segment  # numba is slow to import

    difference, weights, _ = comparison
    observed = ~np.isnan(difference)
    n = observed.sum()
    max_order = min(_MAX_AR_ORDER, n // _VALUES_PER_AR_COEFFICIENT)
    root_weights = np.sqrt(np.maximum(weights, 1e-12))
    clipped = difference
    previous_breaks = None
    for _ in range(_MAX_NOISE_FITS):
        breaks = segment(clipped, weights, penalty * variance, shortest)
        if breaks == previous_breaks:
            break
        previous_breaks = breaks
        level = segment_levels(clipped, breaks, weights=weights)
        residuals = (difference - level) * root_weights
        clipped = level + clip_tails(residuals) / root_weights
        noise = (clipped - level) * root_weights
        model = fit_autoregression(
            noise, max_order, penalty=np.log(n), n_fitted=1 + 2 * len(breaks)
        )
        variance = step_variance(model, observed)
    # The innovations' scale is their mean absolute value, as outliers would dominate squares.
    cost = 2 * n * np.log(np.nanmean(np.abs(model.innovations(residuals))))
    cost += penalty * len(breaks) + np.log(n) * model.order
    return _NoiseFit(cost, variance, clipped, model)


def _best_noise_fit(comparison: Comparison, penalty: float, shortest: int) -> _NoiseFit:
    """Fit the noise from two starting points, and keep the better penalised likelihood.

    Breaks and autocorrelation can be mistaken for each other. So one fit starts from independent
    noise, and one from no break at all.
    """
    difference, weights, _ = comparison
    initial_variances = np.nanmean(np.diff(difference) ** 2 * weights[1:]) / 2, np.inf
    fits = (_fit_noise(comparison, penalty, shortest, guess) for guess in initial_variances)
    return min(fits, key=lambda fit: fit.cost)


def _fit_station(
    comparison: Comparison,
    raw_pairwise: Array,
    noise: _NoiseFit,
    scale: ScoreScale,
    penalty: float,
    factor: float,
    shortest: int,
) -> Station:
    """Segment a difference series with `factor` times the penalty, and prune its breaks.

    Breaks that are not significant, or not confirmed by the neighbours, are dropped one at a time,
    the weakest first.
    """
    from trendscope.methods.network.segmentation import segment

    difference, weights, pairwise = comparison
    variance, clipped = noise.variance, noise.clipped
    comparison = Comparison(clipped, weights, pairwise)
    breaks = segment(clipped, weights, factor * scale.to_t_squared(penalty) * variance, shortest)
    while True:
        level = segment_levels(clipped, breaks, weights=weights)
        station = Station(comparison, difference, raw_pairwise, breaks, level, variance, scale)
        scores = {
            at: station.scores(start, stop)[at - start] for start, at, stop in station.segments()
        }
        unsupported = [
            at
            for start, at, stop in station.segments()
            if scores[at] <= penalty or not station.neighbours_confirm(start, at, stop)
        ]
        if not unsupported:
            return station
        weakest = min(unsupported, key=lambda at: scores[at])
        breaks = [at for at in breaks if at != weakest]
