"""Sampling the errors of a network: the dates of each station's breaks, then all sizes at once.

A station's error is a step function in each channel: its level, and the cosine and sine of the
year. The mean over the samples is the adjustment with the least expected squared error. It counts
a doubtful break in part, and a doubtful date over its range.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.network.composite import Composite, Layout, learn_wander
from trendscope.methods.network.priors import Prior

SETTLING, SWEEPS = 8, 24
_PASSES = 2  # over the dates in a sweep, for they mix slower than the sizes and cost less
_LEARNING = (1, 3, 6)  # the sweeps after which the wander is measured again
_DENSE = 60  # stations, up to which the joint fit is solved as a full matrix
_WINDOWS = (5, 14)  # the fewest and most parts of a record, in each of which one break may change


class Sample(NamedTuple):
    mean: Array  # over (cell, station, channel), given this sample's dates
    draw: Array
    dates: list[list[int]]


@dataclass
class _Station:
    composite: Composite
    near: list[int]
    dates: list[int]
    known: Array  # the cells at which its history has an event
    columns: dict[int, Array] = field(default_factory=dict)  # of `step`, by date

    def step(self, date: int) -> Array:
        """Over (2, channel, block): a step's block means, and the precision times those."""
        if date not in self.columns:
            waves = self.composite.layout.waves
            column = self.composite.by_block(waves * (np.arange(len(waves)) >= date)[:, None]).T
            weighted = column.astype(np.float32) @ self.composite.precision
            self.columns[date] = np.array([column, weighted])
        return self.columns[date]

    def steps(self, dates: list[int]) -> Array:
        return np.concatenate([self.step(date) for date in (0, *dates)], axis=1)

    def design(self) -> Array:
        """Over (cell, step x channel). The first step is the station's own climate."""
        waves = self.composite.layout.waves
        steps = np.arange(len(waves))[:, None] >= [0, *self.dates]
        return (steps[..., None] * waves[:, None]).reshape(len(waves), -1)

    def residuals(self, own: Array, all_: Array) -> Array:
        return (
            own - (self.composite.shares * all_[:, self.near]).sum(axis=1) - self.composite.excess
        )


def samples(
    layout: Layout,
    anomalies: Array,
    plain: Array,
    neighbours: list[list[int]],
    dates: list[list[int]],
    known: list[list[int]],
    rng: np.random.Generator,
) -> Iterator[Sample]:
    """Every station needs neighbours. `plain` is the anomalies less the breaks at `dates`."""
    stations = [
        _Station(
            Composite(layout, plain[:, i], plain[:, near]),
            near,
            list(dates[i]),
            np.array(known[i], int),
        )
        for i, near in enumerate(neighbours)
    ]
    composites = [own.composite for own in stations]
    data = np.nan_to_num(anomalies)
    prior = Prior.first(composites)
    rest = np.nan_to_num(plain)
    for sweep in range(-1, SETTLING + SWEEPS):
        for i, station in [*enumerate(stations)] * _PASSES * (sweep >= 0):
            error = _redated(station, station.residuals(data[:, i], rest), prior, rng)
            rest[:, i] = data[:, i] - error
        mean, draw = _all_sizes(stations, data, prior, rng)
        fields = [_by_cell(layout, stations, sizes) for sizes in (mean, draw)]
        rest = data - np.einsum("tsc,tc->ts", fields[1], layout.waves)
        prior = prior.given([sizes[1:] for sizes in draw])
        if sweep in _LEARNING:
            learn_wander(
                composites,
                [
                    own.composite.by_block(own.residuals(rest[:, i], rest))
                    for i, own in enumerate(stations)
                ],
            )
        for own in stations:
            kept = () if sweep in _LEARNING else (0, *own.dates)
            own.columns = {date: own.columns[date] for date in own.columns.keys() & kept}
        if sweep >= SETTLING:
            yield Sample(fields[0], fields[1], [list(own.dates) for own in stations])


def _by_cell(layout: Layout, stations: list[_Station], sizes: list[Array]) -> Array:
    cells = np.arange(len(layout.waves))
    return np.stack(
        [
            own.cumsum(axis=0)[np.searchsorted(station.dates, cells, "right")]
            for station, own in zip(stations, sizes, strict=True)
        ],
        axis=1,
    )


class _Regression:
    """One station's steps, given the others, with each size integrated out."""

    def __init__(self, station: _Station, residuals: Array, prior: Prior) -> None:
        self.station, self.composite, self.prior = station, station.composite, prior
        self.backwards = station.step(0)[0, :, None, ::-1].astype(np.float32)
        by_block = self.composite.by_block(residuals).astype(np.float32)
        self.weighted = self.composite.precision @ by_block

    def fit(self, dates: list[int]) -> tuple[Array, Array, Array]:
        """The sizes' mean, a root of their covariance, and their design times the precision."""
        design, weighted = self.station.steps(dates)
        precision, centre = self.prior.of_steps(len(dates))
        root = np.linalg.inv(np.linalg.cholesky(design @ weighted.T + np.diag(precision)))
        return root.T @ (root @ (design @ self.weighted + precision * centre)), root, weighted

    def gains(self, dates: list[int]) -> Array:
        """The log Bayes factor of one more step, at each block."""
        sizes, root, weighted = self.fit(dates)
        both = np.vstack([self.weighted - sizes @ weighted, root @ weighted], dtype=np.float32)
        tails = (self.backwards * both[:, ::-1]).cumsum(axis=2)
        explained = np.einsum("ckb,ckb->cb", tails[:, 1:], tails[:, 1:])[:, ::-1]
        information = np.maximum(self.composite.information - explained, 0)
        variance, lean = self.prior.jump_variance[:, None], self.prior.jump_mean[:, None]
        pull = tails[:, 0, ::-1] + lean / variance
        size = pull / (information + 1 / variance)
        return (pull * size - lean**2 / variance - np.log1p(information * variance)).sum(axis=0) / 2


def _redated(station: _Station, residuals: Array, prior: Prior, rng: np.random.Generator) -> Array:
    """Draw whether and where a break lies in each window of the record. Returns the error."""
    composite, layout = station.composite, station.composite.layout
    regression, count = _Regression(station, residuals, prior), len(layout.firsts)
    held = np.flatnonzero(composite.held)
    odds = np.where(composite.held, prior.rate, 0)
    odds[np.minimum(np.rint(station.known / layout.block).astype(int), count - 1)] = 1  # even odds
    odds[: held[0] + 1] = odds[held[-1] + 1 :] = 0
    with np.errstate(divide="ignore"):
        log_odds = np.log(odds)
    edges = np.unique(np.r_[0, rng.integers(held[0], held[-1] + 1, rng.integers(*_WINDOWS)), count])
    cached: tuple[list[int], Array] | None = None
    for start, stop in zip(edges, edges[1:], strict=False):
        inside = [date for date in station.dates if start <= round(date / layout.block) < stop]
        others = list(station.dates)
        if inside:
            others.remove(inside[rng.integers(len(inside))])
        if cached is None or cached[0] != others:
            cached = others, regression.gains(others)
        gain = cached[1]
        scores = np.append(gain[start:stop] + log_odds[start:stop], 0)
        block = start + int((scores + rng.gumbel(size=len(scores))).argmax())
        station.dates = others
        if block < stop:
            date = _cell_near(station, residuals, block, rng)
            station.dates = sorted({*others, date})
    sizes, root, _ = regression.fit(station.dates)
    return station.design() @ (sizes + root.T @ rng.standard_normal(len(sizes)))


def _cell_near(station: _Station, residuals: Array, block: int, rng: np.random.Generator) -> int:
    """The cell of a break near the start of this block, by the likelihood of the single cells."""
    layout, weights = station.composite.layout, station.composite.weights
    at = block * layout.block
    if len(known := station.known[np.abs(station.known - at) <= layout.block / 2]):
        return int(known[0])
    if layout.block == 1:
        return at
    cells = np.arange(max(at - layout.block + 1, 1), min(at + layout.block, len(weights)))
    # The midpoint of the levels on either side, each from as far as the next break.
    bounds = np.array([0, *station.dates, len(weights)])
    reach = 8 * layout.block
    sides = (
        slice(max(bounds[bounds < at].max(), at - reach), at),
        slice(at, min(bounds[bounds > at].min(), at + reach)),
    )
    if not all(weights[side].any() for side in sides):
        return at
    before, after = (np.average(residuals[side], weights=weights[side]) for side in sides)
    early = (after - before) * weights[cells] * (residuals[cells] - (before + after) / 2)
    return int(cells[(early[::-1].cumsum()[::-1] + rng.gumbel(size=len(cells))).argmax()])


def _all_sizes(
    stations: list[_Station], data: Array, prior: Prior, rng: np.random.Generator
) -> tuple[list[Array], list[Array]]:
    """Each station's sizes over (step, channel): their mean given all the dates, and a draw.

    Fitted one station at a time, an error that all share would hardly shrink. So this is least
    squares on all comparisons at once. The draw is the same fit to data and a prior that are
    disturbed by their own noise.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    channels = stations[0].composite.layout.waves.shape[1]
    firsts = channels * np.cumsum([0, *(1 + len(own.dates) for own in stations)])
    pulls, parts = np.zeros((firsts[-1], 2)), []
    for i, station in enumerate(stations):
        composite, members = station.composite, [i, *station.near]
        dates = [[0, *stations[j].dates] for j in members]
        design = composite.steps(
            np.repeat(range(len(dates)), list(map(len, dates))), np.concatenate(dates)
        )
        design = (composite.whitening @ design).astype(float)
        seen = composite.whitening @ composite.by_block(station.residuals(data[:, i], data))
        places = np.concatenate([np.arange(firsts[j], firsts[j + 1]) for j in members])
        pulls[places] += design.T @ np.c_[seen, seen + rng.standard_normal(len(seen))]
        precision, centres = prior.of_station(len(station.dates), rng)
        pulls[firsts[i] : firsts[i + 1]] += precision @ centres
        products = design.T @ design
        products[: len(precision), : len(precision)] += precision
        parts.append((products, places))
    if len(stations) <= _DENSE:
        system = np.zeros((firsts[-1],) * 2)
        for products, places in parts:
            system[np.ix_(places, places)] += products
        sizes = np.linalg.solve(system, pulls)
    else:
        spread = sparse.eye_array(firsts[-1], format="csr")[np.concatenate([p for _, p in parts])]
        blocks = sparse.block_diag([sparse.csr_array(own) for own, _ in parts], "csr")
        sizes = spsolve((spread.T @ blocks @ spread).tocsc(), pulls)
    mean, draw = (
        [own.reshape(-1, channels) for own in np.split(both, firsts[1:-1])] for both in sizes.T
    )
    return mean, draw
