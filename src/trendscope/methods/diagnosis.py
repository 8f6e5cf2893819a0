"""After an alarm: which variables moved when, by an adaptive lasso tuned by extended BIC."""

from collections.abc import Iterator
from math import lgamma, log

import numpy as np

from trendscope.core.types import Array


def dummies(candidates: Array, m: int) -> Array:
    """A column for each shift: c < m is a step from c on, and m + c an isolated shift at c."""
    times = np.arange(m)[:, None]
    return np.where(candidates < m, times >= candidates, times == candidates - m).astype(float)


def moved(ranks: Array, whitener: Array, shifts: Array, lag_rows: Array, gamma: float) -> Array:
    """Which of shifts x variables to keep, given signed ranks over (time, replicate, variable)."""
    m, n, p = ranks.shape
    serial = lag_rows.shape[1] > 0
    # Back on the variables' own axes, where a shift is sparse. With lags, a subgroup is one row.
    whitener = whitener / np.linalg.norm(whitener, axis=1, keepdims=True)  # units do not matter
    y = (ranks.mean(axis=1) if serial else ranks.reshape(-1, p)) @ np.linalg.inv(whitener)
    shifts = np.column_stack([np.ones(m), shifts])  # the first level is penalised like any shift
    shifts = shifts[m - len(lag_rows) :] if serial else np.repeat(shifts, n, axis=0)
    parts = []
    for column in y.T:
        both = np.column_stack([shifts, column[len(y) - len(shifts) :]])
        lags = column[lag_rows]
        parts.append(both - lags @ np.linalg.lstsq(lags, both)[0] if serial else both)
    precision = whitener @ whitener.T
    if serial:
        rest = np.array(
            [
                part[:, -1] - part[:, :-1] @ np.linalg.lstsq(part[:, :-1], part[:, -1])[0]
                for part in parts
            ]
        )
        precision = np.linalg.pinv(rest @ rest.T / len(shifts), hermitian=True)
    stacked = np.stack(parts, axis=2).reshape(len(shifts), -1)
    products = stacked.T @ stacked * np.tile(precision, (shifts.shape[1] + 1,) * 2)
    gram, cross, squares = (
        products[:-p, :-p],
        products[:-p, -p:].sum(axis=1),
        products[-p:, -p:].sum(),
    )

    scale = np.abs(np.linalg.lstsq(gram, cross)[0])  # the adaptive weights
    count, possible = len(shifts) * p, p * (2 * m - 1 if n > 1 else m)

    def extended_bic(keep: Array) -> float:
        kept = min(np.count_nonzero(keep), possible)
        explained = cross[keep] @ np.linalg.lstsq(gram[np.ix_(keep, keep)], cross[keep])[0]
        rss = max(squares - explained, 1e-12 * squares)
        choices = lgamma(possible + 1) - lgamma(kept + 1) - lgamma(possible - kept + 1)
        return count * log(rss / count) + kept * log(count) + 2 * gamma * choices

    path = [knot != 0 for knot in lasso_path(gram * np.outer(scale, scale), cross * scale)]
    return min((keep for keep in path if keep[p:].any()), key=extended_bic).reshape(-1, p)[1:]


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
