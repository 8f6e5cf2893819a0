"""A station's neighbours, and its difference from their composite."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from trendscope.core.types import Array

FEWEST_NEIGHBOURS = 2  # with one, a break could be either station's
LEAST_CORRELATION = 0.3
LEAST_OVERLAP = 24


class Comparison(NamedTuple):
    difference: Array  # the station, less the composite of its neighbours
    weights: Array  # lower where few neighbours report
    pairwise: Array  # the station less each neighbour, as columns


def choose_neighbours(anomalies: Array, most: int) -> list[list[int]]:
    """For each station the best correlated in first differences, which breaks hardly touch."""
    steps = pd.DataFrame(np.diff(anomalies, axis=0))
    reach = 6 * steps.abs().median().replace(
        0, np.inf
    )  # one faulty value must not hide a neighbour
    correlation = (
        steps.clip(-reach, reach, axis=1).corr(min_periods=LEAST_OVERLAP).to_numpy().copy()
    )
    np.fill_diagonal(correlation, np.nan)
    correlation[correlation > 1 - 1e-9] = np.nan  # a copy of the station is no witness
    ranked = np.argsort(-np.nan_to_num(correlation), axis=1, kind="stable")[:, :most]
    return [
        [int(j) for j in row if correlation[i, j] >= LEAST_CORRELATION]
        for i, row in enumerate(ranked)
    ]


def compare(own: Array, adjustment: Array, neighbours: Array, median: bool = False) -> Comparison:
    """Compare a station, as recorded, with its adjusted neighbours.

    Each neighbour is levelled against the adjusted station over the times they share. Otherwise
    the composite would jump wherever a neighbour starts or stops.
    """
    pairwise = own[:, None] - neighbours
    pairwise = pairwise - np.nanmean(pairwise + adjustment[:, None], axis=0)
    present = ~np.isnan(pairwise)
    rows = present.sum(axis=1) >= FEWEST_NEIGHBOURS
    difference, weights = np.full(len(own), np.nan), np.zeros(len(own))
    noise = np.nanvar(np.diff(pairwise, axis=0), axis=0) / 2
    # A pair's noise is the station's own plus the neighbour's, which the composite averages.
    shares = present[rows] / noise**2
    shares /= shares.sum(axis=1, keepdims=True)
    if median:
        difference[rows] = np.nanmedian(pairwise[rows], axis=1)
    else:
        difference[rows] = (shares * np.nan_to_num(pairwise[rows])).sum(axis=1)
    weights[rows] = 1 / (noise.min() / 2 + shares**2 @ (noise - noise.min() / 2))
    return Comparison(difference, weights / max(weights.max(), 1e-300), pairwise)


def shifts_against(pairwise: Array, start: int, at: int, stop: int) -> Array:
    """The step at `at` in the difference from each neighbour that reports on both sides."""
    before, after = pairwise[start:at], pairwise[at:stop]
    witnesses = (~np.isnan(before)).any(axis=0) & (~np.isnan(after)).any(axis=0)
    return np.nanmean(after[:, witnesses], axis=0) - np.nanmean(before[:, witnesses], axis=0)


def joint_levels(anomalies: Array, neighbours: list[list[int]], breaks: list[list[int]]) -> Array:
    """Every station's segment levels at once, by least squares on all the neighbours' differences.

    Fitted one station at a time, an error that all share would hardly shrink, and would put a
    false trend into the whole network.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    first = np.cumsum([0, *(len(own) + 1 for own in breaks)])
    times = np.arange(len(anomalies))
    segment = np.column_stack([np.searchsorted(own, times, "right") for own in breaks]) + first[:-1]
    shape = (first[-1], first[-1])
    links, pull = sparse.csr_array(shape), np.zeros(first[-1])
    for i, near in enumerate(neighbours):
        differences = anomalies[:, [i]] - anomalies[:, near]
        t, k = np.nonzero(~np.isnan(differences))
        own, other = segment[t, i], segment[t, np.array(near, int)[k]]
        links += sparse.csr_array((np.ones(len(t)), (own, other)), shape)
        pull += np.bincount(own, differences[t, k], first[-1]) - np.bincount(
            other, differences[t, k], first[-1]
        )
    links += links.T
    # Only differences are known. The small ridge settles the common level.
    return spsolve(sparse.diags_array(links.sum(axis=1) + 1e-6).tocsr() - links, pull)[segment]
