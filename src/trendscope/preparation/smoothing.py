"""Smooth curves through a series with gaps: moving averages and polynomials."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.polynomial import Legendre

from trendscope.core.errors import InputError
from trendscope.core.gaps import pad_ends
from trendscope.core.types import Array

Edges = Literal["nan", "symmetric", "repeat"]


def centred_mean(y: Array, window: int, edges: Edges = "nan", cover: float = 0.5) -> Array:
    """The moving average. An even window takes one point more, with half weights at both ends."""
    reach = window // 2
    if 2 * reach + 1 > len(y):
        raise InputError(
            f"A window of {window} needs {2 * reach + 1} samples, and there are {len(y)}. "
            "Shorten the window."
        )
    observed = ~np.isnan(y)
    level = y[observed].mean()  # taken out, so that long running sums keep their digits
    both = np.array([np.where(observed, y - level, 0), observed])
    if edges != "nan":
        places = np.arange(-reach, len(y) + reach)
        mirrored = np.minimum(np.maximum(places, -1 - places), 2 * len(y) - 1 - places)
        both = both.take(places if edges == "repeat" else mirrored, axis=1, mode="clip")
    running = np.zeros((2, both.shape[1] + 1))
    both.cumsum(axis=1, out=running[:, 1:])
    sums = running[:, window:] - running[:, :-window]
    total, weight = sums if window % 2 else (sums[:, 1:] + sums[:, :-1]) / 2
    enough = (weight > 0) & (weight >= cover * window - 1e-9)
    mean = np.where(enough, total / np.maximum(weight, 0.5) + level, np.nan)
    return pad_ends(mean, reach, np.nan) if edges == "nan" else mean


def running_median(y: Array, window: int) -> Array:
    """Centred, and of whatever values the window holds."""
    return pd.Series(y).rolling(window, 1, center=True).median().to_numpy()


def polynomial(y: Array, degree: int) -> Legendre:
    """The least-squares polynomial, as a function of the sample's index."""
    times = np.flatnonzero(~np.isnan(y))
    if len(times) < degree + 2:
        raise InputError(
            f"A polynomial of degree {degree} needs {degree + 2} values, and there are "
            f"{len(times)}. Lower the degree."
        )
    return Legendre.fit(times, y[times], degree)


def interpolate_gaps(y: Array) -> Array:
    """`y` with straight lines over its gaps, and level beyond its ends."""
    known = np.flatnonzero(~np.isnan(y))
    return np.interp(np.arange(len(y)), known, y[known])


def kernel_mean(y: Array, half_width: int) -> Array:
    """The Epanechnikov-weighted mean around each sample, from the first value to the last."""
    observed, size = ~np.isnan(y), len(y) + 2 * half_width
    kernel = 1 - (np.arange(-half_width, half_width + 1) / half_width) ** 2
    both = np.fft.rfft([np.where(observed, y - np.nanmean(y), 0), observed], size)
    total, weight = np.fft.irfft(both * np.fft.rfft(kernel, size), size)[:, half_width:-half_width]
    within = (observed.cumsum() > 0) & (observed[::-1].cumsum()[::-1] > 0)
    return total / np.where(within & (weight > 1e-6), weight, np.nan) + np.nanmean(y)
