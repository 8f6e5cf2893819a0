"""Steps in a level: where they are, how sure each date is, and the levels between them."""

from collections.abc import Sequence

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.method import Outcome, Record, Variable
from trendscope.preparation.splits import split_gains

HUBER_K = 1.5
MAD_TO_SD = 1.4826


def break_variables(*dims: str) -> dict[str, Variable]:
    return {
        "is_break": Variable("whether this is the first sample of a new level", dims),
        "shift": Variable(
            "the new level less the old, and 0 where there is no break", dims, "data"
        ),
        "shift_error": Variable("standard error of the shift", dims, "data"),
        "break_p_value": Variable("p-value of the break, adjusted for the whole search", dims),
        "borderline": Variable(
            "whether the break lies within the critical value's Monte Carlo interval", dims
        ),
        "earliest": Variable("start of the interval for the break's date", dims, "time"),
        "latest": Variable("end of the interval for the break's date", dims, "time"),
        "segment_level": Variable("fitted level of the tested series", dims, "data"),
        "adjustment": Variable(
            "what brings earlier segments to the level of the latest", dims, "data"
        ),
        "adjusted": Variable("the series plus the adjustment", dims, "data"),
        "homogenised": Variable(
            "the same, with any season or trend that was removed put back", dims, "data"
        ),
    }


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


def by_time(level: Array, breaks: Sequence[int], **at_breaks: Sequence[object] | Array) -> Outcome:
    """The break variables of one series, from its levels and the values at each break."""
    index = np.arange(len(level))
    outcome = {name: np.full(len(level), np.nan) for name in ("shift_error", "break_p_value")}
    outcome |= {"earliest": index.copy(), "latest": index.copy(), "borderline": index < 0}
    for name, values in at_breaks.items():
        outcome[name][list(breaks)] = values
    is_break = np.isin(index, breaks)
    shift = np.where(is_break, np.diff(level, prepend=level[0]), 0)
    return outcome | {
        "is_break": is_break,
        "shift": shift,
        "segment_level": level,
        "adjustment": level[-1] - level,
    }


def adjusted(record: Record, adjustment: Array) -> Outcome:
    values = record.values + adjustment
    return {"adjusted": values, "homogenised": values + record.coords.get("removed", 0)}
