"""The two rules for the degree of a polynomial trend."""

import numpy as np
from numpy.polynomial.legendre import legvander

from trendscope.core.gaps import count_observed
from trendscope.core.types import Array
from trendscope.formulas.kendall import kendall
from trendscope.noise.autoregression import best_fit
from trendscope.simulation.inference import normal_p_value


def _residuals(y: Array, highest: int) -> list[Array]:
    """What the polynomials of degree 0 to `highest` leave, up to the first that leaves nothing."""
    observed = ~np.isnan(y)
    highest = min(highest, observed.sum() // 3)
    times = np.flatnonzero(observed)
    basis = np.linalg.qr(legvander(2 * (times - times[0]) / np.ptp(times) - 1, highest))[0]
    rest, found = y[observed], []
    for column in basis.T:
        rest = rest - column * (column @ rest)
        found.append(y.copy())
        found[-1][observed] = rest
        if rest.std() <= 1e-10 * np.nanstd(y):
            found[-1] *= 0
            break
    return found


def by_information(y: Array, highest: int) -> int:
    """The degree with the smallest BIC, each degree's residuals having an AR model of their own."""
    n, scores = count_observed(y), []
    for degree, rest in enumerate(_residuals(y, highest)):
        model = best_fit(rest, min(5, n // 20), price=np.log(n))
        if model.variance <= 0:
            return degree
        # The last term is the price of a trend's parameters against persistent noise, which a
        # polynomial can imitate: without it, higher degrees win by flattening the residuals.
        persistence = np.log(max(1, model.long_run_variance / model.variance))
        scores.append(
            n * np.log(model.variance)
            + (degree + model.order) * np.log(n)
            + degree * persistence / 2
        )
    return int(np.argmin(scores))


def by_rank_test(y: Array, highest: int, alpha: float) -> int:
    """The first degree whose residuals have no monotone trend. It is blind to a symmetric bend."""
    residuals = _residuals(y, highest)
    for degree, rest in enumerate(residuals):
        s, variance, _ = kendall(rest[~np.isnan(rest)])
        if not variance or normal_p_value(s / np.sqrt(variance)) > alpha:
            return degree
    return len(residuals) - 1
