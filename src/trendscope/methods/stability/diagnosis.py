"""The published diagnosis after an alarm: which variables moved at which candidate shifts.

An adaptive lasso gives a path of models, and the extended BIC chooses among them. There are m
times, n replicates at each time, and p variables. A term is one shift in one variable.
"""

from collections.abc import Iterator
from math import lgamma, log
from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array


def dummies(candidates: Array, m: int) -> Array:
    """Return a column for each shift: c < m is a step from time c, m + c an isolated shift at c."""
    times = np.arange(m)[:, None]
    return np.where(candidates < m, times >= candidates, times == candidates - m).astype(float)


def select_if_independent(ranks: Array, whitener: Array, shifts: Array, gamma: float) -> Array:
    """Return which terms to keep, over (shift, variable), if the observations are independent.

    `ranks` are the signed ranks over (time, replicate, variable), and `shifts` the dummies. The
    ranks are turned back to the variables' axes, on which a shift in a few variables is sparse.
    """
    m, n, p = ranks.shape
    whitener = whitener / np.linalg.norm(whitener, axis=1, keepdims=True)  # removes the units
    y = ranks.reshape(-1, p) @ np.linalg.inv(whitener)
    design = np.repeat(np.column_stack([np.ones(m), shifts]), n, axis=0)
    blocks = [np.column_stack([design, column]) for column in y.T]
    equations = _normal_equations(blocks, whitener @ whitener.T)
    return _select_by_lasso(equations, 2 * m - 1 if n > 1 else m, gamma)[1:]


class _NormalEquations(NamedTuple):
    """Generalised least squares for a constant and the shifts, in all variables together."""

    gram: Array  # X'WX, with W the errors' precision
    cross: Array  # X'Wy
    total_squares: float  # y'Wy
    rows: int
    variables: int

    def explained(self, keep: Array) -> float:
        """Return the sum of squares that the terms in the mask `keep` explain."""
        terms = np.flatnonzero(keep)
        coefficients = np.linalg.lstsq(self.gram[np.ix_(terms, terms)], self.cross[terms])[0]
        return float(self.cross[terms] @ coefficients)


def _normal_equations(blocks: list[Array], precision: Array) -> _NormalEquations:
    """Combine one block for each variable, with the columns (constant, shifts..., response)."""
    p = len(blocks)
    rows, columns = blocks[0].shape
    stacked = np.stack(blocks, axis=2).reshape(rows, -1)
    products = stacked.T @ stacked * np.tile(precision, (columns, columns))
    cross = products[:-p, -p:].sum(axis=1)
    return _NormalEquations(products[:-p, :-p], cross, products[-p:, -p:].sum(), rows, p)


def _select_by_lasso(equations: _NormalEquations, possible_shifts: int, gamma: float) -> Array:
    """Return the model on the lasso's path with the smallest extended BIC and at least one shift.

    It is a mask over (1 + shifts, variable). The constant is row 0, and counts as a shift.
    """
    gram, cross, total_squares, rows, p = equations
    weights = np.abs(np.linalg.lstsq(gram, cross)[0])  # those of the adaptive lasso
    count, possible_terms = rows * p, possible_shifts * p

    def extended_bic(keep: Array) -> float:
        k = min(int(keep.sum()), possible_terms)
        rss = max(total_squares - equations.explained(keep), 1e-12 * total_squares)
        log_binomial = lgamma(possible_terms + 1) - lgamma(k + 1) - lgamma(possible_terms - k + 1)
        return count * log(rss / count) + k * log(count) + 2 * gamma * log_binomial

    path = [beta != 0 for beta in lasso_path(gram * np.outer(weights, weights), cross * weights)]
    return min((keep for keep in path if keep[p:].any()), key=extended_bic).reshape(-1, p)


def lasso_path(gram: Array, cross: Array) -> Iterator[Array]:
    """Yield the lasso's coefficients at each knot after the empty model (Efron et al. 2004).

    At a knot, a term's correlation with the residuals reaches plus or minus the penalty and it
    enters, or its coefficient reaches zero and it leaves.
    """
    beta = np.zeros(len(cross))
    active = [int(np.abs(cross).argmax())]
    penalty = first_penalty = np.abs(cross).max()
    for _ in range(8 * len(cross)):
        correlation = cross - gram @ beta
        scale = np.sqrt(gram[active, active])  # The adaptive weights make these very unequal.
        scaled_gram = gram[np.ix_(active, active)] / np.outer(scale, scale)
        signs = np.sign(correlation[active])
        direction = np.zeros(len(cross))
        direction[active] = np.linalg.lstsq(scaled_gram, signs / scale)[0] / scale
        rate = gram @ direction
        with np.errstate(all="ignore"):
            to_enter = [(penalty - correlation) / (1 - rate), (penalty + correlation) / (1 + rate)]
            steps = np.array([*to_enter, -beta / direction])
        steps[:2, active] = np.inf
        steps[~(steps > 1e-12 * first_penalty)] = np.inf
        event, term = np.unravel_index(steps.argmin(), steps.shape)
        leaves = event == 2
        step = min(steps[event, term], penalty)
        beta = beta + step * direction
        penalty = penalty - step
        if penalty > 0 and leaves:
            beta[term] = 0
        yield beta
        if penalty <= 1e-10 * first_penalty:
            return
        active = [k for k in active if k != term] if leaves else [*active, int(term)]


def refit(means: Array, shifts: Array, kept: Array) -> tuple[Array, Array]:
    """Return the least-squares sizes over (shift, variable), and levels over (time, variable)."""
    sizes, fitted = np.zeros(kept.shape), np.empty(means.shape)
    for v, keep in enumerate(kept.T):
        design = np.column_stack([np.ones(len(means)), shifts[:, keep]])
        coefficients = np.linalg.lstsq(design, means[:, v])[0]
        sizes[keep, v] = coefficients[1:]
        fitted[:, v] = design @ coefficients
    return sizes, fitted
