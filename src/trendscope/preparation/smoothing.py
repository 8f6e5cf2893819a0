"""Smooth curves through a series with gaps: moving averages and polynomials."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.polynomial import Legendre

from trendscope.core.errors import InputError
from trendscope.core.gaps import pad_ends, row_means
from trendscope.core.types import Array

Edges = Literal["nan", "symmetric", "repeat"]


def centred_mean(y: Array, window: int, edges: Edges = "nan", cover: float = 0.5) -> Array:
    """Return the centred moving average, or NaN where under `cover` of the window is observed.

    An even window takes one point more, with half weights at both ends. Time is the last axis.
    """
    half_width, length = window // 2, y.shape[-1]
    if 2 * half_width + 1 > length:
        raise InputError(
            f"A window of {window} needs {2 * half_width + 1} samples, and there are {length}. "
            "Shorten the window."
        )
    observed = ~np.isnan(y)
    level = row_means(y)  # It is subtracted, so that long cumulative sums keep their precision.
    rows = np.array([np.where(observed, y - level, 0), observed])  # the values and their weights
    if edges != "nan":
        index = np.arange(-half_width, length + half_width)
        mirrored = np.minimum(np.maximum(index, -1 - index), 2 * length - 1 - index)
        rows = rows.take(index if edges == "repeat" else mirrored, axis=-1, mode="clip")
    cumulative = np.zeros((*rows.shape[:-1], rows.shape[-1] + 1))
    rows.cumsum(axis=-1, out=cumulative[..., 1:])
    sums = cumulative[..., window:] - cumulative[..., :-window]
    total, weight = sums if window % 2 else (sums[..., 1:] + sums[..., :-1]) / 2
    enough = (weight > 0) & (weight >= cover * window - 1e-9)
    mean = np.where(enough, total / np.maximum(weight, 0.5) + level, np.nan)
    return pad_ends(mean, half_width, np.nan) if edges == "nan" else mean


def group_means(values: Array, group: Array) -> tuple[Array, Array]:
    """Return the mean and the number of the observed values in each group."""
    count = np.bincount(group, ~np.isnan(values))
    return np.bincount(group, np.nan_to_num(values)) / np.where(count, count, np.nan), count


def running_median(y: Array, window: int) -> Array:
    """Return the centred running median of the observed values in each window."""
    return pd.Series(y).rolling(window, 1, center=True).median().to_numpy()


def polynomial(y: Array, degree: int) -> Legendre:
    """Return the least-squares polynomial, as a function of the sample's index."""
    times = np.flatnonzero(~np.isnan(y))
    if len(times) < degree + 2:
        raise InputError(
            f"A polynomial of degree {degree} needs {degree + 2} values, and there are "
            f"{len(times)}. Lower the degree."
        )
    return Legendre.fit(times, y[times], degree)


def interpolate_gaps(y: Array) -> Array:
    """Fill gaps by linear interpolation, and missing ends with the nearest value."""
    observed = np.flatnonzero(~np.isnan(y))
    return np.interp(np.arange(len(y)), observed, y[observed])


def kernel_mean(y: Array, half_width: int) -> Array:
    """Return the Epanechnikov-weighted mean at each sample, from the first value to the last."""
    observed, size = ~np.isnan(y), len(y) + 2 * half_width
    kernel = 1 - (np.arange(-half_width, half_width + 1) / half_width) ** 2
    transforms = np.fft.rfft([np.where(observed, y - np.nanmean(y), 0), observed], size)
    convolved = np.fft.irfft(transforms * np.fft.rfft(kernel, size), size)
    total, weight = convolved[:, half_width:-half_width]
    in_span = (observed.cumsum() > 0) & (observed[::-1].cumsum()[::-1] > 0)
    return total / np.where(in_span & (weight > 1e-6), weight, np.nan) + np.nanmean(y)
