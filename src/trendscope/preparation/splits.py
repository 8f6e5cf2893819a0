"""Least-squares splits of a series into two segments with different means."""

import numpy as np

from trendscope.core.types import Array


def split_gains(y: Array, weights: Array | None = None) -> Array:
    """Return the sum of squares explained by a new mean from each sample on, or 0 in gaps."""
    w = np.where(np.isnan(y), 0, 1.0 if weights is None else weights)
    weight_before = np.cumsum(w) - w
    centred = w * np.nan_to_num(y - np.nansum(w * y) / w.sum())
    cusum_variance = weight_before * (w.sum() - weight_before) / w.sum()
    cusum = np.cumsum(centred) - centred
    return np.where((w > 0) & (weight_before > 0), cusum**2 / np.maximum(cusum_variance, 1e-300), 0)


def remove_strongest_step(y: Array) -> Array:
    """Return the residuals about the two means of the best split."""
    segments = np.split(y, [split_gains(y).argmax()])
    return np.concatenate([segment - np.nanmean(segment) for segment in segments if len(segment)])
