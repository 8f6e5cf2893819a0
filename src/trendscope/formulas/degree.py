"""Two rules for choosing the degree of a polynomial trend."""

import numpy as np
from numpy.polynomial.legendre import legvander

from trendscope.core.gaps import count_observed
from trendscope.core.types import Array
from trendscope.formulas.kendall import kendall
from trendscope.noise.autoregression import fit_autoregression
from trendscope.simulation.inference import normal_p_value


def _residuals_by_degree(y: Array, max_degree: int) -> list[Array]:
    """Return the residuals of the fits of degree 0 to `max_degree`, or up to an exact fit."""
    observed = ~np.isnan(y)
    max_degree = min(max_degree, observed.sum() // 3)
    times = np.flatnonzero(observed)
    basis = np.linalg.qr(legvander(2 * (times - times[0]) / np.ptp(times) - 1, max_degree))[0]
    residuals = y[observed]
    by_degree = []
    for column in basis.T:
        residuals = residuals - column * (column @ residuals)
        by_degree.append(y.copy())
        by_degree[-1][observed] = residuals
        if residuals.std() <= 1e-10 * np.nanstd(y):
            by_degree[-1] *= 0
            break
    return by_degree


def degree_by_bic(y: Array, max_degree: int) -> int:
    """Return the degree with the smallest BIC. Each degree's residuals get a separate AR model."""
    n = count_observed(y)
    scores = []
    for degree, residuals in enumerate(_residuals_by_degree(y, max_degree)):
        model = fit_autoregression(residuals, min(5, n // 20), penalty=np.log(n))
        if model.variance <= 0:
            return degree
        bic = n * np.log(model.variance) + (degree + model.order) * np.log(n)
        # A polynomial can imitate persistent noise, so its parameters get a further penalty.
        # Without it, higher degrees would win by flattening the residuals.
        persistence = np.log(max(1, model.long_run_variance / model.variance))
        scores.append(bic + degree * persistence / 2)
    return int(np.argmin(scores))


def degree_by_rank_test(y: Array, max_degree: int, alpha: float) -> int:
    """Return the lowest degree whose residuals have no significant Mann-Kendall trend.

    That test is for a monotone trend, so this rule cannot detect a symmetric bend.
    """
    by_degree = _residuals_by_degree(y, max_degree)
    for degree, residuals in enumerate(by_degree):
        s, variance, *_ = kendall(residuals[~np.isnan(residuals)])
        if not variance or normal_p_value(s / np.sqrt(variance)) > alpha:
            return degree
    return len(by_degree) - 1
