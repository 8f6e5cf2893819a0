"""The null distribution of the largest score within the horizon."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import fft

from trendscope.core.types import Array
from trendscope.methods.monitoring import tails
from trendscope.methods.monitoring.charts import scores
from trendscope.methods.monitoring.expected import columns
from trendscope.methods.monitoring.streams import Stream
from trendscope.noise.spectrum import spectrum_posterior
from trendscope.regression.cycles import Cycle
from trendscope.simulation.null import Null


@dataclass(frozen=True, eq=False)
class HorizonNull(Null):
    """Each draw simulates the baseline and the horizon, fits the one and watches the other.

    It has a spectrum and tails of its own, drawn from their posterior. The streams are simulated
    independently, which can only raise the limit (Šidák 1967). No field depends on a watched
    sample, so a longer record reuses the draws.
    """

    is_common: ClassVar[bool] = True

    streams: list[Stream]
    cycles: list[list[Cycle]]  # of each stream

    @property
    def shard_size(self) -> int:
        longest = max(stream.layout.fft_length for stream in self.streams)
        return next((size for size in (500, 250, 100, 25) if size * longest < 2**20), 10)

    def draw(self, rng: np.random.Generator) -> Array:
        pairs = zip(self.streams, self.cycles, strict=True)
        return np.max([self._largest_scores(rng, *pair) for pair in pairs], axis=0)

    def _largest_scores(
        self, rng: np.random.Generator, stream: Stream, cycles: list[Cycle]
    ) -> Array:
        layout, (first, stride) = stream.layout, stream.readings
        length = layout.baseline + layout.horizon
        noise = simulate(rng, stream, self.shard_size)
        design = columns(first + stride * length, layout.trend, cycles)[first::stride]
        fitted_rows = np.flatnonzero(stream.observed)
        noise -= design @ (np.linalg.pinv(design[fitted_rows], 1e-10) @ noise[fitted_rows])
        observed = np.r_[stream.observed, np.ones(layout.horizon, bool)]
        return scores(stream.charts, layout, noise, observed, np.zeros(length)).max(axis=0)


def simulate(rng: np.random.Generator, stream: Stream, draws: int) -> Array:
    """Return the stream's noise through its baseline and horizon, over (sample, draw)."""
    layout, size = stream.layout, stream.layout.fft_length
    spectra = spectrum_posterior(stream.noise, stationary=True).sample(rng, rng.random(draws))
    unit = spectra.mean()  # It is divided out so that single precision is enough.
    to_frequencies = layout.to_frequencies(stream.noise.length)
    amplitude = np.sqrt((to_frequencies @ (spectra.T / unit)).astype(np.float32)).T
    # With the phase of a causal filter, an extreme innovation is a jump, as it is in real data.
    response = 1 / fft.rfft(np.r_[1, -stream.ar.coefficients], size)
    transform = fft.rfft(tails.draw(rng, stream.tails, draws, size))
    transform *= (response / np.abs(response)).astype(np.complex64)
    transform *= amplitude
    noise = fft.irfft(transform, size, overwrite_x=True)[:, : layout.baseline + layout.horizon]
    return np.sqrt(unit) * np.ascontiguousarray(noise.T, float)
