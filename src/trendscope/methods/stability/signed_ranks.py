"""Multivariate signed ranks (Capizzi and Masarotto 2017), for many replicates at once."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trendscope.core.compiled import kernel
from trendscope.core.types import Array


class SignedRanks(NamedTuple):
    ranks: Array  # (draw, time, replicate, variable)
    centre: Array
    scatter: Array
    whitener: Array  # whitened = x @ whitener


def scatter_of(x: Array) -> Array:
    """Pooled within subgroups, or from successive differences, so that shifts hardly inflate it."""
    draws, m, n, p = x.shape
    if n == 1:
        rest, divisor = np.diff(x[:, :, 0], axis=1), 2 * (m - 1)
    else:
        rest, divisor = (x - x.mean(axis=2, keepdims=True)).reshape(draws, -1, p), m * (n - 1)
    return rest.swapaxes(1, 2) @ rest / divisor


def signed_ranks(x: Array) -> SignedRanks:
    """`x` is over (draw, time, replicate, variable)."""
    draws, m, n, p = x.shape
    scatter = scatter_of(x)
    # The symmetric root of the correlations keeps each whitened variable nearest its own, in any
    # units. A replicate with many ties can be singular, and then loses that direction.
    sd = np.sqrt(np.maximum(np.einsum("dvv->dv", scatter), 1e-300))
    values, vectors = np.linalg.eigh(scatter / sd[:, :, None] / sd[:, None, :])
    inverse_roots = (values > 1e-12) / np.sqrt(np.maximum(values, 1e-12))
    whitener = (vectors * inverse_roots[:, None]) @ vectors.swapaxes(1, 2) / sd[:, :, None]
    z = whitener.swapaxes(1, 2) @ x.reshape(draws, m * n, p).swapaxes(1, 2)  # (draw, variable, row)
    means = z.reshape(draws, p, m, n).mean(axis=3) if n > 1 else z
    median = np.median(means, axis=2) if p == 1 else means.mean(axis=2)
    if p > 1:
        _spatial_median(means, median, np.empty(m))
    z -= median[:, :, None]
    norms = np.sqrt(np.einsum("dvr,dvr->dr", z, z))
    factors = np.empty_like(norms)
    _rescale(norms, np.argsort(norms, axis=1), _radii(m * n, p), factors)
    z *= factors[:, None]
    colouring = (
        (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.swapaxes(1, 2) * sd[:, None]
    )
    centre = np.einsum("dv,dvw->dw", median, colouring)
    return SignedRanks(np.moveaxis(z.reshape(draws, p, m, n), 1, 3), centre, scatter, whitener)


@lru_cache(maxsize=4)
def _radii(count: int, variables: int) -> Array:
    """sqrt of the chi-squared quantile of rank / (count + 1), for the ranks 1, 1.5, 2, ..."""
    from scipy.special import gammaincinv

    return np.sqrt(2 * gammaincinv(variables / 2, np.arange(2, 2 * count + 1) / 2 / (count + 1)))


@kernel
def _rescale(norms: Array, order: Array, radii: Array, factors: Array) -> None:
    """What gives each vector the length of its rank. Ties share their mean rank."""
    for draw in range(len(norms)):
        own, by_size, first = norms[draw], order[draw], 0
        while first < len(own):
            size, last = own[by_size[first]], first
            while last + 1 < len(own) and own[by_size[last + 1]] <= size * (1 + 1e-10):
                last += 1
            for k in range(first, last + 1):
                factors[draw, by_size[k]] = radii[first + last] / size if size > 1e-6 else 0.0
            first = last + 1


@kernel
def _spatial_median(points: Array, centres: Array, weights: Array) -> None:
    """Weiszfeld's iteration from the given centres, with Vardi and Zhang's step at a data point."""
    pull = np.empty(points.shape[1])
    for draw in range(len(points)):
        centre = centres[draw]
        for _ in range(2000):
            for i in range(len(weights)):
                weights[i] = 0.0
            for v in range(len(centre)):
                row, c = points[draw, v], centre[v]
                for i in range(len(weights)):
                    weights[i] += (row[i] - c) * (row[i] - c)
            for i in range(len(weights)):
                weights[i] = 1 / np.sqrt(weights[i]) if weights[i] > 1e-20 else 0.0
            total = coinciding = strength = 0.0
            for i in range(len(weights)):
                total += weights[i]
                coinciding += weights[i] == 0
            for v in range(len(centre)):
                row, c, along = points[draw, v], centre[v], 0.0
                for i in range(len(weights)):
                    along += weights[i] * (row[i] - c)
                pull[v] = along
                strength += along * along
            if np.sqrt(strength) <= coinciding + 1e-9 * total:
                break
            for v in range(len(centre)):
                centre[v] += pull[v] / total * (1 - coinciding / np.sqrt(strength))
