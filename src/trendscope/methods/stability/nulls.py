"""Replicates for the stability test: permutations, or a block bootstrap of AR residuals."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from trendscope.core.options import JsonArray
from trendscope.core.types import Array
from trendscope.noise.autoregression import AR, best_fit, sample_autocovariance, yule_walker
from trendscope.noise.block_bootstrap import block_length, shuffled_blocks, stationary_indices
from trendscope.noise.synthesis import NoiseGenerator, draw_together
from trendscope.preparation.splits import without_strongest_step
from trendscope.simulation.null import Null

if TYPE_CHECKING:
    from trendscope.methods.stability.forward_search import Search

PILOT = 50  # replicates that give mean_k and sd_k to a sequential test


def lag_rows(observed: Array, order: int) -> Array:
    """For each observed row with a past, the rows of its lags. A gap repeats the last value."""
    times = np.flatnonzero(observed)
    rows = np.searchsorted(times, times[:, None] - np.arange(1, order + 1), "right") - 1
    return rows[(rows >= 0).all(axis=1)]


def search(x: Array, observed: Array, order: int, rounds: int, lars: bool) -> "Search":
    """The whole procedure on rows over (draw, observed time, replicate, variable)."""
    from trendscope.methods.stability.forward_search import forward_search  # these pay for numba
    from trendscope.methods.stability.signed_ranks import signed_ranks

    ranks = signed_ranks(x).ranks
    means = ranks.mean(axis=2) if x.shape[2] > 1 else ranks[:, :, 0]
    return forward_search(means, lag_rows(observed, order), rounds, x.shape[2], lars)


@dataclass(frozen=True, eq=False)
class PermutationNull(Null):
    rows: Array  # (observed time, replicate, variable)
    rounds: int

    @property
    def shard_size(self) -> int:
        return PILOT if self.rows.size < 200_000 else 5

    def draw(self, rng: np.random.Generator) -> Array:
        m, n, p = self.rows.shape
        order = rng.permuted(np.tile(np.arange(m * n), (self.shard_size, 1)), axis=1)
        x = self.rows.reshape(-1, p).take(order, axis=0).reshape(-1, m, n, p)
        return search(x, np.ones(m, bool), 0, self.rounds, False).explained


@dataclass(frozen=True, eq=False)
class SerialNull(PermutationNull):
    """Each variable's AR filter, run on residual vectors that are resampled in blocks.

    With subgroups the filter runs on their means. The deviations within a subgroup travel with
    its residual, so the scatter keeps its law however the replicates depend on each other.
    """

    observed: Array
    order: int
    ar: Array  # (variable, lag)
    block_length: float
    lars: bool

    def draw(self, rng: np.random.Generator) -> Array:
        from trendscope.noise.filtering import run_filter

        means = self.rows.mean(axis=1)
        usable, residuals = ar_residuals(means, self.observed, self.ar)
        burn_in = min(max(AR(a, 1).memory(1e-2) for a in self.ar), 2000)
        shape = (self.shard_size, burn_in + len(self.observed))
        # Isolated shifts are extremes, and drawing one twice would make the test far too cautious.
        resample = shuffled_blocks if self.rows.shape[1] > 1 else stationary_indices
        picks = resample(rng, len(usable), self.block_length, shape)
        noise = (residuals - residuals.mean(axis=0)).T.take(
            picks.T, axis=1
        )  # (variable, time, draw)
        for column, a in zip(noise, self.ar, strict=True):
            run_filter(column, a)
        kept = burn_in + np.flatnonzero(self.observed)
        x = noise[:, kept].T[:, :, None]
        if self.rows.shape[1] > 1:
            x = x + (self.rows - means[:, None])[usable[picks[:, kept]]]
        return search(
            np.ascontiguousarray(x), self.observed, self.order, self.rounds, self.lars
        ).explained


@dataclass(frozen=True, eq=False)
class ModelledNull(PermutationNull):
    """Means from the noise model, with the deviations within subgroups resampled."""

    observed: Array
    order: int
    sources: tuple[NoiseGenerator, ...]
    lars: bool

    def draw(self, rng: np.random.Generator) -> Array:
        means = draw_together(self.sources, rng, self.shard_size)[self.observed]
        within = self.rows - self.rows.mean(axis=1, keepdims=True)
        picks = rng.integers(len(within), size=(self.shard_size, len(within)))
        x = np.moveaxis(means, 2, 0)[:, :, None] + within[picks]
        return search(x, self.observed, self.order, self.rounds, self.lars).explained


def complete_rows(observed: Array, order: int) -> Array:
    """The observed rows whose last `order` times are observed too."""
    times = np.flatnonzero(observed)
    return order + np.flatnonzero(times[order:] - times[: len(times) - order] == order)


def ar_residuals(x: Array, observed: Array, ar: Array) -> tuple[Array, Array]:
    usable = complete_rows(observed, ar.shape[1])
    return usable, x[usable] - sum(x[usable - lag] * a for lag, a in enumerate(ar.T, 1))


@dataclass(frozen=True)
class Serial:
    order: int  # of the lags in the test's regression
    ar: JsonArray  # over (variable, lag), for the replicates
    block_length: float


def fit_serial(rows: Array, observed: Array, most: int) -> Serial:
    """The test's lag order, each variable's AR fit for the replicates, and the block length.

    A step passes for long memory, and many lags then absorb it. So the orders are chosen without
    each variable's strongest step: sparingly for the test, where lags cost power, and by AIC for
    the replicates, which must be like the data for the level to hold.
    """
    means = rows.mean(axis=1)
    spread = np.full((len(observed), means.shape[1]), np.nan)
    spread[observed] = means - means.mean(axis=0)
    level = [without_strongest_step(column) for column in spread.T]
    lag_order, order = (
        max(1, *(best_fit(column, most, fewest=1, price=price).order for column in level))
        for price in (np.log(len(rows)), 2)
    )
    usable = complete_rows(observed, order)
    ar = np.zeros((means.shape[1], order))
    for v, a in enumerate(ar):
        lags = means[usable[:, None] - np.arange(1, order + 1), v]
        a[:] = np.linalg.lstsq(
            lags - lags.mean(axis=0), means[usable, v] - means[usable, v].mean()
        )[0]
        if AR(a, 1).largest_root > 1 - 1 / len(rows):
            stationary = yule_walker(sample_autocovariance(spread[:, v], order + 1))[
                -1
            ].coefficients  # as least squares is not
            a[:] = np.pad(stationary, (0, order - len(stationary)))
    lengths = [
        [block_length(column) for column in ar_residuals(x, observed, ar)[1].T]
        for x in rows.swapaxes(0, 1)
    ]
    return Serial(lag_order, ar, float(np.median(lengths, axis=0).max()))
