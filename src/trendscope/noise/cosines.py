"""A series as cosines: c_k at the frequency pi k / n. For stationary noise they are nearly
independent normals, with the spectrum as their variance. Neighbouring k are pooled in bins."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from trendscope.core.types import Array

#: Only the slowest cosines are modelled. Faster ones are so many that they speak for themselves,
#: and they would otherwise decide the fit, which is needed where the cosines are few.
MODELLED = 256


class Bins(NamedTuple):
    first: Array  # the lowest k of each
    size: Array
    modelled: int  # how many of the bins

    @property
    def centre(self) -> Array:
        """The mean k. The level, k = 0, stands for all that is slower than the record."""
        return np.maximum(self.first + (self.size - 1) / 2, 1 / 8)

    def means(self, by_cosine: Array) -> Array:
        return self.sums(by_cosine) / self.size

    def sums(self, by_cosine: Array) -> Array:
        return np.add.reduceat(by_cosine, self.first, axis=-1)

    def spread(self, by_bin: Array) -> Array:
        return np.repeat(by_bin, self.size, axis=-1)


@lru_cache(maxsize=2048)  # late starts make many lengths
def bins_for(length: int) -> Bins:
    """Single cosines at first, then up to four, and beyond the modelled ones a fifth of k."""
    edges, band = [0], min(length, MODELLED)
    while edges[-1] < band:
        edges.append(min(band, edges[-1] + min(max(edges[-1] // 8, 1), 4)))
    modelled = len(edges) - 1
    while edges[-1] < length:
        following = edges[-1] + edges[-1] // 5
        edges.append(following if following < length - 20 else length)
    if len(edges) - 1 > modelled and edges[-1] - edges[-2] < 20:  # too few to stand alone
        del edges[-2]
    return Bins(np.array(edges[:-1]), np.diff(edges), modelled)


def to_cosines(y: Array) -> Array:
    return fft.dct(y, norm="ortho", axis=0)


def from_cosines(c: Array, overwrite: bool = False) -> Array:
    return fft.idct(c, norm="ortho", axis=0, overwrite_x=overwrite)


def remove_line(y: Array) -> Array:
    """Each column less its least-squares line."""
    time = np.arange(len(y)) - (len(y) - 1) / 2
    return y - y.mean(axis=0) - np.multiply.outer(time, time @ y / (time @ time))


def autocovariance(spectrum: Array) -> Array:
    """Of the stationary noise with this variance for each cosine, at as many lags."""
    return fft.irfft(np.append(spectrum, spectrum[-1]))[: len(spectrum)]


def binned_squared_cosines(weights: Array) -> Array:
    """Each column's squared cosines by bin. Its variance is their product with the spectrum."""
    return bins_for(len(weights)).sums(to_cosines(weights).T ** 2)
