"""The relations between variables in the baseline, by ridge regression of each on the others.

A fault can break a relation while every variable stays within its own limits. The residual from
such a regression then shows it (Hawkins 1991).
"""

import numpy as np

from trendscope.core.types import Array

_RIDGES = (1e-4, 1e-3, 1e-2, 1e-1)  # added to the diagonal of the correlation matrix
_FOLDS = 5  # blocks of consecutive times, since neighbours are not independent
_MIN_TIMES, _TIMES_PER_VARIABLE = 60, 3
_MAX_UNEXPLAINED = 0.5  # the share of a variable's variance that a useful relation may leave


def find_relations(residuals: Array) -> dict[int, tuple[Array, Array]]:
    """Return, for each variable that the others predict well, its weights and its errors.

    `residuals` are over (time, variable). The weights combine them into the variable's regression
    residual. The errors are cross-validated, since later data will not have been fitted either.
    """
    complete = ~np.isnan(residuals).any(axis=1)
    count, p = complete.sum(), residuals.shape[1]
    if p < 2 or count < max(_MIN_TIMES, _TIMES_PER_VARIABLE * p):
        return {}
    sd = np.maximum(residuals[complete].std(axis=0), 1e-300)
    z = residuals[complete] / sd
    errors = np.empty((len(_RIDGES), count, p))
    for fold in np.array_split(np.arange(count), _FOLDS):
        errors[:, fold] = z[fold] @ _weights(np.delete(z, fold, axis=0))
    unexplained, weights = np.mean(errors**2, axis=1), _weights(z)
    relations = {}
    for v, ridge in enumerate(unexplained.argmin(axis=0)):
        if unexplained[ridge, v] < _MAX_UNEXPLAINED:
            with_gaps = np.full(len(residuals), np.nan)
            with_gaps[complete] = errors[ridge, :, v] * sd[v]
            relations[v] = weights[ridge, :, v] * sd[v] / sd, with_gaps
    return relations


def _weights(z: Array) -> Array:
    """Return each regression's weights as a column, for each ridge. The variable's own is 1."""
    ridges = np.multiply.outer(_RIDGES, np.eye(z.shape[1]))
    precision = np.linalg.inv(z.T @ z / len(z) + ridges)
    return precision / precision.diagonal(axis1=1, axis2=2)[:, None]
