"""The discrete cosine transform of a series, and the frequency bins that pool its coefficients.

The coefficient c_k, or "cosine" for short, belongs to the frequency pi k / T. For stationary noise
the c_k are nearly independent normals, and the spectrum is their variance.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from trendscope.core.types import Array

#: Only this many of the slowest cosines are modelled. Faster ones are numerous enough to measure
#: their variance directly, and would dominate a fit that is needed for the few slow ones.
MAX_MODELLED = 256


class Bins(NamedTuple):
    """Groups of neighbouring k, from the slowest to the fastest."""

    first: Array  # the lowest k in each bin
    size: Array  # the number of cosines in each bin
    n_modelled: int  # the number of bins that the parametric spectrum covers

    @property
    def centre(self) -> Array:
        """The mean k of each bin. k = 0 is put at 1/8, for all periods longer than the record."""
        return np.maximum(self.first + (self.size - 1) / 2, 1 / 8)

    def means(self, by_cosine: Array) -> Array:
        return self.sums(by_cosine) / self.size

    def sums(self, by_cosine: Array) -> Array:
        return np.add.reduceat(by_cosine, self.first, axis=-1)

    def spread(self, by_bin: Array) -> Array:
        """Repeat the value of each bin for every cosine in it."""
        return np.repeat(by_bin, self.size, axis=-1)


@lru_cache(maxsize=2048)  # the series of a batch may start at many different times
def bins_for(length: int) -> Bins:
    """Return the bins: 1 to 4 cosines wide where they are modelled, and k / 5 wide beyond."""
    modelled_end = min(length, MAX_MODELLED)
    edges = [0]
    while edges[-1] < modelled_end:
        edges.append(min(modelled_end, edges[-1] + min(max(edges[-1] // 8, 1), 4)))
    n_modelled = len(edges) - 1
    while edges[-1] < length:
        next_edge = edges[-1] + edges[-1] // 5
        edges.append(next_edge if next_edge < length - 20 else length)
    if len(edges) - 1 > n_modelled and edges[-1] - edges[-2] < 20:  # merge a small last bin
        del edges[-2]
    return Bins(np.array(edges[:-1]), np.diff(edges), n_modelled)


def to_cosines(y: Array) -> Array:
    return fft.dct(y, norm="ortho", axis=0)


def from_cosines(c: Array, overwrite: bool = False) -> Array:
    return fft.idct(c, norm="ortho", axis=0, overwrite_x=overwrite)


def remove_line(y: Array) -> Array:
    """Subtract the least-squares line from each column."""
    time = np.arange(len(y)) - (len(y) - 1) / 2
    return y - y.mean(axis=0) - np.multiply.outer(time, time @ y / (time @ time))


def autocovariance(spectrum: Array) -> Array:
    """Return the autocovariance, at lags 0 to T - 1, of noise with this variance for each c_k."""
    return fft.irfft(np.append(spectrum, spectrum[-1]))[: len(spectrum)]


def spectral_window(weights: Array) -> Array:
    """Return the spectral window of each column of weights: its squared cosines, summed by bin.

    The variance of the weighted sum is the inner product of this window with the spectrum.
    """
    return bins_for(len(weights)).sums(to_cosines(weights).T ** 2)
