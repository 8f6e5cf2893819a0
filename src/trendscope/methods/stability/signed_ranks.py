"""Multivariate signed ranks (Capizzi and Masarotto 2017), for many draws at once.

Data are over (draw, time, replicate, variable), with m times, n replicates and p variables.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trendscope.core.compiled import kernel
from trendscope.core.types import Array


class SignedRanks(NamedTuple):
    ranks: Array  # (draw, time, replicate, variable)
    centre: Array  # the spatial median, in the data's units
    scatter: Array
    whitener: Array  # whitened = x @ whitener


def scatter_matrix(x: Array) -> Array:
    """Return each draw's covariance matrix, estimated so that shifts hardly inflate it.

    It is pooled within subgroups or, without subgroups, taken from successive differences.
    """
    draws, m, n, p = x.shape
    if n == 1:
        differences = np.diff(x[:, :, 0], axis=1)
        return differences.swapaxes(1, 2) @ differences / (2 * (m - 1))
    deviations = (x - x.mean(axis=2, keepdims=True)).reshape(draws, -1, p)
    return deviations.swapaxes(1, 2) @ deviations / (m * (n - 1))


def signed_ranks(x: Array, min_eigenvalue: float = 0) -> SignedRanks:
    """Whiten the data, centre them at the spatial median, and rescale each vector by its rank.

    Whitening uses the symmetric root of the correlation matrix, which keeps each whitened variable
    closest to its original, in any units. A draw with many ties can have a singular matrix, and
    then loses that direction. Eigenvalues below `min_eigenvalue` are raised to it.
    """
    draws, m, n, p = x.shape
    scatter = scatter_matrix(x)
    sd = np.sqrt(np.maximum(np.einsum("dvv->dv", scatter), 1e-300))
    eigenvalues, vectors = np.linalg.eigh(scatter / sd[:, :, None] / sd[:, None, :])
    eigenvalues = np.maximum(eigenvalues, min_eigenvalue)
    inverse_roots = (eigenvalues > 1e-12) / np.sqrt(np.maximum(eigenvalues, 1e-12))
    whitener = (vectors * inverse_roots[:, None]) @ vectors.swapaxes(1, 2) / sd[:, :, None]
    z = whitener.swapaxes(1, 2) @ x.reshape(draws, m * n, p).swapaxes(1, 2)  # (draw, variable, row)
    means = z.reshape(draws, p, m, n).mean(axis=3) if n > 1 else z
    median = np.median(means, axis=2) if p == 1 else means.mean(axis=2)
    if p > 1:
        _move_to_spatial_median(means, median, np.empty(m))
    z -= median[:, :, None]
    norms = np.sqrt(np.einsum("dvr,dvr->dr", z, z))
    factors = np.empty_like(norms)
    _fill_rank_factors(norms, np.argsort(norms, axis=1), _radii(m * n, p), factors)
    z *= factors[:, None]
    roots = np.sqrt(eigenvalues)
    inverse_whitener = (vectors * roots[:, None]) @ vectors.swapaxes(1, 2) * sd[:, None]
    centre = np.einsum("dv,dvw->dw", median, inverse_whitener)
    return SignedRanks(np.moveaxis(z.reshape(draws, p, m, n), 1, 3), centre, scatter, whitener)


@lru_cache(maxsize=4)
def _radii(count: int, variables: int) -> Array:
    """Return the root of the chi-squared quantile at rank / (count + 1), for ranks 1, 1.5, ..."""
    from scipy.special import gammaincinv

    return np.sqrt(2 * gammaincinv(variables / 2, np.arange(2, 2 * count + 1) / 2 / (count + 1)))


@kernel
def _fill_rank_factors(norms: Array, order: Array, radii: Array, factors: Array) -> None:
    """Fill in the factors that scale each vector to its rank's radius. Ties get their mean rank."""
    for draw in range(len(norms)):
        lengths, by_length = norms[draw], order[draw]
        first = 0
        while first < len(lengths):
            norm = lengths[by_length[first]]
            last = first
            while last + 1 < len(lengths) and lengths[by_length[last + 1]] <= norm * (1 + 1e-10):
                last += 1
            for k in range(first, last + 1):
                factors[draw, by_length[k]] = radii[first + last] / norm if norm > 1e-6 else 0.0
            first = last + 1


@kernel
def _move_to_spatial_median(points: Array, centres: Array, weights: Array) -> None:
    """Move `centres` in place to the spatial medians of `points`, over (draw, variable, time).

    This is Weiszfeld's iteration, with Vardi and Zhang's step where the centre coincides with data
    points. `resultant` is the sum of the unit vectors from the centre to the other points, and
    `weights` is workspace for the inverse distances.
    """
    resultant = np.empty(points.shape[1])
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
            weight_sum = coinciding = squared_length = 0.0
            for i in range(len(weights)):
                weight_sum += weights[i]
                coinciding += weights[i] == 0
            for v in range(len(centre)):
                row, c = points[draw, v], centre[v]
                component = 0.0
                for i in range(len(weights)):
                    component += weights[i] * (row[i] - c)
                resultant[v] = component
                squared_length += component * component
            length = np.sqrt(squared_length)
            if length <= coinciding + 1e-9 * weight_sum:
                break
            for v in range(len(centre)):
                centre[v] += resultant[v] / weight_sum * (1 - coinciding / length)
