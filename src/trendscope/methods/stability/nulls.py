"""Null draws for the stability test: by permutation, bootstrap or the noise model.

A draw holds the joint T_k and then, unless it is a permutation, each single variable's statistics.

Rows are the complete observations, over (time, replicate, variable). `observed` marks their times.
Compiled functions are imported where they are used, so that importing this does not load numba.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from trendscope.core.options import JsonArray
from trendscope.core.types import Array
from trendscope.formulas.readings import Readings
from trendscope.noise.autoregression import AR, fit_autoregression
from trendscope.noise.block_bootstrap import block_length, shuffled_blocks, stationary_indices
from trendscope.noise.synthesis import NoiseGenerator, draw_correlated
from trendscope.preparation.splits import remove_strongest_step
from trendscope.simulation.null import Null

if TYPE_CHECKING:
    from trendscope.methods.stability.forward_search import Search

PILOT_DRAWS = 50  # the draws from which a sequential test estimates mean_k and sd_k
#: Unless the rows are independent, no eigenvalue of the variables' correlation matrix counts as
#: less than this. Whitening would otherwise magnify the differences between nearly collinear
#: variables, whose autocorrelation the bootstrap does not reproduce.
MIN_EIGENVALUE = 0.05
#: A stable process forgets a disturbance within this share of the record, or else within this many
#: samples. A variable that wanders more slowly than that has no level to be stable about.
_MEMORY_SHARE, _MEMORY_SAMPLES = 1 / 20, 20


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

    ranks = signed_ranks(x, MIN_EIGENVALUE if order else 0).ranks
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
class DependentNull(PermutationNull):
    """What the nulls for autocorrelated data share: the search that each simulated record gets."""

    observed: Array
    order: int
    lars: bool

    def statistics(self, for_joint: Array, for_single: Array) -> Array:
        """Return the draws for records over (draw, time, replicate, variable)."""
        from trendscope.methods.stability import single_variables

        joint = rank_and_search(for_joint, self.observed, self.order, self.rounds, self.lars)
        single = single_variables.search_each_variable(
            for_single.mean(axis=2),
            lag_rows(self.observed, self.order),
            single_variables.resolution_of(self.rows.mean(axis=1)),
        )
        return np.hstack([joint.explained, single.statistics.reshape(len(for_single), -1)])


@dataclass(frozen=True, eq=False)
class SerialNull(DependentNull):
    """Each variable's AR filter, run on residual vectors that are resampled in blocks.

    With subgroups the filter runs on their means. The deviations within a subgroup are resampled
    together with its residual, so the scatter matrix keeps its distribution however the replicates
    depend on each other. Blocks are then drawn without replacement: isolated shifts are extremes,
    and drawing one twice would make the test far too conservative.
    """

    ar: Array  # (variable, lag)
    block_length: float

    def draw(self, rng: np.random.Generator) -> Array:
        for_joint = for_single = self._resample(rng, self.block_length)
        if len(self.ar) > 1 and self.ar.shape[1] > self.block_length:
            # Each filter leaves in the residuals how one variable follows another. The joint
            # statistic depends on that, so its blocks are as long as the longest filter.
            for_joint = self._resample(rng, self.ar.shape[1])
        return self.statistics(for_joint, for_single)

    def _resample(self, rng: np.random.Generator, mean_block_length: float) -> Array:
        from trendscope.noise.filtering import run_filter

        means = self.rows.mean(axis=1)
        usable, residuals = ar_residuals(means, self.observed, self.ar)
        filters = [_with_bounded_memory(coefficients, len(means)) for coefficients in self.ar]
        burn_in = min(max(AR(a, 1).memory(1e-2) for a in filters), 2000)
        shape = (self.shard_size, burn_in + len(self.observed))
        has_subgroups = self.rows.shape[1] > 1
        resample = shuffled_blocks if has_subgroups else stationary_indices
        picks = resample(rng, len(usable), mean_block_length, shape)
        centred = residuals - residuals.mean(axis=0)
        noise = centred.T.take(picks.T, axis=1)  # (variable, time, draw)
        for variable, coefficients in zip(noise, filters, strict=True):
            run_filter(variable, coefficients)
        times = burn_in + np.flatnonzero(self.observed)
        x = noise[:, times].T[:, :, None]
        for v, readings in enumerate(readings_of(means, self.observed)):
            if readings.stride > 1:
                held = np.maximum(burn_in + readings.latest(times - burn_in), 0)
                x[:, :, 0, v] = noise[v, held].T
        if has_subgroups:
            x = x + (self.rows - means[:, None])[usable[picks[:, times]]]
        return np.ascontiguousarray(x)


@dataclass(frozen=True, eq=False)
class NoiseModelNull(DependentNull):
    """Subgroup means drawn from the noise model, plus resampled deviations within subgroups."""

    sources: tuple[NoiseGenerator, ...]

    def draw(self, rng: np.random.Generator) -> Array:
        means = draw_correlated(self.sources, rng, self.shard_size)[self.observed]
        within = self.rows - self.rows.mean(axis=1, keepdims=True)
        picks = rng.integers(len(within), size=(self.shard_size, len(within)))
        x = np.moveaxis(means, 2, 0)[:, :, None] + within[picks]
        return self.statistics(x, x)


def _with_bounded_memory(coefficients: Array, length: int) -> Array:
    """Return the AR coefficients with any root that decays too slowly moved in to the bound."""
    coefficients = np.trim_zeros(coefficients, "b")
    roots = np.roots(np.r_[1, -coefficients])
    bound = 1 - 1 / max(_MEMORY_SAMPLES, _MEMORY_SHARE * length)
    if (np.abs(roots) <= bound).all():
        return coefficients
    return -np.poly(roots * np.minimum(1, bound / np.abs(roots))).real[1:]


def readings_of(means: Array, observed: Array) -> list[Readings]:
    """Return when each variable has a new reading. The draws hold their values as the data do."""
    on_axis = np.full((len(observed), means.shape[1]), np.nan)
    on_axis[observed] = means
    return [Readings.of(y) for y in on_axis.T]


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


def select_orders(rows: Array, observed: Array, highest: int, penalty: float) -> list[int]:
    """Return each variable's autoregressive order, with this penalty for each lag.

    A step looks like long memory, and many lags would then absorb it. So each variable's strongest
    step is removed first.
    """
    means = rows.mean(axis=1)
    anomalies = np.full((len(observed), means.shape[1]), np.nan)
    anomalies[observed] = means - means.mean(axis=0)
    return [
        max(1, fit_autoregression(remove_strongest_step(y), highest, 1, penalty).order)
        for y in anomalies.T
    ]


def fit_serial(rows: Array, observed: Array, test_order: int, max_filter_order: int) -> SerialFit:
    """Return each variable's AR fit for the bootstrap, and the block length.

    The orders are chosen by AIC, since the draws must resemble the data for the error rate to hold.
    That can take many lags, as for a slow swing beneath fast noise. A variable that holds its value
    gets a model of its readings, and so has only the lags that are multiples of its stride.
    """
    means, orders = rows.mean(axis=1), select_orders(rows, observed, max_filter_order, 2)
    strides = [readings.stride for readings in readings_of(means, observed)]
    for v, stride in enumerate(strides):
        if 1 < stride <= max_filter_order:
            thinned = rows[::stride, :, [v]]
            every = np.ones(len(thinned), bool)
            orders[v] = stride * select_orders(thinned, every, max_filter_order // stride, 2)[0]
    ar = np.zeros((len(orders), max(orders)))
    for v, order in enumerate(orders):
        usable, stride = complete_rows(observed, order), strides[v]
        used = np.arange(stride, order + 1, stride) if stride <= order else np.arange(1, order + 1)
        y, lags = means[usable, v], means[usable[:, None] - used, v]
        ar[v, used - 1] = np.linalg.lstsq(lags - lags.mean(axis=0), y - y.mean())[0]
    block_lengths = []
    for replicate in rows.swapaxes(0, 1):
        residuals = ar_residuals(replicate, observed, ar)[1]
        block_lengths.append([block_length(residuals[::s, v]) for v, s in enumerate(strides)])
    return SerialFit(test_order, ar, float(np.median(block_lengths, axis=0).max()))
