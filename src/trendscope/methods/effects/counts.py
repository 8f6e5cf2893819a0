"""The log link for counts, whose variance is phi (mu + kappa mu^2) around their mean mu."""

from collections.abc import Callable

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.types import Array

_MAX_ITERATIONS = 50
#: Values of kappa times the mean count. At 0 the counts are quasi-Poisson.
_EXCESS_VARIANCES = np.array([0, 0.3, 1, 3, 10, 30, 100, 1000])
#: The gain in log likelihood that it takes to leave the quasi-Poisson variance.
_EXCESS_PENALTY = 2.0
#: A fitted count below this share of the mean count is on its way to zero.
_VANISHING = 1e-9


def working_response(counts: Array, mean: Array, kappa: float) -> tuple[Array, Array]:
    """Return the counts linearised on the log scale around `mean`, and their standard errors."""
    return np.log(mean) + (counts - mean) / mean, np.sqrt(1 / mean + kappa)


def iterate_link(
    counts: Array, mean: Array, kappa: float, fit: Callable[[Array, Array], Array], tolerance: float
) -> Array:
    """Return the mean counts at which iteratively reweighted least squares comes to rest.

    `fit` takes a working response and its errors, and returns the fitted log mean.
    """
    floor = _VANISHING * counts.mean()
    for _ in range(_MAX_ITERATIONS):
        change = fit(*working_response(counts, mean, kappa)) - np.log(mean)
        # A long step can overshoot by orders of magnitude, and is cut to a factor of e^3.
        mean = np.maximum(mean * np.exp(change * min(1, 3 / max(np.abs(change).max(), 3))), floor)
        if np.abs(change[mean > floor]).max() < tolerance:
            break
    return mean


def fit_independent(counts: Array, design: Array, offset: Array, kappa: float) -> Array:
    """Return the mean counts of the generalised linear model. No argument has gaps."""

    def fit(response: Array, errors: Array) -> Array:
        solution = np.linalg.lstsq(design / errors[:, None], (response - offset) / errors)[0]
        return design @ solution + offset

    return iterate_link(counts, (counts + counts.mean()) / 2, kappa, fit, 1e-10)


def require_finite_estimates(counts: Array, mean: Array, design: Array) -> None:
    """Refuse a model in which some term is decided by zeros alone, and so is minus infinity."""
    if np.linalg.matrix_rank(design[counts > 0]) < design.shape[1] and mean.min() < 1e-6:
        raise InputError(
            "The counts are all zero on one side of a date, or in one phase of the season, so a "
            "rate ratio is 0 or infinite and has no interval. Use a longer period, fewer terms, or "
            "`scale: linear`."
        )


def excess_variance(counts: Array, mean: Array) -> float:
    """Estimate kappa by pseudo-likelihood, from residuals whose autocorrelation is taken out."""
    kappas = _EXCESS_VARIANCES / mean.mean()
    variance = mean + kappas[:, None] * mean**2
    pearson = (counts - mean) / np.sqrt(variance)
    now, before = pearson[:, 1:], pearson[:, :-1]
    correlation = (now * before).sum(axis=1) / ((pearson**2).sum(axis=1) + 1e-300)
    squares = ((now - correlation[:, None] * before) ** 2).mean(axis=1) + 1e-300
    likelihood = -(np.log(variance[:, 1:]).sum(axis=1) + now.shape[1] * np.log(squares)) / 2
    return float(kappas[(likelihood - _EXCESS_PENALTY * (kappas > 0)).argmax()])
