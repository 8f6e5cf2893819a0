"""What to add to each station: the posterior mean of its error, from its latest level."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.methods.network.composite import Layout
from trendscope.methods.network.neighbours import FEWEST_NEIGHBOURS, LEAST_OVERLAP
from trendscope.methods.network.sampler import SWEEPS, samples
from trendscope.methods.network.search import Station

_CELLS, _BLOCKS = 1500, 450  # at most so many, unless the season needs more
_MEMORIES = 0.75, 8.0  # of the two kinds of wander, in years
_YEARS = 100  # what a record without dates is taken to span
_COVER = 0.7  # of a cell's best-covered station
PLAIN = 1e-3  # the p-value at which `auto` takes a richer adjustment


@dataclass(frozen=True)
class Adjustment:
    """Over (time, station), but for `slope_error`. NaN for a station that could not be tested."""

    mean: Array
    level: Array  # the same without its season
    error: Array
    chance: Array  # that a break lies there
    slope_error: Array  # per sample


def annual_waves(axis: Axis) -> Array | None:
    """The year's cosine and sine, if the record can show a season."""
    if not axis.per_year or axis.per_year < 4 or len(axis) < 4 * axis.per_year:
        return None
    angle = 2 * np.pi * axis.elapsed
    return np.c_[np.cos(angle), np.sin(angle)]


def season_changes(axis: Axis, stations: dict[int, Station]) -> bool:
    """Whether the differences' season varies more between segments than between their years."""
    if (waves := annual_waves(axis)) is None:
        return False
    year, parts = axis.fields.year - axis.fields.year[0], []
    for station in stations.values():
        rest = station.comparison.difference - station.level
        count = np.bincount(year, ~np.isnan(rest))
        whole = np.flatnonzero(count >= 0.8 * (axis.per_year or 0))
        # A break in the season alone has not been found, so long segments are cut too.
        segment = np.searchsorted(
            np.union1d(year[station.breaks], np.arange(0, year[-1], 20)), whole, "right"
        )
        parts += [
            (np.bincount(year, np.nan_to_num(rest) * wave)[whole] / count[whole], segment)
            for wave in waves.T
        ]
    return differ_by_segment(parts)


def differ_by_segment(parts: list[tuple[Array, Array]]) -> bool:
    """One analysis of variance for several sets of yearly values, each with its segments."""
    between = within = free_between = free_within = 0.0
    for values, segment in parts:
        if len(values) > 3 and values.std():
            which = np.unique(segment, return_inverse=True)[1]
            values = (values - values.mean()) / values.std()
            means = (np.bincount(which, values) / np.bincount(which))[which]
            between, free_between = between + float(means @ means), free_between + which.max()
            within, free_within = (
                within + ((values - means) ** 2).sum(),
                free_within + len(values) - which.max() - 1,
            )
    if not (free_between and free_within and within):
        return False
    return bool(
        fdtrc(free_between, free_within, between / free_between / (within / free_within)) < PLAIN
    )


def least_error_adjustment(
    axis: Axis,
    anomalies: Array,
    stations: dict[int, Station],
    neighbours: list[list[int]],
    known: list[list[int]],
    seasonal: bool,
    seed: int,
) -> Adjustment:
    """A station with too little to sample keeps the levels between its plain breaks."""
    mean, error, chance = np.full((3, *anomalies.shape), np.nan)
    slope_error = np.full(anomalies.shape[1], np.nan)
    for i, station in stations.items():
        mean[:, i], chance[:, i] = (
            station.level[-1] - station.level,
            np.isin(np.arange(len(axis)), station.breaks),
        )
    size, layout, waves = _layout(axis, seasonal)
    anomalies = anomalies - _cell_means(anomalies, len(axis), cover=0)
    cells, plain = (_cell_means(own, size) for own in (anomalies, anomalies + np.nan_to_num(mean)))
    kept = _linked(cells, {i: neighbours[i] for i in stations})
    if not kept:
        return Adjustment(mean, mean, error, chance, slope_error)
    order, level = list(kept), mean.copy()

    def in_cells(dates: list[int]) -> list[int]:
        return sorted({cell for date in dates if 0 < (cell := round(date / size)) < len(cells)})

    observed = ~np.isnan(cells[:, order])
    last = len(cells) - 1 - observed[::-1].argmax(axis=0), np.arange(len(order))
    time = np.where(observed, np.arange(len(cells))[:, None], np.nan)
    time = np.nan_to_num(time - np.nanmean(time, axis=0))
    total, breaks, draws = (
        np.zeros((len(cells), len(order), waves.shape[1])),
        np.zeros(observed.shape),
        np.zeros((2, *observed.shape)),
    )
    slopes = []
    for sample in samples(
        layout,
        cells[:, order],
        plain[:, order],
        [[order.index(j) for j in near] for near in kept.values()],
        [in_cells(stations[i].breaks) for i in order],
        [in_cells(known[i]) for i in order],
        np.random.default_rng(seed),
    ):
        total += sample.mean[last] - sample.mean
        drawn = np.einsum("tsc,tc->ts", sample.draw[last] - sample.draw, layout.waves)
        draws += drawn, drawn**2
        slopes.append((time * drawn).sum(axis=0) / (time**2).sum(axis=0) / size)
        for k, dates in enumerate(sample.dates):
            breaks[dates, k] += 1
    spread = np.sqrt(np.maximum(draws[1] / SWEEPS - (draws[0] / SWEEPS) ** 2, 0))
    slope_error[order] = np.std(slopes, axis=0)
    for k, i in enumerate(order):
        starts = np.arange(len(cells)) * size
        for date in (
            *stations[i].breaks,
            *known[i],
        ):  # within its cell, a date that is known stands
            starts[in_cells([date])] = date
        cell = np.searchsorted(starts, np.arange(len(axis)), "right") - 1
        mean[:, i], error[:, i] = (total[cell, k] * waves).sum(axis=1) / SWEEPS, spread[cell, k]
        level[:, i], chance[:, i] = total[cell, k, 0] / SWEEPS, 0
        chance[starts, i] = breaks[:, k] / SWEEPS
    return Adjustment(mean, level, error, chance, slope_error)


def _layout(axis: Axis, seasonal: bool) -> tuple[int, Layout, Array]:
    """The samples in a cell, the layout, and the channels at every sample."""
    season, per_year = annual_waves(axis) if seasonal else None, axis.per_year or len(axis) / _YEARS
    waves = np.ones((len(axis), 1)) if season is None else np.c_[np.ones(len(axis)), season]
    most = len(axis) if season is None else int(per_year / 4 + 0.01)
    size = min(-(-len(axis) // _CELLS), most)
    block = max(1, min(-(-len(axis) // (size * _BLOCKS)), most // size))
    quick, slow = (max(years * per_year / (size * block), 0.3) for years in _MEMORIES)
    return size, Layout(_cell_means(waves, size), block, (quick, slow)), waves


def _cell_means(values: Array, size: int, cover: float = _COVER) -> Array:
    """A mean over other days than the neighbours' would hold other weather."""
    firsts = np.arange(0, len(values), size)
    count = np.add.reduceat(~np.isnan(values), firsts, dtype=int)
    enough = (count > 0) & (count >= cover * count.max(axis=1, keepdims=True))
    return np.add.reduceat(np.nan_to_num(values), firsts) / np.where(enough, count, np.nan)


def _linked(cells: Array, neighbours: dict[int, list[int]]) -> dict[int, list[int]]:
    """The stations that have enough cells in common with others of their kind."""
    present = ~np.isnan(cells)
    while True:
        near = {
            i: [j for j in own if j in neighbours and (present[:, i] & present[:, j]).sum() > 2]
            for i, own in neighbours.items()
        }
        kept = {
            i: own
            for i, own in near.items()
            if (present[:, i] & (present[:, own].sum(axis=1) >= FEWEST_NEIGHBOURS)).sum()
            >= LEAST_OVERLAP
        }
        if kept == neighbours:
            return kept
        neighbours = kept
