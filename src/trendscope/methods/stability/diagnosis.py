"""After an alarm: which variables moved when, by an adaptive lasso tuned by extended BIC."""

from collections.abc import Iterator
from math import lgamma, log
from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array
from trendscope.noise.autoregression import best_fit


def dummies(candidates: Array, m: int) -> Array:
    """A column for each shift: c < m is a step from c on, and m + c an isolated shift at c."""
    times = np.arange(m)[:, None]
    return np.where(candidates < m, times >= candidates, times == candidates - m).astype(float)


def moved_independently(ranks: Array, whitener: Array, shifts: Array, gamma: float) -> Array:
    """Which of shifts x variables to keep, given signed ranks over (time, replicate, variable)."""
    m, n, p = ranks.shape
    whitener = whitener / np.linalg.norm(whitener, axis=1, keepdims=True)  # units do not matter
    y = ranks.reshape(-1, p) @ np.linalg.inv(whitener)  # on the variables' axes a shift is sparse
    design = np.repeat(np.column_stack([np.ones(m), shifts]), n, axis=0)
    parts = [np.column_stack([design, column]) for column in y.T]
    regression = _regression(parts, whitener @ whitener.T)
    return _by_lasso(regression, 2 * m - 1 if n > 1 else m, gamma)[1:]


def moved_serially(means: Array, shifts: Array, order: int, places: int, gamma: float) -> Array:
    """The same for means over (time, variable), with each variable's lags as AR errors.

    As plain regressors the lags would absorb part of a step, and call for false ones after it.
    """
    means = (means - means.mean(axis=0)) / means.std(axis=0)
    design = np.column_stack([np.ones(len(means)), shifts])
    kept = np.tile(np.arange(shifts.shape[1])[:, None] == 0, means.shape[1])
    for _ in range(
        3
    ):  # the noise is fitted around the shifts that were kept, and they are chosen again
        fitted = refit(means, shifts, kept)[1]
        parts, fresh = [], []
        for level, column in zip(fitted.T, means.T, strict=True):
            model = best_fit(column - level, order, fewest=order, spent=3)
            both = np.column_stack([design, column, column - level])
            filtered = np.apply_along_axis(np.convolve, 0, both, np.r_[1, -model.coefficients])[
                order : len(both)
            ]
            parts.append(filtered[:, :-1])
            fresh.append(filtered[:, -1])
        precision = np.linalg.pinv(
            np.atleast_2d(np.cov(fresh)) + 1e-12 * np.eye(len(fresh)), hermitian=True
        )
        regression = _regression(parts, precision)
        kept = _polished(regression, _by_lasso(regression, places, gamma), places)[1:]
    return kept


class _Regression(NamedTuple):
    """The normal equations for a constant and the shifts, in every variable."""

    gram: Array
    cross: Array
    squares: float
    rows: int
    variables: int

    def explained(self, keep: Array) -> float:
        own = np.flatnonzero(keep)
        sizes = np.linalg.lstsq(self.gram[np.ix_(own, own)], self.cross[own])[0]
        return float(self.cross[own] @ sizes)


def _regression(parts: list[Array], precision: Array) -> _Regression:
    """Each variable's part has a constant, the shifts and last the variable itself as columns."""
    p, (rows, columns) = len(parts), parts[0].shape
    stacked = np.stack(parts, axis=2).reshape(rows, -1)
    products = stacked.T @ stacked * np.tile(precision, (columns, columns))
    return _Regression(
        products[:-p, :-p], products[:-p, -p:].sum(axis=1), products[-p:, -p:].sum(), rows, p
    )


def _by_lasso(regression: _Regression, places: int, gamma: float) -> Array:
    """The best model on the path, out of `places` possible shifts. The constant counts as one."""
    gram, cross, squares, rows, p = regression
    scale = np.abs(np.linalg.lstsq(gram, cross)[0])  # the adaptive weights
    count, possible = rows * p, places * p

    def extended_bic(keep: Array) -> float:
        kept = min(int(keep.sum()), possible)
        rss = max(squares - regression.explained(keep), 1e-12 * squares)
        choices = lgamma(possible + 1) - lgamma(kept + 1) - lgamma(possible - kept + 1)
        return count * log(rss / count) + kept * log(count) + 2 * gamma * choices

    path = [knot != 0 for knot in lasso_path(gram * np.outer(scale, scale), cross * scale)]
    return min((keep for keep in path if keep[p:].any()), key=extended_bic).reshape(-1, p)


def _polished(regression: _Regression, keep: Array, places: int) -> Array:
    """Add or drop single terms while that pays, for steps close in time confuse the lasso.

    Each term must explain a chi-squared of 10, and each shift 2 log(places) - 2 more for its date.
    """

    def cost(keep: Array) -> float:
        shifts = keep[1:].any(axis=1).sum()
        price = 10 * keep.sum() + (2 * log(places) - 2) * shifts
        return price - regression.explained(keep) if shifts else np.inf

    keep, terms = keep.copy(), np.arange(keep.size).reshape(keep.shape)
    keep[0] = True
    while True:
        best = min([keep, *(keep ^ (terms == term) for term in terms[1:].flat)], key=cost)
        if best is keep:
            return keep
        keep = best


def lasso_path(gram: Array, cross: Array) -> Iterator[Array]:
    """The lasso's solutions at each knot after the empty one (Efron et al. 2004)."""
    beta, active = np.zeros(len(cross)), [int(np.abs(cross).argmax())]
    penalty = start = np.abs(cross).max()
    for _ in range(8 * len(cross)):
        correlation = cross - gram @ beta
        direction = np.zeros(len(cross))
        own = np.sqrt(gram[active, active])  # the adaptive weights make the scales very unequal
        direction[active] = (
            np.linalg.lstsq(
                gram[np.ix_(active, active)] / np.outer(own, own),
                np.sign(correlation[active]) / own,
            )[0]
            / own
        )
        rate = gram @ direction
        with np.errstate(all="ignore"):
            steps = np.array(
                [
                    (penalty - correlation) / (1 - rate),
                    (penalty + correlation) / (1 + rate),
                    -beta / direction,
                ]
            )
        steps[:2, active] = np.inf
        steps[~(steps > 1e-12 * start)] = np.inf
        kind, which = np.unravel_index(steps.argmin(), steps.shape)
        step = min(steps[kind, which], penalty)
        beta, penalty = beta + step * direction, penalty - step
        if penalty > 0 and kind == 2:
            beta[which] = 0
        yield beta
        if penalty <= 1e-10 * start:
            return
        active = [k for k in active if k != which] if kind == 2 else [*active, int(which)]


def refit(means: Array, shifts: Array, kept: Array) -> tuple[Array, Array]:
    """Sizes over (shift, variable) and fitted levels, by least squares in the data's units."""
    sizes, fitted = np.zeros(kept.shape), np.empty(means.shape)
    for v, keep in enumerate(kept.T):
        design = np.column_stack([np.ones(len(means)), shifts[:, keep]])
        coefficients = np.linalg.lstsq(design, means[:, v])[0]
        sizes[keep, v], fitted[:, v] = coefficients[1:], design @ coefficients
    return sizes, fitted
