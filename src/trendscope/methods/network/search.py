"""The search for a network's breaks: each station in turn, against its adjusted neighbours."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array
from trendscope.formulas.steps import between_neighbours, date_interval, segment_levels
from trendscope.methods.network.neighbours import (
    FEWEST_NEIGHBOURS,
    Comparison,
    compare,
    joint_levels,
    shifts_against,
)
from trendscope.methods.network.outliers import without_tails
from trendscope.noise.autoregression import best_fit, step_variance
from trendscope.preparation.splits import split_gains

# Large breaks are settled first, so that they are not blamed on the neighbours.
_PENALTY_BY_ROUND = (8, 3, 1.5, 1, 1, 1)


@dataclass(frozen=True)
class Station:
    comparison: Comparison  # with outliers clipped
    difference: Array  # as it is
    recorded: Array  # the station less each neighbour, neither adjusted
    breaks: list[int]
    level: Array
    variance: float  # long-run, at full weight

    def segments(self) -> list[tuple[int, int, int]]:
        return between_neighbours(self.breaks, len(self.level))

    def scores(self, start: int, stop: int) -> Array:
        difference, weights, _ = self.comparison
        return split_gains(difference[start:stop], weights[start:stop]) / self.variance

    def confirms(self, start: int, at: int, stop: int) -> bool:
        """Whether the step shows against most neighbours, and so is this station's, not theirs."""
        shifts = shifts_against(self.comparison.pairwise, start, at, stop)
        if len(shifts) < FEWEST_NEIGHBOURS:
            return False
        size = shifts.mean()
        if np.mean(shifts * size > size**2 / 2) <= 0.5:
            return False
        # Adjusted neighbours could all share one false step, and vouch for each other. So it must
        # also show in the records as they are, over a span just long enough to see it (6 sd), in
        # which most neighbours have no break.
        reach = int(min(72 * self.variance / size**2, stop - start)) + 3
        shifts = shifts_against(self.recorded, max(start, at - reach), at, min(stop, at + reach))
        return len(shifts) < 5 or bool(np.median(shifts) / size > 0.5)


def search(
    anomalies: Array, excess: Array, neighbours: list[list[int]], critical: float, shortest: int
) -> tuple[dict[int, Station], float]:
    """The stations that have neighbours, by position, and the surcharge that their breaks paid.

    `critical` allows for searching each station once. Every further break opens another segment to
    search, and as scores have tails of exp(-x / 2), f times the segments cost 2 log f more.
    The `excess` of gross errors is taken out first.
    """
    anomalies, adjustments = anomalies - excess, np.zeros_like(anomalies)
    stations: dict[int, Station] = {}
    breaks: list[list[int]] = []
    for round_, factor in enumerate(_PENALTY_BY_ROUND):
        further = max(0, sum(len(station.breaks) for station in stations.values()) - 1)
        surcharge = 2 * np.log1p(further / max(1, len(stations)))
        penalty = critical + surcharge
        for i, near in enumerate(neighbours):
            if near:
                adjusted = anomalies[:, near] + adjustments[:, near]
                comparison = compare(
                    anomalies[:, i], adjustments[:, i], adjusted, median=round_ == 0
                )
                recorded = anomalies[:, [i]] - anomalies[:, near]
                stations[i] = _station(comparison, recorded, penalty, factor, shortest)
                adjustments[:, i] = stations[i].level[-1] - stations[i].level
        before, breaks = (
            breaks,
            [stations[i].breaks if near else [] for i, near in enumerate(neighbours)],
        )
        levels = joint_levels(anomalies, neighbours, breaks)
        adjustments = levels[-1] - levels
        if factor == 1 and breaks == before:
            break
    return {
        i: replace(_centred(own, penalty, shortest), difference=own.difference + excess[:, i])
        for i, own in stations.items()
    }, surcharge


def at_known_dates(
    station: Station, known: list[int], penalty: float, confidence: float
) -> Station:
    """A break whose interval holds an event of the station's history is dated by that."""
    difference, weights, _ = station.comparison
    for k in range(len(station.breaks) * bool(known)):
        start, at, stop = station.segments()[k]
        part = slice(start, stop)
        first, last = start + date_interval(
            difference[part], at - start, station.variance, confidence, weights[part]
        )
        if within := [date for date in known if first <= date <= last]:
            breaks = list(station.breaks)
            breaks[k] = min(within, key=lambda date: abs(date - at))
            moved = replace(
                station, breaks=breaks, level=segment_levels(difference, breaks, weights=weights)
            )
            if all(moved.scores(a, b)[date - a] > penalty for a, date, b in moved.segments()):
                station = moved
    return station


def _centred(station: Station, penalty: float, shortest: int) -> Station:
    """Each break at the median of its date's likelihood, less often far off than its peak."""
    difference, weights, _ = station.comparison
    bounds = [0, *station.breaks, len(difference)]
    for k in range(1, len(bounds) - 1):
        start, stop = bounds[k - 1], bounds[k + 1]
        scores = station.scores(start, stop)
        rows = np.flatnonzero(~np.isnan(difference[start:stop]))
        rows = rows[shortest : len(rows) - shortest + 1]
        likelihood = np.exp((scores[rows] - scores[rows].max()) / 2).cumsum()
        middle = rows[np.searchsorted(likelihood, likelihood[-1] / 2)]
        bounds[k] = start + int(middle) if scores[middle] > penalty else bounds[k]
    breaks = bounds[1:-1]
    moved = replace(
        station, breaks=breaks, level=segment_levels(difference, breaks, weights=weights)
    )
    significant = all(
        moved.scores(start, stop)[at - start] > penalty for start, at, stop in moved.segments()
    )
    return moved if significant else station


class _Noise(NamedTuple):
    cost: float  # -2 log likelihood, with the penalties for breaks and AR coefficients
    variance: float
    clipped: Array


def _noise(comparison: Comparison, penalty: float, shortest: int, variance: float) -> _Noise:
    """From a first guess at the variance, find breaks and fit the noise around them in turn."""
    from trendscope.methods.network.segmentation import segment  # only the search pays for numba

    difference, weights, _ = comparison
    observed, root = ~np.isnan(difference), np.sqrt(np.maximum(weights, 1e-12))
    count, clipped, breaks = observed.sum(), difference, [-1]
    for _ in range(6):
        before, breaks = breaks, segment(clipped, weights, penalty * variance, shortest)
        if breaks == before:
            break
        level = segment_levels(clipped, breaks, weights=weights)
        residuals = (difference - level) * root
        clipped = level + without_tails(residuals) / root
        model = best_fit(
            (clipped - level) * root,
            min(12, count // 10),
            price=np.log(count),
            spent=1 + 2 * len(breaks),
        )
        variance = step_variance(model, observed)
    # By the mean size of the innovations, not their squares, which outliers would rule.
    cost = 2 * count * np.log(np.nanmean(np.abs(model.innovations(residuals))))
    cost += penalty * len(breaks) + np.log(count) * model.order
    return _Noise(cost, variance, clipped)


def _station(
    comparison: Comparison, recorded: Array, penalty: float, factor: float, shortest: int
) -> Station:
    from trendscope.methods.network.segmentation import segment

    # Breaks can pass for persistent noise, and such noise for breaks. So one fit starts from
    # independent noise and one from no break at all, and the likelier is kept.
    difference, weights, pairs = comparison
    guesses = np.nanmean(np.diff(difference) ** 2 * weights[1:]) / 2, np.inf
    fits = (_noise(comparison, penalty, shortest, guess) for guess in guesses)
    _, variance, difference = min(fits, key=lambda fit: fit.cost)
    breaks = segment(difference, weights, factor * penalty * variance, shortest)
    while True:
        level = segment_levels(difference, breaks, weights=weights)
        station = Station(
            Comparison(difference, weights, pairs),
            comparison.difference,
            recorded,
            breaks,
            level,
            variance,
        )
        scores = {
            at: station.scores(start, stop)[at - start] for start, at, stop in station.segments()
        }
        doubtful = [
            at
            for start, at, stop in station.segments()
            if scores[at] <= penalty or not station.confirms(start, at, stop)
        ]
        if not doubtful:
            return station
        breaks = [at for at in breaks if at != min(doubtful, key=scores.__getitem__)]
