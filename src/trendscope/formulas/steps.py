"""Change points in the mean: their dates, confidence intervals for those, and segment levels."""

from collections.abc import Sequence

import numpy as np

from trendscope.core.types import Array
from trendscope.preparation.splits import split_gains

HUBER_K = 1.5  # Huber's estimator clips residuals at this many standard deviations
MAD_TO_SD = 1.4826  # the standard deviation of a normal over its median absolute deviation


def peaks(score: Array, window: int, above: float = -np.inf) -> list[int]:
    """Return the index of the highest score, then of the highest over a window away, and so on."""
    eligible = score > above
    indices = []
    for index in np.flatnonzero(eligible)[np.argsort(-score[eligible], kind="stable")].tolist():
        if eligible[index]:
            indices.append(index)
            eligible[max(0, index - window) : index + window + 1] = False
    return indices


def between_neighbours(breaks: Sequence[int], length: int) -> list[tuple[int, int, int]]:
    """Return (previous, break, next) for each break. The series' ends count as neighbours."""
    bounds = [0, *breaks, length]
    return list(zip(bounds, bounds[1:], bounds[2:], strict=False))


def date_interval(
    y: Array, at: int, variance: float, confidence: float, weights: Array | None = None
) -> Array:
    """Return a confidence interval for a break estimated at `at`, as its first and last index.

    It spans the dates whose likelihood ratio to the estimate is at least 1 - confidence. On either
    side of the true date the largest log ratio is exponential, which gives that coverage.
    """
    gains = split_gains(y, weights)
    min_gain = gains[at] + 2 * np.log(1 - confidence) * variance
    likely = np.flatnonzero(((gains >= min_gain) & (gains > 0)) | (np.arange(len(y)) == at))
    # A break inside a gap shows only at the sample after it.
    observed_before = np.flatnonzero(~np.isnan(y[: likely[0]]))
    return np.array([observed_before[-1] + 1 if len(observed_before) else likely[0], likely[-1]])


def segment_levels(
    y: Array, breaks: Sequence[int], robust: bool = False, weights: Array | None = None
) -> Array:
    """Return for each sample the mean of its segment, or with `robust` its Huber location."""
    segment = np.searchsorted(breaks, np.arange(len(y)), "right")
    w = np.where(np.isnan(y), 0, 1.0 if weights is None else weights)

    def means(x: Array) -> Array:
        totals = np.bincount(segment, w * np.nan_to_num(x))
        return (totals / np.maximum(np.bincount(segment, w), 1e-300))[segment]

    if not robust:
        return means(y)
    level = np.array([np.nanmedian(part) for part in np.split(y, breaks)])[segment]
    for _ in range(4):
        level = level + means(huber_influence(y - level))
    return level


def huber_influence(residuals: Array) -> Array:
    """Return Huber's influence function: the clipped residuals over the fraction not clipped."""
    limit = HUBER_K * MAD_TO_SD * np.nanmedian(np.abs(residuals))
    if not limit:
        return residuals
    unclipped = np.mean(np.abs(residuals[~np.isnan(residuals)]) <= limit)
    return np.clip(residuals, -limit, limit) / unclipped
