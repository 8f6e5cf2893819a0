"""Null draws of T_k for the stability test: by permutation, bootstrap or the noise model.

Rows are the complete observations, over (time, replicate, variable). `observed` marks their times.
Compiled functions are imported where they are used, so that importing this does not load numba.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from trendscope.core.options import JsonArray
from trendscope.core.types import Array
from trendscope.noise.autoregression import (
    AR,
    fit_autoregression,
    sample_autocovariance,
    yule_walker,
)
from trendscope.noise.block_bootstrap import block_length, shuffled_blocks, stationary_indices
from trendscope.noise.synthesis import NoiseGenerator, draw_correlated
from trendscope.preparation.splits import remove_strongest_step
from trendscope.simulation.null import Null

if TYPE_CHECKING:
    from trendscope.methods.stability.forward_search import Search

PILOT_DRAWS = 50  # the draws from which a sequential test estimates mean_k and sd_k


def lag_rows(observed: Array, order: int) -> Array:
    """Return the row of each lag, over (row, lag), for all rows late enough to have every lag.

    A lag that falls in a gap takes the last value before the gap.
    """
    times = np.flatnonzero(observed)
    rows = np.searchsorted(times, times[:, None] - np.arange(1, order + 1), "right") - 1
    return rows[(rows >= 0).all(axis=1)]


def rank_and_search(x: Array, observed: Array, order: int, rounds: int, lars: bool) -> "Search":
    """Search the signed ranks of `x`, which is over (draw, time, replicate, variable)."""
    from trendscope.methods.stability.forward_search import forward_search
    from trendscope.methods.stability.signed_ranks import signed_ranks

    ranks = signed_ranks(x).ranks
    means = ranks.mean(axis=2) if x.shape[2] > 1 else ranks[:, :, 0]
    return forward_search(means, lag_rows(observed, order), rounds, x.shape[2], lars)


@dataclass(frozen=True, eq=False)
class PermutationNull(Null):
    """Random permutations of all observations, which is exact if they are independent."""

    rows: Array
    rounds: int

    @property
    def shard_size(self) -> int:
        return PILOT_DRAWS if self.rows.size < 200_000 else 5

    def draw(self, rng: np.random.Generator) -> Array:
        m, n, p = self.rows.shape
        shuffled = rng.permuted(np.tile(np.arange(m * n), (self.shard_size, 1)), axis=1)
        x = self.rows.reshape(-1, p).take(shuffled, axis=0).reshape(-1, m, n, p)
        return rank_and_search(x, np.ones(m, bool), 0, self.rounds, lars=False).explained


@dataclass(frozen=True, eq=False)
class SerialNull(PermutationNull):
    """Each variable's AR filter, run on residual vectors that are resampled in blocks.

    With subgroups the filter runs on their means. The deviations within a subgroup are resampled
    together with its residual, so the scatter matrix keeps its distribution however the replicates
    depend on each other. Blocks are then drawn without replacement: isolated shifts are extremes,
    and drawing one twice would make the test far too conservative.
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
        has_subgroups = self.rows.shape[1] > 1
        resample = shuffled_blocks if has_subgroups else stationary_indices
        picks = resample(rng, len(usable), self.block_length, shape)
        centred = residuals - residuals.mean(axis=0)
        noise = centred.T.take(picks.T, axis=1)  # (variable, time, draw)
        for variable, coefficients in zip(noise, self.ar, strict=True):
            run_filter(variable, coefficients)
        times = burn_in + np.flatnonzero(self.observed)
        x = noise[:, times].T[:, :, None]
        if has_subgroups:
            x = x + (self.rows - means[:, None])[usable[picks[:, times]]]
        x = np.ascontiguousarray(x)
        return rank_and_search(x, self.observed, self.order, self.rounds, self.lars).explained


@dataclass(frozen=True, eq=False)
class NoiseModelNull(PermutationNull):
    """Subgroup means drawn from the noise model, plus resampled deviations within subgroups."""

    observed: Array
    order: int
    sources: tuple[NoiseGenerator, ...]
    lars: bool

    def draw(self, rng: np.random.Generator) -> Array:
        means = draw_correlated(self.sources, rng, self.shard_size)[self.observed]
        within = self.rows - self.rows.mean(axis=1, keepdims=True)
        picks = rng.integers(len(within), size=(self.shard_size, len(within)))
        x = np.moveaxis(means, 2, 0)[:, :, None] + within[picks]
        return rank_and_search(x, self.observed, self.order, self.rounds, self.lars).explained


def complete_rows(observed: Array, order: int) -> Array:
    """Return the indices of the rows whose previous `order` times are all observed."""
    times = np.flatnonzero(observed)
    return order + np.flatnonzero(times[order:] - times[: len(times) - order] == order)


def ar_residuals(x: Array, observed: Array, ar: Array) -> tuple[Array, Array]:
    """Return the indices of the rows that have all their lags, and the AR residuals there."""
    usable = complete_rows(observed, ar.shape[1])
    return usable, x[usable] - sum(x[usable - lag] * a for lag, a in enumerate(ar.T, 1))


@dataclass(frozen=True)
class SerialFit:
    order: int  # the number of lags in the test's regression
    ar: JsonArray  # the bootstrap's coefficients, over (variable, lag)
    block_length: float


def fit_serial(rows: Array, observed: Array, max_order: int) -> SerialFit:
    """Return the test's lag order, each variable's AR fit for the bootstrap, and the block length.

    A step looks like long memory, and many lags would then absorb it. So the orders are chosen with
    each variable's strongest step removed: by BIC for the test, where lags cost power, and by AIC
    for the bootstrap, whose draws must resemble the data for the error rate to hold. The fit is by
    least squares. If that is close to nonstationary, it is by Yule-Walker, which is stationary.
    """
    means = rows.mean(axis=1)
    anomalies = np.full((len(observed), means.shape[1]), np.nan)
    anomalies[observed] = means - means.mean(axis=0)
    without_steps = [remove_strongest_step(column) for column in anomalies.T]

    def select_order(penalty: float) -> int:
        fits = [
            fit_autoregression(y, max_order, min_order=1, penalty=penalty) for y in without_steps
        ]
        return max(1, *(fit.order for fit in fits))

    bic_order, order = select_order(np.log(len(rows))), select_order(2)
    usable = complete_rows(observed, order)
    ar = np.zeros((means.shape[1], order))
    for v in range(len(ar)):
        y = means[usable, v]
        lags = means[usable[:, None] - np.arange(1, order + 1), v]
        ar[v] = np.linalg.lstsq(lags - lags.mean(axis=0), y - y.mean())[0]
        if AR(ar[v], 1).largest_root > 1 - 1 / len(rows):
            stationary = yule_walker(sample_autocovariance(anomalies[:, v], order + 1))[-1]
            ar[v] = np.pad(stationary.coefficients, (0, order - len(stationary.coefficients)))
    block_lengths = [
        [block_length(residuals) for residuals in ar_residuals(replicate, observed, ar)[1].T]
        for replicate in rows.swapaxes(0, 1)
    ]
    return SerialFit(bic_order, ar, float(np.median(block_lengths, axis=0).max()))
