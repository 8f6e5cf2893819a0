"""A station's neighbours, and its difference from their composite."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from trendscope.core.types import Array

MIN_NEIGHBOURS = 2  # with only one, a break could belong to either station
#: Of the first differences. A neighbour below this explains less than a tenth of their variance.
MIN_CORRELATION = 0.3
MIN_OVERLAP = 24  # time steps: two years of months, the least from which a season can be removed
#: First differences are clipped at this multiple of their median size. That is four standard
#: deviations of normal noise, so only faulty values and large breaks are affected.
_CLIP_MEDIANS = 6


class Comparison(NamedTuple):
    difference: Array  # the station minus the composite of its neighbours
    weights: Array  # relative inverse variances, which are lower where few neighbours report
    pairwise: Array  # the station minus each neighbour, as columns


def clipped_changes(values: Array) -> pd.DataFrame:
    """The first differences of each column, with the extreme ones clipped."""
    changes = pd.DataFrame(np.diff(values, axis=0))
    limit = _CLIP_MEDIANS * changes.abs().median().replace(0, np.inf)
    return changes.clip(-limit, limit, axis=1)


def choose_neighbours(anomalies: Array, max_neighbours: int) -> list[list[int]]:
    """For each station, the columns of its best-correlated neighbours, best first.

    The correlation is that of the first differences, which breaks hardly affect. They are clipped,
    so that one faulty value cannot hide a neighbour.
    """
    correlation = clipped_changes(anomalies).corr(min_periods=MIN_OVERLAP).to_numpy().copy()
    np.fill_diagonal(correlation, np.nan)
    correlation[correlation > 1 - 1e-9] = np.nan  # a copy of the station is no independent evidence
    ranked = np.argsort(-np.nan_to_num(correlation), axis=1, kind="stable")[:, :max_neighbours]
    return [
        [int(j) for j in row if correlation[i, j] >= MIN_CORRELATION]
        for i, row in enumerate(ranked)
    ]


def compare(
    values: Array, adjustment: Array, neighbours: Array, median: bool = False
) -> Comparison:
    """Compare a station's unadjusted `values` with the weighted mean or median of its neighbours.

    Each neighbour is shifted to the mean of the adjusted station over the times that they share.
    Otherwise the composite would jump wherever a neighbour starts or stops.
    """
    pairwise = values[:, None] - neighbours
    pairwise = pairwise - np.nanmean(pairwise + adjustment[:, None], axis=0)
    reporting = ~np.isnan(pairwise)
    usable = reporting.sum(axis=1) >= MIN_NEIGHBOURS
    difference, weights = np.full(len(values), np.nan), np.zeros(len(values))
    variances = np.nanvar(np.diff(pairwise, axis=0), axis=0) / 2
    # Squaring favours the nearest neighbours, whose slow natural differences are smallest too.
    shares = reporting[usable] / variances**2
    shares /= shares.sum(axis=1, keepdims=True)
    if median:
        difference[usable] = np.nanmedian(pairwise[usable], axis=1)
    else:
        difference[usable] = (shares * np.nan_to_num(pairwise[usable])).sum(axis=1)
    # A pair's variance is the station's plus the neighbour's. Only the latter is averaged down.
    station_variance = variances.min() / 2
    weights[usable] = 1 / (station_variance + shares**2 @ (variances - station_variance))
    return Comparison(difference, weights / max(weights.max(), 1e-300), pairwise)


def pairwise_shifts(pairwise: Array, start: int, at: int, stop: int) -> Array:
    """The step at `at` in the difference from each neighbour that reports on both sides of it."""
    before, after = pairwise[start:at], pairwise[at:stop]
    both_sides = (~np.isnan(before)).any(axis=0) & (~np.isnan(after)).any(axis=0)
    return np.nanmean(after[:, both_sides], axis=0) - np.nanmean(before[:, both_sides], axis=0)


def joint_levels(anomalies: Array, neighbours: list[list[int]], breaks: list[list[int]]) -> Array:
    """The segment levels over (time, station), by least squares on all pairwise differences.

    If the stations were fitted one at a time, an error that they all share would hardly shrink,
    and would put a false trend into the whole network. The normal equations are the Laplacian of a
    graph of segments, whose links count the times at which two segments are compared.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    offsets = np.cumsum([0, *(len(dates) + 1 for dates in breaks)])
    n, times = offsets[-1], np.arange(len(anomalies))
    segment = np.column_stack([np.searchsorted(dates, times, "right") for dates in breaks])
    segment += offsets[:-1]
    links, right_side = sparse.csr_array((n, n)), np.zeros(n)
    for i, nearby in enumerate(neighbours):
        differences = anomalies[:, [i]] - anomalies[:, nearby]
        t, k = np.nonzero(~np.isnan(differences))
        observed = differences[t, k]
        at_station, at_neighbour = segment[t, i], segment[t, np.array(nearby, int)[k]]
        links += sparse.csr_array((np.ones(len(t)), (at_station, at_neighbour)), (n, n))
        right_side += np.bincount(at_station, observed, n) - np.bincount(at_neighbour, observed, n)
    links += links.T
    # The data determine only differences between levels. The small ridge fixes the common level.
    laplacian = sparse.diags_array(links.sum(axis=1) + 1e-6).tocsr() - links
    return spsolve(laplacian, right_side)[segment]
