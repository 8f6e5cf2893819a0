"""Simulate noise: draw a spectrum from the posterior, and then a series with that spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.special import ndtr

from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.noise.cosines import bins_for, from_cosines, spectral_window, to_cosines
from trendscope.noise.seasonal_spread import spread_by_sample
from trendscope.noise.spectrum import NoiseFit, SpectrumPosterior, spectrum_posterior

#: Cosines beyond this many get random signs, not normals: every contrast sums hundreds of them.
MAX_NORMAL_COSINES = 4096


@dataclass(frozen=True, eq=False)
class NoiseGenerator:
    """Simulates the noise of one series, on its whole time axis."""

    noise: NoiseFit
    spread: Array  # the relative standard deviation of each sample
    short_memory: bool = False

    @classmethod
    def for_axis(cls, axis: Axis, noise: NoiseFit, short_memory: bool = False) -> "NoiseGenerator":
        """Return the generator for a fit, with its seasonal spread laid out on `axis`."""
        return cls(noise, spread_by_sample(noise.spread, axis), short_memory)

    @cached_property
    def spectrum(self) -> SpectrumPosterior:
        return spectrum_posterior(self.noise, self.short_memory)

    @cached_property
    def fft_length(self) -> int:
        """A length with a fast transform. Series are simulated at this length, and then cut."""
        return fft.next_fast_len(self.noise.length)

    @cached_property
    def _bin_of_cosine(self) -> Array:
        k = np.rint(np.arange(self.fft_length) * self.noise.length / self.fft_length)
        return np.searchsorted(bins_for(self.noise.length).first, k, "right") - 1

    def white(self, rng: np.random.Generator, draws: int) -> Array:
        """Draw the cosines of white noise, over (cosine, draw).

        The noise is resampled from the record's innovations if the fit stored them.
        """
        if (innovations := self.noise.innovations) is not None:
            indices = rng.integers(len(innovations), size=(self.fft_length, draws), dtype=np.int32)
            return to_cosines(innovations.astype(np.float32)[indices])
        cosines = np.empty((self.fft_length, draws), np.float32)
        rng.standard_normal(dtype=np.float32, out=cosines[:MAX_NORMAL_COSINES])
        if len(fast := cosines[MAX_NORMAL_COSINES:]):
            random_bytes = np.frombuffer(rng.bytes(fast.size // 8 + 1), np.uint8)
            bits = np.unpackbits(random_bytes, count=fast.size)
            fast[:] = (2 * bits.view(np.int8) - 1).reshape(fast.shape)
        return cosines

    def coloured(self, rng: np.random.Generator, white: Array, quantiles: Array) -> Array:
        """Give the `white` cosines the spectra at these `quantiles` of the posterior.

        Returns series over (time, draw), which are 0 outside the record's span.
        """
        noise = self.noise
        sd = np.sqrt(self.spectrum.sample(rng, quantiles).T).astype(np.float32, order="C")
        cosines = sd[self._bin_of_cosine]
        cosines *= white
        series = from_cosines(cosines, overwrite=True)[: noise.length]
        if noise.length < len(self.spread):
            padded = np.zeros((len(self.spread), white.shape[1]), np.float32)
            padded[noise.start : noise.start + noise.length] = series
            series = padded
        if noise.spread is not None:
            series *= self.spread[:, None].astype(np.float32)
        return series

    def shares(self, weights: Array) -> Array:
        """Return the spectral window of the contrast with these weights on the whole axis."""
        span = slice(self.noise.start, self.noise.start + self.noise.length)
        return spectral_window((weights * self.spread)[span])

    def draw(self, rng: np.random.Generator, draws: int) -> Array:
        """Simulate noise over (time, draw). Each draw has a spectrum of its own."""
        return self.coloured(rng, self.white(rng, draws), rng.random(draws))


def draw_correlated(
    sources: Sequence[NoiseGenerator], rng: np.random.Generator, draws: int
) -> Array:
    """Simulate correlated series that have the same gaps, over (time, series, draw).

    Their innovations are resampled at the same times, which keeps their correlation and their
    tails. The errors in their estimated spectra are correlated too, so the posterior quantiles come
    from a Gaussian copula with the squared correlations of the innovations.
    """
    innovations = np.array([source.noise.innovations for source in sources], np.float32)
    indices = rng.integers(innovations.shape[1], size=(sources[0].fft_length, draws))
    eigenvalues, eigenvectors = np.linalg.eigh(innovation_correlation(sources) ** 2)
    root = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)) @ eigenvectors.T
    quantiles = ndtr(root @ rng.standard_normal((len(sources), draws)))
    seed = rng.integers(2**62)
    series = [
        source.coloured(np.random.default_rng(seed), to_cosines(row[indices]), quantile)
        for source, row, quantile in zip(sources, innovations, quantiles, strict=True)
    ]
    return np.stack(series, axis=1)


def innovation_correlation(sources: Sequence[NoiseGenerator]) -> Array:
    """Return the correlation matrix of the series' innovations."""
    innovations = np.array([source.noise.innovations for source in sources])
    correlation = np.clip(innovations @ innovations.T / innovations.shape[1], -1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation
