"""The forward search over step and isolated shifts, by exact least squares.

Candidate c < m is a step from time c on, and candidate m + c an isolated shift at c. The search
never forms their dummies. It keeps each candidate's product with the residuals (`cross`) and its
squared length outside the model (`length`), and updates both as the model grows.
"""

from typing import NamedTuple

import numpy as np

from trendscope.core.compiled import kernel
from trendscope.core.types import Array

SHORTEST_SEGMENT = 6


class Search(NamedTuple):
    candidates: Array  # (draw, round), and -1 once none is left
    explained: Array  # T_k


def forward_search(
    means: Array, lag_rows: Array, rounds: int, replicates: int, lars: bool = False
) -> Search:
    """Search the subgroup means of signed ranks, given over (draw, time, variable).

    `lag_rows` holds, for each of the last times, the rows of its lags. With no lags T_k is the
    sum of squares explained, and with lags the log ratio of the residual sums.
    """
    m, order = lag_rows.shape
    draws, skipped, p = len(means), means.shape[1] - m, means.shape[2]
    series = np.ascontiguousarray(means.swapaxes(1, 2))
    count, models = m * (2 if replicates > 1 else 1), p if order else 1
    candidates, explained = np.full((draws, rounds), -1), np.zeros((draws, rounds))
    basis, cross = np.empty((models, 1 + order + rounds, count)), np.empty((p, count))
    work = (
        np.empty((order + 2, m)),
        np.empty((models, count)),
        np.empty((2, p)),
        np.empty((3, count)),
    )
    _search(
        series, np.ascontiguousarray(lag_rows.T), lars, basis, cross, *work, candidates, explained
    )
    candidates = np.where(candidates < 0, -1, candidates + skipped * (1 + (candidates >= m)))
    return Search(candidates, explained * (m if order else replicates))


@kernel
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _subtract(a: Array, factor: float, b: Array) -> None:
    for i in range(len(a)):
        a[i] -= factor * b[i]


@kernel
def _products(x: Array, out: Array) -> None:
    """The product of x with every candidate's dummy."""
    total = 0.0
    for t in range(len(x) - 1, -1, -1):
        total += x[t]
        out[t] = total
    for t in range(len(out) - len(x)):
        out[len(x) + t] = x[t]


@kernel
def _start(
    x: Array, lag_rows: Array, columns: Array, basis: Array, cross: Array, length: Array
) -> float:
    """Regress one variable on a constant and its own lags. Returns the residual sum of squares."""
    order, m = lag_rows.shape
    for c in range(len(length)):
        length[c] = m - c if c < m else 1
    for j in range(order + 2):  # Gram-Schmidt on the constant, the lags, and last the variable
        column = columns[j]
        for t in range(m):
            column[t] = 1.0 if j == 0 else x[lag_rows[j - 1, t] if j <= order else len(x) - m + t]
        for k in range(j):
            _subtract(column, _dot(column, columns[k]), columns[k])
        squares = _dot(column, column)
        if j <= order:
            scale = 1 / np.sqrt(squares) if squares > 1e-9 else 0.0
            for t in range(m):
                column[t] *= scale
            _products(column, basis[j])
            for c in range(len(length)):
                length[c] -= basis[j, c] * basis[j, c]
    _products(columns[order + 1], cross)
    return max(squares, 1e-300)


@kernel
def _add(chosen: int, m: int, basis: Array, size: int, length: Array) -> None:
    """Extend the orthonormal basis, known by its products with the candidates, by one of them."""
    new = basis[size]
    for c in range(m):  # the products of the dummies themselves
        new[c] = m - max(c, chosen) if chosen < m else 1.0 * (c <= chosen - m)
    for c in range(m, len(new)):
        new[c] = 1.0 * (c - m >= chosen if chosen < m else c == chosen)
    for k in range(size):
        _subtract(new, basis[k, chosen], basis[k])
    scale = 1 / np.sqrt(length[chosen])
    for c in range(len(new)):
        new[c] *= scale
        length[c] -= new[c] * new[c]


@kernel
def _search(
    series: Array, lag_rows: Array, lars: bool, basis: Array, cross: Array, columns: Array,
    length: Array, sums: Array, by_candidate: Array, candidates: Array, explained: Array,
) -> None:  # fmt: skip
    order, m = lag_rows.shape
    rss, factor = sums[0], sums[1]
    merit, allowed, centred = by_candidate[0], by_candidate[1], by_candidate[2]
    for draw in range(len(series)):
        for v in range(len(cross)):
            own = v if order else 0  # without lags, all variables share one model
            rss[v] = _start(series[draw, v], lag_rows, columns, basis[own], cross[v], length[own])
        for c in range(len(merit)):
            allowed[c] = c >= m or SHORTEST_SEGMENT <= c <= m - SHORTEST_SEGMENT
            centred[c] = max(c * (m - c), 1) / m if c < m else 1 - 1 / m
        total = 0.0
        for k in range(candidates.shape[1]):
            for c in range(len(merit)):
                merit[c] = 0.0
            for v in range(len(cross)):
                products, outside, share = cross[v], length[v if order else 0], 1 / rss[v]
                for c in range(len(merit)):
                    allowed[c] = allowed[c] if outside[c] > 1e-7 else 0.0
                if not order:
                    for c in range(len(merit)):
                        merit[c] += products[c] * products[c] / outside[c]
                elif lars:  # a LARS path takes first the dummy most correlated with the residuals
                    for c in range(len(merit)):
                        merit[c] += products[c] * products[c] * share / centred[c]
                else:  # 1 - the product over variables of the share of RSS that would be left
                    for c in range(len(merit)):
                        merit[c] += (1 - merit[c]) * products[c] * products[c] * share / outside[c]
            chosen, best = int(candidates[draw, k]), -1.0
            for c in range(len(merit)):
                if allowed[c] and merit[c] > best:
                    chosen, best = c, merit[c]
            if chosen >= 0:
                for v in range(len(cross)):
                    factor[v] = cross[v, chosen] / np.sqrt(length[v if order else 0, chosen])
                for own in range(len(basis)):
                    _add(chosen, m, basis[own], 1 + order + k, length[own])
                for v in range(len(cross)):
                    _subtract(cross[v], factor[v], basis[v if order else 0, 1 + order + k])
                    left = max(rss[v] - factor[v] * factor[v], 1e-12 * rss[v])
                    total += np.log(rss[v] / left) if order else factor[v] * factor[v]
                    rss[v] = left
                if chosen < m:
                    for c in range(chosen - SHORTEST_SEGMENT + 1, chosen + SHORTEST_SEGMENT):
                        allowed[c] = 0.0
            candidates[draw, k], explained[draw, k] = chosen, total
