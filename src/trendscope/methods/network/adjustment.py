"""The adjustment of each station: a step function that changes only at its listed breaks.

Between two listed breaks it is the average of the posterior mean. Among all step functions with
those dates, that has the least expected squared error.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import fdtrc

from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.methods.network.composite import TimeGrid
from trendscope.methods.network.convergence import run_until_converged
from trendscope.methods.network.listed_breaks import ListedBreak, list_breaks
from trendscope.methods.network.neighbours import MIN_NEIGHBOURS, MIN_OVERLAP
from trendscope.methods.network.sampler import StationSample, sample_posterior
from trendscope.methods.network.search import Station
from trendscope.methods.network.settings import Settings

#: The sampler's cost grows with the cube of the blocks. These limits leave 110 years of monthly
#: data in monthly cells and quarterly blocks. They give way where the season needs a finer grid.
_MAX_CELLS = 1500
_MAX_BLOCKS = 450
#: The e-folding times of the two red noises. The first stands for anomalies that last some seasons,
#: such as soil moisture, and the second for decadal variability. Their sizes are estimated.
_RED_NOISE_YEARS = 0.75, 8.0
_MIN_RED_NOISE_BLOCKS = 0.3  # a shorter e-folding time could not be told from white noise
_MIN_SHARED_CELLS = 3  # with a neighbour: they give the two changes that a variance needs
_UNDATED_YEARS = 100  # the span that is assumed for a record without dates, as is usual of stations
#: A cell needs this fraction of the values of the station that has most there. With fewer, its mean
#: holds other weather than the neighbours' does.
_MIN_COVERAGE = 0.7
#: Below this, `auto` takes a more detailed kind of adjustment. It is strict because the analysis of
#: variance ignores autocorrelation, and needless detail adds noise to every adjustment.
_AUTO_P_VALUE = 1e-3
_MIN_ANOVA_VALUES = 4  # two segments of two, so that each has a variance
_MIN_SEASON_YEARS = 4  # with fewer, a break in the season cannot have two cycles on each side
_MIN_PER_YEAR = 4  # values, which is the least that determines a level, a cosine and a sine well
_MIN_YEAR_COVERAGE = 0.8  # in a less complete year, the cosine and sine are far from orthogonal
#: The search misses a break in the season alone, so the test for one also cuts the record at this
#: interval, which is about the usual time between a station's breaks.
_SEASON_CUT_YEARS = 20
#: Sampled dates within this time of each other count as one break. A break that is only just
#: detectable in monthly data is dated to about that. The radius is at least a few cells, for annual
#: data, and at most a fraction of the record, so that it still says where the break is.
_RADIUS_YEARS = 2
_MIN_RADIUS_CELLS = 3
_MAX_RADIUS_FRACTION = 0.1
#: A network without a significant break is adjusted only if some break is more probable than this.
#: It mirrors the usual level of 5%, so that a network without breaks is seldom touched.
_MIN_PROBABILITY_ALONE = 0.95


@dataclass(frozen=True)
class StationAdjustment:
    """What is added to one station. The arrays are over time."""

    breaks: list[ListedBreak]
    total: Array
    level: Array  # the total without its seasonal part
    standard_error: Array
    step_error: Array  # at each listed break, the standard error of the step in `level`
    seasonal_step: Array  # at each listed break, the amplitude of the change in the annual cycle
    break_chance: Array
    slope_error: float = np.nan  # in the data's unit per time step
    r_hat: float = np.nan


def annual_harmonics(axis: Axis) -> Array | None:
    """The annual cosine and sine as columns, or None if the record cannot show a season."""
    if (
        not axis.per_year
        or axis.per_year < _MIN_PER_YEAR
        or len(axis) < _MIN_SEASON_YEARS * axis.per_year
    ):
        return None
    angle = 2 * np.pi * axis.elapsed
    return np.c_[np.cos(angle), np.sin(angle)]


def season_changes(axis: Axis, stations: dict[int, Station]) -> bool:
    """Whether the seasonal cycle of the difference series varies between segments.

    The residuals of each nearly complete year are projected on the annual cosine and sine,
    and these yearly coefficients go into an analysis of variance.
    """
    if (harmonics := annual_harmonics(axis)) is None:
        return False
    year = axis.fields.year - axis.fields.year[0]
    coefficients = []
    for station in stations.values():
        residuals = station.comparison.difference - station.level
        count = np.bincount(year, ~np.isnan(residuals))
        full_years = np.flatnonzero(count >= _MIN_YEAR_COVERAGE * (axis.per_year or 0))
        cuts = np.union1d(year[station.breaks], np.arange(0, year[-1], _SEASON_CUT_YEARS))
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
        if len(values) >= _MIN_ANOVA_VALUES and values.std():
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
    settings: Settings,
) -> tuple[dict[int, StationAdjustment], int]:
    """Return the adjustment of each tested station, by column, and the number of sweeps kept.

    A station with too few data for the sampler is adjusted by the segment levels of the search.
    """
    adjustments = {i: _from_search(station) for i, station in stations.items()}
    cell_size, grid, basis = _choose_grid(axis, seasonal)
    anomalies = anomalies - _cell_means(anomalies, len(axis), min_coverage=0)
    adjusted = anomalies.copy()
    for i, adjustment in adjustments.items():
        adjusted[:, i] += adjustment.total
    cells = _cell_means(anomalies, cell_size)
    linked = _linked_stations(cells, {i: neighbours[i] for i in stations})
    if not linked:
        return adjustments, 0
    sampled = list(linked)
    chain = sample_posterior(
        grid,
        cells[:, sampled],
        _cell_means(adjusted, cell_size)[:, sampled],
        [[sampled.index(j) for j in nearby] for nearby in linked.values()],
        [sorted(_by_cell(stations[i].breaks, cell_size, len(cells))) for i in sampled],
        [sorted(_by_cell(event_dates[i], cell_size, len(cells))) for i in sampled],
        np.random.default_rng(settings.seed),
    )
    sweeps, r_hat = run_until_converged(chain, grid.basis, ~np.isnan(cells[:, sampled]))

    radius = min(_RADIUS_YEARS * _steps_per_year(axis), _MAX_RADIUS_FRACTION * len(axis))
    radius = max(round(radius), _MIN_RADIUS_CELLS * cell_size)
    shortest = max(1, axis.samples(settings.shortest))
    posteriors, listed = {}, {}
    for k, i in enumerate(sampled):
        starts = np.arange(len(cells)) * cell_size
        # A cell with a significant break or a documented event starts on that exact date.
        exact = _by_cell([*event_dates[i], *stations[i].breaks], cell_size, len(cells))
        starts[list(exact)] = list(exact.values())
        observed = ~np.isnan(anomalies[:, i])
        samples = [sweep[k] for sweep in sweeps]
        posteriors[i] = _Posterior(samples, starts, observed, basis, r_hat[k])
        dates = [starts[sample.breaks].tolist() for sample in samples]
        listed[i] = list_breaks(
            dates, stations[i].breaks, observed, radius, shortest, settings.confidence
        )
    has_break = any(station.breaks for station in stations.values()) or any(
        found.probability > _MIN_PROBABILITY_ALONE for breaks in listed.values() for found in breaks
    )
    for i, posterior in posteriors.items():
        adjustments[i] = posterior.step_function(listed[i] if has_break else [])
    return adjustments, len(sweeps)


def _from_search(station: Station) -> StationAdjustment:
    """The adjustment by the search's segment levels, which has no posterior."""
    level = station.level[-1] - station.level
    breaks = [ListedBreak(date, True, np.nan, date, date) for date in station.breaks]
    unknown = np.full(len(level), np.nan)
    is_break = np.isin(np.arange(len(level)), station.breaks)
    return StationAdjustment(
        breaks, level, level, unknown, unknown, np.zeros(len(level)), is_break.astype(float)
    )


def _by_cell(dates: list[int], cell_size: int, n_cells: int) -> dict[int, int]:
    """These dates, each under the cell whose start is nearest. No break can start the record."""
    return {cell: date for date in dates if 0 < (cell := round(date / cell_size)) < n_cells}


@dataclass(frozen=True)
class _Posterior:
    """One station's samples, and what is needed to carry them from cells back to time steps."""

    samples: list[StationSample]
    cell_starts: Array
    observed: Array
    basis: Array
    r_hat: float

    def step_function(self, breaks: list[ListedBreak]) -> StationAdjustment:
        """The adjustment that changes only at these breaks, and is 0 after the last of them.

        Its standard errors are root mean square distances from the posterior's draws. So they
        include the breaks that are too improbable to be adjusted.
        """
        times = np.arange(len(self.observed))
        cell = np.searchsorted(self.cell_starts, times, "right") - 1
        cell = np.minimum(cell, cell[self.observed][-1])
        dates = [found.date for found in breaks]
        segment = np.searchsorted(dates, times, "right")

        def segment_means(values: Array) -> Array:
            bounds = pairwise([0, *dates, len(times)])
            return np.array([values[a:b][self.observed[a:b]].mean(axis=0) for a, b in bounds])

        mean = sum(sample.mean_adjustment(cell) for sample in self.samples)
        sizes = segment_means(np.divide(mean, len(self.samples)))
        components = (sizes - sizes[-1])[segment]
        total = (components * self.basis).sum(axis=1)
        season = components[:, 1:]

        centred_time = np.where(self.observed, times - times[self.observed].mean(), 0)
        squares, step_squares, break_counts = np.zeros((3, len(times)))
        slopes = []
        for sample in self.samples:
            deviations = sample.drawn_adjustment(cell) - components
            deviation = (deviations * self.basis).sum(axis=1)
            squares += deviation**2
            step_squares[dates] += np.diff(segment_means(deviations[:, 0])) ** 2
            slopes.append(centred_time @ deviation / (centred_time @ centred_time))
            break_counts[self.cell_starts[sample.breaks]] += 1
        n = len(self.samples)
        return StationAdjustment(
            breaks,
            total,
            level=components[:, 0],
            standard_error=np.sqrt(squares / n),
            step_error=np.sqrt(step_squares / n),
            seasonal_step=np.linalg.norm(np.diff(season, axis=0, prepend=season[:1]), axis=1),
            break_chance=break_counts / n,
            slope_error=float(np.sqrt(np.mean(np.square(slopes)))),
            r_hat=self.r_hat,
        )


def _steps_per_year(axis: Axis) -> float:
    return axis.per_year or len(axis) / _UNDATED_YEARS


def _choose_grid(axis: Axis, seasonal: bool) -> tuple[int, TimeGrid, Array]:
    """Return the number of time steps in a cell, the grid, and its basis at every time step.

    To resolve a season, neither a cell nor a block may be longer than a quarter of a year.
    """
    n = len(axis)
    harmonics = annual_harmonics(axis) if seasonal else None
    per_year = _steps_per_year(axis)
    basis = np.ones((n, 1)) if harmonics is None else np.c_[np.ones(n), harmonics]
    longest = n if harmonics is None else int(per_year / _MIN_PER_YEAR + 0.01)
    cell_size = min(math.ceil(n / _MAX_CELLS), longest)
    block_size = max(1, min(math.ceil(n / (cell_size * _MAX_BLOCKS)), longest // cell_size))
    blocks_per_year = per_year / (cell_size * block_size)
    fast, slow = (max(t * blocks_per_year, _MIN_RED_NOISE_BLOCKS) for t in _RED_NOISE_YEARS)
    grid = TimeGrid(_cell_means(basis, cell_size), block_size, (fast, slow), blocks_per_year)
    return cell_size, grid, basis


def _cell_means(values: Array, cell_size: int, min_coverage: float = _MIN_COVERAGE) -> Array:
    """The mean of each column in each cell, or NaN where it has far fewer values than another."""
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
            usable = [j for j, shared in overlap.items() if shared.sum() >= _MIN_SHARED_CELLS]
            comparable = observed[:, i] & (observed[:, usable].sum(axis=1) >= MIN_NEIGHBOURS)
            if comparable.sum() >= MIN_OVERLAP:
                linked[i] = usable
        if linked == neighbours:
            return linked
        neighbours = linked
