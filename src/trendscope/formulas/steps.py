"""Steps in a level: where they are, how sure each date is, and the levels between them."""

from collections.abc import Sequence

import numpy as np

from trendscope.core.types import Array
from trendscope.preparation.splits import split_gains

HUBER_K = 1.5
MAD_TO_SD = 1.4826


def peaks(score: Array, window: int, above: float = -np.inf) -> list[int]:
    """The highest score, then the highest more than a window from it, and so on."""
    free = score > above
    found = []
    for index in np.flatnonzero(free)[np.argsort(-score[free], kind="stable")].tolist():
        if free[index]:
            found.append(index)
            free[max(0, index - window) : index + window + 1] = False
    return found


def between_neighbours(breaks: Sequence[int], length: int) -> list[tuple[int, int, int]]:
    """Each break, between the one before it and the one after."""
    bounds = [0, *breaks, length]
    return list(zip(bounds, bounds[1:], bounds[2:], strict=False))


def date_interval(
    y: Array, at: int, variance: float, confidence: float, weights: Array | None = None
) -> Array:
    """The first and last sample that could start the new level, given a break at `at`.

    Those are the dates whose likelihood ratio to the best is at least 1 - confidence. To either
    side of the true date the best ratio is exponential, so their hull has that coverage.
    """
    gains = split_gains(y, weights)
    likely = np.flatnonzero(
        (gains >= gains[at] + 2 * np.log(1 - confidence) * variance) & (gains > 0)
        | (np.arange(len(y)) == at)
    )
    # A break inside a gap shows only at the sample after it.
    seen = np.flatnonzero(~np.isnan(y[: likely[0]]))
    return np.array([seen[-1] + 1 if len(seen) else likely[0], likely[-1]])


def segment_levels(
    y: Array, breaks: Sequence[int], robust: bool = False, weights: Array | None = None
) -> Array:
    """Each sample's segment mean, or its segment's Huber location."""
    segment = np.searchsorted(breaks, np.arange(len(y)), "right")
    w = np.where(np.isnan(y), 0, 1.0 if weights is None else weights)

    def means(x: Array) -> Array:
        return (
            np.bincount(segment, w * np.nan_to_num(x)) / np.maximum(np.bincount(segment, w), 1e-300)
        )[segment]

    if not robust:
        return means(y)
    level = np.array([np.nanmedian(part) for part in np.split(y, breaks)])[segment]
    for _ in range(4):
        level = level + means(influence(y - level))
    return level


def influence(residuals: Array) -> Array:
    """Residuals as Huber's location feels them: clipped, over the share that is not clipped."""
    reach = HUBER_K * MAD_TO_SD * np.nanmedian(np.abs(residuals))
    if not reach:
        return residuals
    unclipped = np.mean(np.abs(residuals[~np.isnan(residuals)]) <= reach)
    return np.clip(residuals, -reach, reach) / unclipped
