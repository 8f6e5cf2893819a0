"""The adjustment of each station: the posterior mean of its error, relative to its latest level."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.methods.network.composite import TimeGrid
from trendscope.methods.network.neighbours import MIN_NEIGHBOURS, MIN_OVERLAP
from trendscope.methods.network.sampler import SWEEPS, sample_posterior
from trendscope.methods.network.search import Station

_MAX_CELLS = 1500  # this limit and the next give way where the season needs a finer grid
_MAX_BLOCKS = 450
_RED_NOISE_YEARS = 0.75, 8.0  # the e-folding times of the two red noises
_UNDATED_YEARS = 100  # the span that is assumed for a record without dates
_MIN_COVERAGE = 0.7  # of a cell, relative to the station with the most values in that cell
_AUTO_P_VALUE = 1e-3  # below this, `auto` takes a more detailed kind of adjustment


@dataclass(frozen=True)
class Adjustment:
    """Arrays over (time, station), with NaN for a station that could not be tested."""

    mean: Array
    level: Array  # the mean without its seasonal part
    standard_error: Array
    break_probability: Array
    slope_error: Array  # over stations only, in the data's unit per time step


def annual_harmonics(axis: Axis) -> Array | None:
    """The annual cosine and sine as columns, or None if the record cannot show a season."""
    if not axis.per_year or axis.per_year < 4 or len(axis) < 4 * axis.per_year:
        return None
    angle = 2 * np.pi * axis.elapsed
    return np.c_[np.cos(angle), np.sin(angle)]


def season_changes(axis: Axis, stations: dict[int, Station]) -> bool:
    """Whether the seasonal cycle of the difference series varies between segments.

    The residuals of each year with 80% of its values are projected on the annual cosine and sine,
    and these yearly coefficients go into an analysis of variance.
    """
    if (harmonics := annual_harmonics(axis)) is None:
        return False
    year = axis.fields.year - axis.fields.year[0]
    coefficients = []
    for station in stations.values():
        residuals = station.comparison.difference - station.level
        count = np.bincount(year, ~np.isnan(residuals))
        full_years = np.flatnonzero(count >= 0.8 * (axis.per_year or 0))
        # The search misses a break in the season alone, so segments are also cut every 20 years.
        cuts = np.union1d(year[station.breaks], np.arange(0, year[-1], 20))
        segment = np.searchsorted(cuts, full_years, "right")
        for harmonic in harmonics.T:
            sums = np.bincount(year, np.nan_to_num(residuals) * harmonic)
            coefficients.append((sums[full_years] / count[full_years], segment))
    return segment_means_differ(coefficients)


def segment_means_differ(series: list[tuple[Array, Array]]) -> bool:
    """Whether a one-way analysis of variance, pooled over standardised series, is significant.

    Each series is a pair of its values and the segment that each value belongs to.
    """
    ss_between = ss_within = df_between = df_within = 0.0
    for values, segment in series:
        if len(values) > 3 and values.std():
            group = np.unique(segment, return_inverse=True)[1]
            values = (values - values.mean()) / values.std()
            means = (np.bincount(group, values) / np.bincount(group))[group]
            ss_between += float(means @ means)
            df_between += group.max()
            ss_within += ((values - means) ** 2).sum()
            df_within = df_within + len(values) - group.max() - 1
    if not (df_between and df_within and ss_within):
        return False
    f_statistic = ss_between / df_between / (ss_within / df_within)
    return bool(fdtrc(df_between, df_within, f_statistic) < _AUTO_P_VALUE)


def estimate_adjustment(
    axis: Axis,
    anomalies: Array,
    stations: dict[int, Station],
    neighbours: list[list[int]],
    event_dates: list[list[int]],
    seasonal: bool,
    seed: int,
) -> Adjustment:
    """Average the Gibbs sampler's draws into the adjustment with the least expected squared error.

    A station with too few data for the sampler is adjusted by the segment levels of the search.
    """
    mean, standard_error, probability = np.full((3, *anomalies.shape), np.nan)
    slope_error = np.full(anomalies.shape[1], np.nan)
    for i, station in stations.items():
        mean[:, i] = station.level[-1] - station.level
        probability[:, i] = np.isin(np.arange(len(axis)), station.breaks)
    cell_size, grid, basis = _choose_grid(axis, seasonal)
    anomalies = anomalies - _cell_means(anomalies, len(axis), min_coverage=0)
    cells = _cell_means(anomalies, cell_size)
    adjusted_cells = _cell_means(anomalies + np.nan_to_num(mean), cell_size)
    linked = _linked_stations(cells, {i: neighbours[i] for i in stations})
    if not linked:
        return Adjustment(mean, mean, standard_error, probability, slope_error)
    sampled = list(linked)
    level = mean.copy()

    def to_cells(dates: list[int]) -> list[int]:
        return sorted(
            {cell for date in dates if 0 < (cell := round(date / cell_size)) < len(cells)}
        )

    observed = ~np.isnan(cells[:, sampled])
    latest = len(cells) - 1 - observed[::-1].argmax(axis=0), np.arange(len(sampled))
    time = np.where(observed, np.arange(len(cells))[:, None], np.nan)
    time = np.nan_to_num(time - np.nanmean(time, axis=0))
    total = np.zeros((len(cells), len(sampled), basis.shape[1]))
    break_counts, draw_sum, draw_squares = np.zeros((3, *observed.shape))
    slopes = []
    for sample in sample_posterior(
        grid,
        cells[:, sampled],
        adjusted_cells[:, sampled],
        [[sampled.index(j) for j in nearby] for nearby in linked.values()],
        [to_cells(stations[i].breaks) for i in sampled],
        [to_cells(event_dates[i]) for i in sampled],
        np.random.default_rng(seed),
    ):
        total += sample.mean[latest] - sample.mean
        draw = np.einsum("tsc,tc->ts", sample.draw[latest] - sample.draw, grid.basis)
        draw_sum += draw
        draw_squares += draw**2
        slopes.append((time * draw).sum(axis=0) / (time**2).sum(axis=0) / cell_size)
        for k, dates in enumerate(sample.breaks):
            break_counts[dates, k] += 1
    posterior_sd = np.sqrt(np.maximum(draw_squares / SWEEPS - (draw_sum / SWEEPS) ** 2, 0))
    slope_error[sampled] = np.std(slopes, axis=0)
    for k, i in enumerate(sampled):
        starts = np.arange(len(cells)) * cell_size
        # A cell with a significant break or a documented event starts on that exact date.
        for date in (*stations[i].breaks, *event_dates[i]):
            starts[to_cells([date])] = date
        cell = np.searchsorted(starts, np.arange(len(axis)), "right") - 1
        mean[:, i] = (total[cell, k] * basis).sum(axis=1) / SWEEPS
        standard_error[:, i] = posterior_sd[cell, k]
        level[:, i] = total[cell, k, 0] / SWEEPS
        probability[:, i] = 0
        probability[starts, i] = break_counts[:, k] / SWEEPS
    return Adjustment(mean, level, standard_error, probability, slope_error)


def _choose_grid(axis: Axis, seasonal: bool) -> tuple[int, TimeGrid, Array]:
    """Return the number of time steps in a cell, the grid, and its basis at every time step.

    To resolve a season, neither a cell nor a block may be longer than a quarter of a year.
    """
    n = len(axis)
    harmonics = annual_harmonics(axis) if seasonal else None
    per_year = axis.per_year or n / _UNDATED_YEARS
    basis = np.ones((n, 1)) if harmonics is None else np.c_[np.ones(n), harmonics]
    longest = n if harmonics is None else int(per_year / 4 + 0.01)
    cell_size = min(math.ceil(n / _MAX_CELLS), longest)
    block_size = max(1, min(math.ceil(n / (cell_size * _MAX_BLOCKS)), longest // cell_size))
    fast, slow = (max(t * per_year / (cell_size * block_size), 0.3) for t in _RED_NOISE_YEARS)
    return cell_size, TimeGrid(_cell_means(basis, cell_size), block_size, (fast, slow)), basis


def _cell_means(values: Array, cell_size: int, min_coverage: float = _MIN_COVERAGE) -> Array:
    """The mean of each column in each cell, or NaN where it has far fewer values than another.

    A mean over other days than the neighbours' would contain different weather.
    """
    starts = np.arange(0, len(values), cell_size)
    count = np.add.reduceat(~np.isnan(values), starts, dtype=int)
    enough = (count > 0) & (count >= min_coverage * count.max(axis=1, keepdims=True))
    return np.add.reduceat(np.nan_to_num(values), starts) / np.where(enough, count, np.nan)


def _linked_stations(cells: Array, neighbours: dict[int, list[int]]) -> dict[int, list[int]]:
    """The stations that share enough cells with their neighbours, each with those neighbours.

    Dropping one station can leave another with too few, so this repeats until nothing changes.
    """
    observed = ~np.isnan(cells)
    while True:
        linked = {}
        for i, nearby in neighbours.items():
            overlap = {j: observed[:, i] & observed[:, j] for j in nearby if j in neighbours}
            usable = [j for j, shared in overlap.items() if shared.sum() > 2]
            comparable = observed[:, i] & (observed[:, usable].sum(axis=1) >= MIN_NEIGHBOURS)
            if comparable.sum() >= MIN_OVERLAP:
                linked[i] = usable
        if linked == neighbours:
            return linked
        neighbours = linked
