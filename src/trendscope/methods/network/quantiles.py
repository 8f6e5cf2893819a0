"""Errors that depend on the value, as a screen's does on hot days: matching distributions."""

from itertools import pairwise

import numpy as np

from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.methods.network.adjustment import differ_by_segment
from trendscope.methods.network.neighbours import compare
from trendscope.methods.network.search import Station

_SHARES = np.linspace(0.025, 0.975, 20)
_FEWEST = 200  # values in a segment
_PERSISTENCE = 3  # so many neighbouring values count as one


def spread_changes(
    axis: Axis, anomalies: Array, stations: dict[int, Station], dates: dict[int, list[int]]
) -> bool:
    """Whether a station's swings from day to day change against its neighbours' at its breaks."""
    if (axis.per_year or 0) < 300:
        return False
    part, parts = np.arange(1, len(axis)) // round((axis.per_year or 0) / 2), []
    for i, station in stations.items():
        own = np.diff(anomalies[:, i])
        others = own - np.diff(station.difference)
        held = ~np.isnan(others)
        whole = np.flatnonzero(np.bincount(part, held) >= 60)
        sizes = [
            np.bincount(part, np.where(held, np.abs(x), 0))[whole] + 1e-300 for x in (own, others)
        ]
        ratio = np.log(sizes[0] / sizes[1])
        ratio -= np.array(
            [ratio[whole % 2 == half].mean() if (whole % 2 == half).any() else 0 for half in (0, 1)]
        )[whole % 2]
        parts.append((ratio, np.searchsorted(part[np.array(dates[i], int) - 1], whole, "right")))
    return differ_by_segment(parts)


def by_quantiles(
    values: Array,
    anomalies: Array,
    level: Array,
    neighbours: list[list[int]],
    dates: dict[int, list[int]],
) -> tuple[Array, Array]:
    """What to add besides the `level`, and its standard error. It leaves each segment's mean."""
    added, error = np.zeros((2, *values.shape))
    for _ in range(3):  # the neighbours have such errors too
        for i, breaks in dates.items():
            adjusted = (anomalies + level + added)[:, neighbours[i]]
            own = values[:, i] + level[:, i]
            reference = own - compare(anomalies[:, i] + level[:, i], 0 * own, adjusted).difference
            added[:, i], error[:, i] = _matched(own, reference, breaks)
    return added, error


def _matched(own: Array, reference: Array, breaks: list[int]) -> tuple[Array, Array]:
    """The station's quantiles less its reference's, in each segment against the latest."""
    added, error = np.zeros((2, len(own)))
    held = ~np.isnan(reference)
    segments = [slice(*ends) for ends in pairwise([0, *breaks, len(own)])]
    segments = [
        part for part in segments if held[part].sum() >= _FEWEST and own[part][held[part]].std()
    ]

    def gap(part: slice) -> tuple[Array, Array, float]:
        x, y = own[part][held[part]], reference[part][held[part]]
        quantiles = np.quantile(x, _SHARES)
        return quantiles, quantiles - np.quantile(y, _SHARES), _PERSISTENCE * np.var(x - y) / len(x)

    for part in segments[:-1]:
        (at, mine, doubt), (_, latest, more) = gap(part), gap(segments[-1])
        if len(np.unique(at)) < 5:
            continue
        x = (np.clip(own[part], *np.nanquantile(own[part], [0.005, 0.995])) - at.mean()) / at.std()
        basis, weights = np.linalg.qr(np.vander((at - at.mean()) / at.std(), 3, increasing=True))
        terms = basis.T @ (latest - mine) / np.sqrt(len(at))
        # A slope and a bend, each shrunk as far as it could be chance.
        terms *= np.maximum(1 - (doubt + more) / np.maximum(terms**2, 1e-300), 0) * [0, 1, 1]
        curves = np.vander(x, 3, increasing=True) @ np.linalg.inv(weights) * np.sqrt(len(at))
        added[part] = np.nan_to_num(curves @ terms - np.nanmean(curves @ terms))
        error[part] = np.nan_to_num(np.sqrt((doubt + more) * (curves[:, 1:] ** 2).sum(axis=1)))
    return added, error
