"""A Gibbs sampler for a network's errors: each station's break dates, then all sizes at once.

A station's error is a step function in each component: the level, and the annual cosine and sine.
All dates in this module are cells of a `TimeGrid`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.network.composite import Composite, TimeGrid, fit_noise
from trendscope.methods.network.priors import Prior

#: The sweeps after which the noise variances are fitted again. They change most at first.
_NOISE_SWEEPS = (1, 3, 6, 10, 14)
_BURN_IN = 16  # sweeps are kept only once the noise model has stopped changing
_DATE_PASSES = 2  # in each sweep, because the dates mix more slowly than the sizes and cost less
_MAX_DENSE_STATIONS = 60  # with more, the joint fit uses sparse matrices
#: The range of the number of random cuts that divide a record into windows. A century has about
#: five breaks, so most windows hold at most one. It affects only how fast the chain mixes.
_WINDOW_CUTS = (5, 14)
#: To date a break within its block, the level on each side is averaged over this many blocks. That
#: is about two years: long enough to average the weather, and short against the slow red noise.
_LEVEL_BLOCKS = 8


class StationSample(NamedTuple):
    """One station's error after one sweep. Its sizes are over (step, component)."""

    breaks: list[int]
    mean_sizes: Array  # conditional on all stations' break dates in this sweep
    drawn_sizes: Array

    def mean_adjustment(self, cells: Array) -> Array:
        """Over (cell, component): what brings these cells to the level of the last of them."""
        error = _accumulate(self.breaks, self.mean_sizes, cells)
        return error[-1] - error

    def drawn_adjustment(self, cells: Array) -> Array:
        """The same for the drawn sizes, whose spread over the sweeps is that of the posterior."""
        error = _accumulate(self.breaks, self.drawn_sizes, cells)
        return error[-1] - error


Sweep = list[StationSample]


def _accumulate(breaks: list[int], sizes: Array, cells: Array) -> Array:
    """Add up a station's steps into its error, over (cell, component)."""
    return sizes.cumsum(axis=0)[np.searchsorted(breaks, cells, "right")]


@dataclass
class _StationState:
    composite: Composite
    neighbours: list[int]
    breaks: list[int]
    event_dates: Array
    step_cache: dict[int, Array] = field(default_factory=dict)

    def step(self, date: int) -> Array:
        """Over (2, component, block): a unit step's block means, and the precision times those."""
        if date not in self.step_cache:
            basis = self.composite.grid.basis
            means = self.composite.block_means(basis * (np.arange(len(basis)) >= date)[:, None]).T
            weighted = means.astype(np.float32) @ self.composite.precision
            self.step_cache[date] = np.array([means, weighted])
        return self.step_cache[date]

    def design(self) -> Array:
        """The design matrix over (cell, step x component). The first step is the base level."""
        basis = self.composite.grid.basis
        steps = np.arange(len(basis))[:, None] >= [0, *self.breaks]
        return (steps[..., None] * basis[:, None]).reshape(len(basis), -1)

    def difference(self, values: Array, network: Array) -> Array:
        """The station's `values` minus the composite of its neighbours, with outliers clipped."""
        reference = (self.composite.neighbour_weights * network[:, self.neighbours]).sum(axis=1)
        return values - reference - self.composite.outlier_excess


def sample_posterior(
    grid: TimeGrid,
    anomalies: Array,
    adjusted: Array,
    neighbours: list[list[int]],
    breaks: list[list[int]],
    event_dates: list[list[int]],
    rng: np.random.Generator,
) -> Iterator[Sweep]:
    """Yield the sweeps after the burn-in, without end. Every station must have neighbours.

    The chain starts from `breaks`, and `adjusted` is the anomalies with those breaks removed.
    """
    stations = []
    for i, nearby in enumerate(neighbours):
        composite = Composite(grid, adjusted[:, i], adjusted[:, nearby])
        stations.append(_StationState(composite, nearby, breaks[i], np.array(event_dates[i], int)))
    composites = [station.composite for station in stations]
    prior = Prior.initial(composites)
    anomalies = np.nan_to_num(anomalies)
    adjusted = np.nan_to_num(adjusted)
    cells = np.arange(len(grid.basis))
    for sweep in count(-1):  # sweep -1 only fits sizes to the initial dates
        for _ in range(_DATE_PASSES if sweep >= 0 else 0):
            for i, station in enumerate(stations):
                difference = station.difference(anomalies[:, i], adjusted)
                adjusted[:, i] = anomalies[:, i] - _redraw_breaks(station, difference, prior, rng)
        mean_sizes, drawn_sizes = _fit_all_sizes(stations, anomalies, prior, rng)
        dates = [list(station.breaks) for station in stations]
        samples = list(map(StationSample, dates, mean_sizes, drawn_sizes))
        errors = [_accumulate(sample.breaks, sample.drawn_sizes, cells) for sample in samples]
        adjusted = anomalies - np.einsum("stc,tc->ts", errors, grid.basis)
        prior = prior.refit([sizes[1:] for sizes in drawn_sizes])
        if sweep in _NOISE_SWEEPS:
            residuals = [
                station.composite.block_means(station.difference(adjusted[:, i], adjusted))
                for i, station in enumerate(stations)
            ]
            fit_noise(composites, residuals)
        for station in stations:  # a new noise fit makes every cached step out of date
            keep = station.step_cache.keys() & (
                () if sweep in _NOISE_SWEEPS else (0, *station.breaks)
            )
            station.step_cache = {date: station.step_cache[date] for date in keep}
        if sweep >= _BURN_IN:
            yield samples


class _StepRegression:
    """The Bayesian regression of one station's difference series on steps, given its neighbours."""

    def __init__(self, station: _StationState, difference: Array, prior: Prior) -> None:
        self.station, self.composite, self.prior = station, station.composite, prior
        self.reversed_basis = station.step(0)[0, :, None, ::-1].astype(np.float32)
        block_means = self.composite.block_means(difference).astype(np.float32)
        self.weighted_data = self.composite.precision @ block_means

    def fit(self, breaks: list[int]) -> tuple[Array, Array, Array]:
        """Return the sizes' posterior mean, a root R of their covariance R'R, and X'P.

        X is the design matrix of the steps, and P the precision matrix of the block means.
        """
        design, weighted = np.concatenate([self.station.step(at) for at in (0, *breaks)], axis=1)
        prior_precision, prior_mean = self.prior.independent_steps(len(breaks))
        root = np.linalg.inv(np.linalg.cholesky(design @ weighted.T + np.diag(prior_precision)))
        sizes = root.T @ (root @ (design @ self.weighted_data + prior_precision * prior_mean))
        return sizes, root, weighted

    def log_bayes_factors(self, breaks: list[int]) -> Array:
        """The log Bayes factor of one more break at each block, with the sizes integrated out."""
        sizes, root, weighted = self.fit(breaks)
        rows = np.vstack([self.weighted_data - sizes @ weighted, root @ weighted], dtype=np.float32)
        # A row's product with a step is its sum from that block on, so one cumsum gives them all.
        products = (self.reversed_basis * rows[:, ::-1]).cumsum(axis=2)
        explained = np.einsum("ckb,ckb->cb", products[:, 1:], products[:, 1:])[:, ::-1]
        information = np.maximum(self.composite.information - explained, 0)
        mean, variance = self.prior.jump_mean[:, None], self.prior.jump_variance[:, None]
        score = products[:, 0, ::-1] + mean / variance
        size = score / (information + 1 / variance)
        return (score * size - mean**2 / variance - np.log1p(information * variance)).sum(
            axis=0
        ) / 2


def _redraw_breaks(
    station: _StationState, difference: Array, prior: Prior, rng: np.random.Generator
) -> Array:
    """Update `station.breaks`, and return a draw of the station's error in each cell.

    The record is cut into random windows. In each, one break may be added, moved or removed.
    """
    composite, grid = station.composite, station.composite.grid
    regression = _StepRegression(station, difference, prior)
    n_blocks = len(grid.block_starts)
    first, last = np.flatnonzero(composite.observed)[[0, -1]]
    odds = np.where(composite.observed, prior.rate, 0)
    event_blocks = np.rint(station.event_dates / grid.block_size).astype(int)
    odds[np.minimum(event_blocks, n_blocks - 1)] = 1  # a documented event has even odds
    odds[: first + 1] = odds[last + 1 :] = 0
    with np.errstate(divide="ignore"):
        log_odds = np.log(odds)
    cuts = rng.integers(first, last + 1, rng.integers(*_WINDOW_CUTS))
    fitted_breaks = None
    for start, stop in pairwise(np.unique(np.r_[0, cuts, n_blocks])):
        inside = [date for date in station.breaks if start <= round(date / grid.block_size) < stop]
        others = list(station.breaks)
        if inside:
            others.remove(inside[rng.integers(len(inside))])
        if others != fitted_breaks:
            log_factors = regression.log_bayes_factors(others)
            fitted_breaks = others
        # The last choice is no break. The argmax with Gumbel noise is a draw from the posterior.
        log_posterior = np.append(log_factors[start:stop] + log_odds[start:stop], 0)
        block = start + int((log_posterior + rng.gumbel(size=len(log_posterior))).argmax())
        station.breaks = others
        if block < stop:
            station.breaks = sorted({*others, _draw_cell(station, difference, block, rng)})
    sizes, root, _ = regression.fit(station.breaks)
    return station.design() @ (sizes + root.T @ rng.standard_normal(len(sizes)))


def _draw_cell(station: _StationState, y: Array, block: int, rng: np.random.Generator) -> int:
    """Draw the cell of a break near the start of `block`, by the likelihood of the single cells.

    `y` is the difference series. A documented event within half a block gives the date directly.
    """
    block_size, weights = station.composite.grid.block_size, station.composite.cell_weights
    at = block * block_size
    if len(events := station.event_dates[np.abs(station.event_dates - at) <= block_size / 2]):
        return int(events[0])
    if block_size == 1:
        return at
    cells = np.arange(max(at - block_size + 1, 1), min(at + block_size, len(weights)))
    bounds = np.array([0, *station.breaks, len(weights)])
    left = slice(max(bounds[bounds < at].max(), at - _LEVEL_BLOCKS * block_size), at)
    right = slice(at, min(bounds[bounds > at].min(), at + _LEVEL_BLOCKS * block_size))
    if not (weights[left].any() and weights[right].any()):
        return at
    before, after = (np.average(y[side], weights=weights[side]) for side in (left, right))
    log_ratios = (after - before) * weights[cells] * (y[cells] - (before + after) / 2)
    log_likelihood = log_ratios[::-1].cumsum()[::-1]
    return int(cells[(log_likelihood + rng.gumbel(size=len(cells))).argmax()])


def _fit_all_sizes(
    stations: list[_StationState], anomalies: Array, prior: Prior, rng: np.random.Generator
) -> tuple[list[Array], list[Array]]:
    """Return each station's sizes over (step, component): their mean given all dates, and a draw.

    If the stations were fitted one at a time, an error that they all share would hardly shrink. So
    this is least squares on all comparisons at once. The draw is the same fit after the data and
    the prior mean have each been perturbed by their own noise.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    components = stations[0].composite.grid.basis.shape[1]
    offsets = components * np.cumsum([0, *(1 + len(station.breaks) for station in stations)])
    right_sides = np.zeros((offsets[-1], 2))  # of the normal equations, for the mean and the draw
    matrices, indices = [], []
    for i, station in enumerate(stations):
        composite, members = station.composite, [i, *station.neighbours]
        dates = [[0, *stations[j].breaks] for j in members]
        member_of_step = np.repeat(range(len(dates)), list(map(len, dates)))
        design = composite.step_design(member_of_step, np.concatenate(dates))
        design = (composite.whitening @ design).astype(float)
        difference = station.difference(anomalies[:, i], anomalies)
        y = composite.whitening @ composite.block_means(difference)
        unknowns = np.concatenate([np.arange(offsets[j], offsets[j + 1]) for j in members])
        right_sides[unknowns] += design.T @ np.c_[y, y + rng.standard_normal(len(y))]
        precision, prior_means = prior.correlated_steps(len(station.breaks), rng)
        right_sides[offsets[i] : offsets[i + 1]] += precision @ prior_means
        matrix = design.T @ design
        matrix[: len(precision), : len(precision)] += precision
        matrices.append(matrix)
        indices.append(unknowns)
    if len(stations) <= _MAX_DENSE_STATIONS:
        system = np.zeros((offsets[-1], offsets[-1]))
        for matrix, unknowns in zip(matrices, indices, strict=True):
            system[np.ix_(unknowns, unknowns)] += matrix
        sizes = np.linalg.solve(system, right_sides)
    else:
        selection = sparse.eye_array(offsets[-1], format="csr")[np.concatenate(indices)]
        stacked = sparse.block_diag([sparse.csr_array(matrix) for matrix in matrices], "csr")
        sizes = spsolve((selection.T @ stacked @ selection).tocsc(), right_sides)
    mean, draw = (np.split(x.reshape(-1, components), offsets[1:-1] // components) for x in sizes.T)
    return mean, draw
