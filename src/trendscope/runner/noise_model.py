"""What the tests that use the noise model share: its fit, its null and its result variables.

See "The noise model" in docs/noise-model.md.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Self, TypeVar, cast

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.products import row_products
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.noise.control import high_frequency_power, with_control_spectrum
from trendscope.noise.cosines import bins_for
from trendscope.noise.fitting import fit_noise
from trendscope.noise.pooling import Posteriors
from trendscope.noise.spectrum import NoiseFit, spectrum_posterior
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.runner.method import Outcome, Record
from trendscope.runner.results.variables import Variable, ar_outcome
from trendscope.simulation.null import SeriesNull, lanes_for, shard_size_for

FEWEST_VALUES = 20
#: A test that assumes short memory warns if the posterior probability of long memory exceeds
#: this. The prior probability is one half.
LONG_MEMORY_THRESHOLD = 0.5
_SHORT_MEMORY_EVERY = 4  # For every fourth draw, another is made under short memory.
_DRAWS_DTYPE = np.dtype([("draws", float), ("draws_if_short_memory", float)])
_MAX_VARIANCE_RATIO = 2.0  # between the high-frequency variances of a record and its control


@dataclass(frozen=True)
class NoisePool:
    """What a batch has learnt, for a test that fits the noise model series by series."""

    odds: Array  # see `NoiseFit.pooled_odds`
    nulls: dict[tuple[int, ...], SeriesNull]  # those that are shared, by the kind of series

    def applied_to(self, noise: NoiseFit) -> NoiseFit:
        return replace(noise, pooled_odds=self.odds)


def fit_noise_model(y: Array, record: Record, **options: bool) -> NoiseFit:
    """Fit the noise model to `y`. If the record has a control, the spectrum comes from that."""
    noise = fit_noise(y, record.axis, **options)
    if record.control is not None:
        noise = with_control_spectrum(noise, record.control)
    if isinstance(record.pool, NoisePool):
        noise = record.pool.applied_to(noise)
    return replace(noise, with_short_memory_draws=False) if record.only_findings else noise


def require_auto_with_control(noise: str | None, control: object) -> None:
    if noise != "auto" and control is not None:
        raise InputError(
            f"A control gives the noise, so `noise: {noise}` and its options do not apply. Remove "
            "one or the other."
        )


def long_memory_warnings(y: Array, record: Record, noise: NoiseFit | None = None) -> list[str]:
    """Return a warning for a finding under `noise: ar`, if the memory may well be long."""
    if not noise and np.count_nonzero(~np.isnan(y)) < FEWEST_VALUES:
        return []
    chance = spectrum_posterior(noise or fit_noise(y, record.axis)).long_memory_probability
    text = (
        f"`noise: ar` assumes a short memory, but a long one has a probability of {chance:.0%} "
        "here, and its slow swings can pass for changes. Use `noise: auto`."
    )
    return [text] if chance > LONG_MEMORY_THRESHOLD else []


def control_warnings(y: Array, axis: Axis, noise: NoiseFit) -> list[str]:
    """Return a warning if the record's high-frequency variance is far from its control's."""
    if not noise.from_control:
        return []
    ratio = high_frequency_power(fit_noise(y, axis)) / high_frequency_power(noise)
    standard_error = np.sqrt(4 / noise.length)  # of the ratio's logarithm
    allowed = max(_MAX_VARIANCE_RATIO, np.exp(3 * standard_error))
    text = (
        f"From one sample to the next, the record has {ratio:.2g} times the variance of its "
        "control, so that is not its noise. Check the control's unit, step and season."
    )
    return [] if 1 / allowed < ratio < allowed else [text]


@dataclass(frozen=True, eq=False)
class ModelNull(SeriesNull):
    """The null distribution of a test's statistic on noise drawn from the posterior.

    Each draw takes its own spectrum, so the critical value includes the uncertainty about the
    noise. The model is not refitted to the draws.
    """

    observed: Array  # a mask of the times that have values, so that the draws have the same gaps
    sources: tuple[NoiseGenerator, ...]  # one for each series

    @abstractmethod
    def max_statistics(self, rng: np.random.Generator, draws: int) -> Array:
        """Simulate `draws` noise records, and return the test's maximum statistic for each."""

    @property
    def with_short_memory_draws(self) -> bool:
        """Whether extra draws are made under short memory, to show how much that would change."""
        source = self.sources[0]
        return source.noise.with_short_memory_draws and not (
            source.short_memory or source.noise.from_control
        )

    @cached_property
    def if_short_memory(self) -> Self:
        """The same null, with the noise restricted to short memory (d = 0)."""
        sources = tuple(replace(source, short_memory=True) for source in self.sources)
        return replace(self, sources=sources)

    @property
    def shard_size(self) -> int:
        return min(512, shard_size_for(len(self.observed) * len(self.sources)))

    def draw_many(self, rng: np.random.Generator, count: int) -> Array:
        """Return `count` draws. The field `draws_if_short_memory` is NaN where none was made."""
        null = cached_null(self)
        draws = np.full(count, np.nan, _DRAWS_DTYPE)
        draws["draws"] = null._draw_statistics(rng, count)
        if self.with_short_memory_draws:
            short_memory = draws["draws_if_short_memory"][::_SHORT_MEMORY_EVERY]
            short_memory[:] = null.if_short_memory._draw_statistics(rng, len(short_memory))
        return draws

    def _draw_statistics(self, rng: np.random.Generator, count: int) -> Array:
        """Return `count` simulated statistics, computed in groups that fit the CPU's cache."""
        lanes = lanes_for(len(self.observed) * len(self.sources))
        sizes = [min(lanes, count - start) for start in range(0, count, lanes)]
        return np.concatenate([self.max_statistics(rng, size) for size in sizes])


NullType = TypeVar("NullType", bound=ModelNull)


def cached_null(null: NullType) -> NullType:
    """Return an equal null from a small cache, on which computed tables are kept for reuse.

    The tables are not kept on `null` itself, so that the many nulls of a batch stay small.
    """
    return cast(NullType, _cached_copy(null))


@lru_cache(maxsize=8)
def _cached_copy(null: ModelNull) -> ModelNull:
    return replace(null, sources=tuple(map(replace, null.sources)))


def draws_if_short_memory(draws: Array) -> Array:
    """Return the statistics that were simulated under short memory."""
    return draws["draws_if_short_memory"][~np.isnan(draws["draws_if_short_memory"])]


def model_variables(*dims: str) -> dict[str, Variable]:
    """Declare the variables that describe the noise model, with `dims` as further dimensions."""
    by_scale = {
        "noise_measured": "variance of the record's cosines of about this period, or the control's",
        "noise_fitted": "the noise's variance at this period: the posterior median",
        "noise_low": "lower end of its 90% band",
        "noise_high": "upper end of its 90% band",
    }
    return {name: Variable(text, ("time_scale", *dims)) for name, text in by_scale.items()} | {
        "memory": Variable(
            "expected d of the noise: 0 is short memory, and 0.5 never settles", dims
        ),
        "p_value_if_short_memory": Variable("p-value, if the noise's memory is short"),
    }


@lru_cache(maxsize=4)
def _scale_edges(length: int) -> Array:
    """Return the edges of the frequency bands, as indices of the cosines of the whole axis.

    The lowest bands hold one cosine each. After those there are about two bands per octave.
    """
    return np.unique(np.geomspace(1, length, int(2 * np.log2(length)) + 2).round()).astype(int)


def scale_coords(axis: Axis) -> dict[str, tuple[str, Array]]:
    """Return the coordinate `time_scale`: the period of each frequency band, in samples."""
    edges = _scale_edges(len(axis))
    return {"time_scale": ("time_scale", 4 * len(axis) / (edges[:-1] + edges[1:] - 1))}


def noise_outcome(source: NoiseGenerator) -> Outcome:
    """Return the variables that describe the noise: its spectrum by band, AR fit and memory."""
    noise, spectrum = source.noise, source.spectrum
    measured = noise.power[0].copy()
    if not noise.from_control:
        measured[:2] = np.nan  # The mean and a linear trend were removed.
    quantiles = spectrum.quantiles(np.array([0.5, 0.05, 0.95]))
    curves = bins_for(noise.length).spread(np.vstack([measured, quantiles]))
    # The bands are defined on the whole axis, whose length may differ from that of the fit.
    axis_length = len(source.spread)
    edges = np.ceil(_scale_edges(axis_length) * noise.length / axis_length - 0.5).astype(int)
    band_means = [
        curves[:, start:stop].mean(axis=1) if stop > start else np.full(4, np.nan)
        for start, stop in zip(np.maximum(edges[:-1], 1), edges[1:], strict=True)
    ]
    names = ("noise_measured", "noise_fitted", "noise_low", "noise_high")
    outcome: Outcome = dict(zip(names, np.transpose(band_means), strict=True))
    outcome |= ar_outcome(spectrum.autoregression())
    outcome["lrv"] = curves[1, 1]  # the posterior median at the lowest frequency
    outcome["memory"] = np.nan if noise.from_control else spectrum.memory
    return outcome


def pooled_noise_variables(posteriors: Posteriors, by_scale: bool) -> dict[str, Array]:
    """Return the variables of `noise_outcome` over (series, ...), with the AR order fixed at 2."""
    bins, count = bins_for(posteriors.length), len(posteriors.mean)
    cosines = np.cos(np.pi * np.outer(bins.centre, range(3)) / posteriors.length)
    covariances = row_products(posteriors.mean, cosines * bins.size[:, None] / posteriors.length)
    first, second = (covariances[:, 1:] / covariances[:, :1]).T
    partial = (second - first**2) / (1 - first**2)
    variables = {
        "order": np.full(count, 2),
        "ar": np.c_[first * (1 - partial), partial],
        "innovation_variance": covariances[:, 0] * (1 - first**2) * (1 - partial**2),
        "lrv": posteriors.variances(np.eye(1, len(bins.size), 1)).quantile(0.5)[:, 0],
        "memory": posteriors.memory,
        "detrended": posteriors.trend_probability > 0.5,
    }
    if not by_scale:
        return variables
    edges, bin_of_cosine = _scale_edges(posteriors.length), bins.spread(np.arange(len(bins.size)))
    bands = np.array(
        [
            np.bincount(bin_of_cosine[a:b], minlength=len(bins.size)) / (b - a)
            for a, b in pairwise(edges)
        ]
    )
    fitted, (*_, power, dof, _) = posteriors.variances(bands), posteriors.evidence
    coverage = row_products(1.0 * (dof > 0), bands.T)
    measured = row_products(power * (dof > 0), bands.T) / np.where(coverage, coverage, np.nan)
    levels = {"noise_fitted": 0.5, "noise_low": 0.05, "noise_high": 0.95}
    quantiles = {name: fitted.quantile(level) for name, level in levels.items()}
    return variables | quantiles | {"noise_measured": measured}
