"""Splitting a series into two levels."""

import numpy as np

from trendscope.core.types import Array


def split_gains(y: Array, weights: Array | None = None) -> Array:
    """For each sample, the sum of squares explained by a new level from there. 0 in gaps."""
    w = np.where(np.isnan(y), 0, 1.0 if weights is None else weights)
    before = np.cumsum(w) - w
    centred = w * np.nan_to_num(y - np.nansum(w * y) / w.sum())
    spread = before * (w.sum() - before) / w.sum()
    return np.where(
        (w > 0) & (before > 0), (np.cumsum(centred) - centred) ** 2 / np.maximum(spread, 1e-300), 0
    )


def without_strongest_step(y: Array) -> Array:
    parts = np.split(y, [split_gains(y).argmax()])
    return np.concatenate([part - np.nanmean(part) for part in parts if len(part)])
