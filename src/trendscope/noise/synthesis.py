"""Drawing noise from the model: first a spectrum from its posterior, then a series from that."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.special import ndtr

from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.noise.cosines import binned_squared_cosines, bins_for, from_cosines, to_cosines
from trendscope.noise.seasonal_spread import spread_by_sample
from trendscope.noise.spectrum import NoiseFit, SpectrumPosterior, spectrum_of

#: Every contrast sums hundreds of the cosines beyond these, so random signs do as well as normals.
_NORMAL_COSINES = 4096


@dataclass(frozen=True, eq=False)
class NoiseGenerator:
    """The noise of one series, on its whole axis."""

    noise: NoiseFit
    spread: Array  # for each sample
    short_memory: bool = False

    @classmethod
    def on(cls, axis: Axis, noise: NoiseFit, short_memory: bool = False) -> "NoiseGenerator":
        return cls(noise, spread_by_sample(noise.spread, axis), short_memory)

    @cached_property
    def spectrum(self) -> SpectrumPosterior:
        return spectrum_of(self.noise, self.short_memory)

    @cached_property
    def size(self) -> int:
        """A length that transforms quickly, of which the series is the start."""
        return fft.next_fast_len(self.noise.length)

    @cached_property
    def _bin_of_cosine(self) -> Array:
        k = np.rint(np.arange(self.size) * self.noise.length / self.size)
        return np.searchsorted(bins_for(self.noise.length).first, k, "right") - 1

    def white(self, rng: np.random.Generator, draws: int) -> Array:
        """The cosines of white noise with the record's own tails, a column for each draw."""
        if (innovations := self.noise.innovations) is not None:
            picks = rng.integers(len(innovations), size=(self.size, draws), dtype=np.int32)
            return to_cosines(innovations.astype(np.float32)[picks])
        cosines = np.empty((self.size, draws), np.float32)
        rng.standard_normal(dtype=np.float32, out=cosines[:_NORMAL_COSINES])
        if len(rest := cosines[_NORMAL_COSINES:]):
            bits = np.unpackbits(
                np.frombuffer(rng.bytes(rest.size // 8 + 1), np.uint8), count=rest.size
            )
            rest[:] = (2 * bits.view(np.int8) - 1).reshape(rest.shape)
        return cosines

    def coloured(self, rng: np.random.Generator, white: Array, quantiles: Array) -> Array:
        """Series over (time, draw), which are 0 outside the record's span."""
        noise = self.noise
        deviation = np.sqrt(self.spectrum.sample(rng, quantiles).T).astype(np.float32, order="C")
        cosines = deviation[self._bin_of_cosine]
        cosines *= white
        series = from_cosines(cosines, overwrite=True)[: noise.length]
        if noise.length < len(self.spread):
            own, series = series, np.zeros((len(self.spread), white.shape[1]), np.float32)
            series[noise.start : noise.start + noise.length] = own
        if noise.spread is not None:
            series *= self.spread[:, None].astype(np.float32)
        return series

    def shares(self, weights: Array) -> Array:
        """Of a contrast with these weights on the whole axis."""
        return binned_squared_cosines(
            (weights * self.spread)[self.noise.start :][: self.noise.length]
        )

    def draw(self, rng: np.random.Generator, draws: int) -> Array:
        return self.coloured(rng, self.white(rng, draws), rng.random(draws))


def draw_together(sources: Sequence[NoiseGenerator], rng: np.random.Generator, draws: int) -> Array:
    """Series that share their gaps and some of their noise, over (time, series, draw).

    Their innovations are resampled time by time, and so keep their correlation and their tails.
    As far as they correlate, the doubt about their spectra is one doubt too.
    """
    innovations = np.array([source.noise.innovations for source in sources], np.float32)
    picks = rng.integers(innovations.shape[1], size=(sources[0].size, draws))
    values, vectors = np.linalg.eigh(correlation_of(sources) ** 2)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    quantiles, seed = ndtr(root @ rng.standard_normal((len(sources), draws))), rng.integers(2**62)
    series = [
        source.coloured(np.random.default_rng(seed), to_cosines(own[picks]), at)
        for source, own, at in zip(sources, innovations, quantiles, strict=True)
    ]
    return np.stack(series, axis=1)


def correlation_of(sources: Sequence[NoiseGenerator]) -> Array:
    innovations = np.array([source.noise.innovations for source in sources])
    correlation = np.clip(innovations @ innovations.T / innovations.shape[1], -1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation
