"""The forward search over step and isolated shifts, by exact least squares.

With m times, candidate c < m is a step from time c on, and candidate m + c an isolated shift at c.
The search never forms their dummy variables. It updates these arrays as the model grows:

- `basis`: the inner product of each dummy with each vector of the model's orthonormal basis.
- `cross`: the inner product of each dummy with each variable's residuals.
- `norm2`: the squared norm of each dummy, after the model is projected out of it.

Adding candidate c lowers a residual sum of squares (RSS) by cross[c]^2 / norm2[c]. With lags each
variable has a separate model, and without lags all variables share one.
"""

from typing import NamedTuple

import numpy as np

from trendscope.core.compiled import kernel
from trendscope.core.types import Array

MIN_SEGMENT = 6  # a step must leave more than 5 times on each side


class Search(NamedTuple):
    candidates: Array  # the chosen shift over (draw, round), or -1 once none is allowed
    explained: Array  # T_k over (draw, round)


def forward_search(
    means: Array,
    lag_rows: Array,
    rounds: int,
    replicates: int,
    lars: bool = False,
    given: Array | None = None,
) -> Search:
    """Add the best shift in each of so many rounds, and return the shifts and T_k.

    `means` are the subgroup means of the signed ranks, over (draw, time, variable). `lag_rows`
    holds the rows of the lags for each of the last m times. Earlier times serve only as lags, but
    count in the candidates that are returned. Without lags T_k is the explained sum of squares.
    With lags it is m times the sum over variables of log(RSS without shifts / RSS with k shifts).
    Steps that are `given`, over (draw, round) and counted among the last m times, are not searched
    for.
    """
    m, order = lag_rows.shape
    draws, times, p = means.shape
    series = np.ascontiguousarray(means.swapaxes(1, 2))
    lags = np.ascontiguousarray(lag_rows.T)
    count = 2 * m if replicates > 1 else m  # of candidates: isolated shifts need subgroups
    models = p if order else 1
    candidates = np.full((draws, rounds), -1) if given is None else given.copy()
    explained = np.zeros((draws, rounds))
    basis, cross = np.empty((models, 1 + order + rounds, count)), np.empty((p, count))
    columns, norm2 = np.empty((order + 2, m)), np.empty((models, count))
    workspace = columns, norm2, np.empty((2, p)), np.empty((3, count))
    _search(series, lags, lars, basis, cross, *workspace, candidates, explained)
    offset = np.where(candidates < m, times - m, 2 * (times - m))
    candidates = np.where(candidates < 0, -1, candidates + offset)
    return Search(candidates, explained * (m if order else replicates))


@kernel
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _subtract_multiple(a: Array, factor: float, b: Array) -> None:
    for i in range(len(a)):
        a[i] -= factor * b[i]


@kernel
def _dummy_products(x: Array, out: Array) -> None:
    """Write the inner product of `x` with every candidate's dummy to `out`."""
    total = 0.0
    for t in range(len(x) - 1, -1, -1):
        total += x[t]
        out[t] = total
    for t in range(len(out) - len(x)):
        out[len(x) + t] = x[t]


@kernel
def _fit_without_shifts(
    x: Array, lag_rows: Array, columns: Array, basis: Array, cross: Array, norm2: Array
) -> float:
    """Regress one variable on a constant and its lags, and return the RSS.

    This initialises `basis`, `cross` and `norm2`. `columns` is workspace.
    """
    order, m = lag_rows.shape
    for c in range(len(norm2)):
        norm2[c] = m - c if c < m else 1
    for j in range(order + 2):  # Gram-Schmidt on the constant, the lags, and last the variable
        column = columns[j]
        for t in range(m):
            column[t] = 1.0 if j == 0 else x[lag_rows[j - 1, t] if j <= order else len(x) - m + t]
        for k in range(j):
            _subtract_multiple(column, _dot(column, columns[k]), columns[k])
        squares = _dot(column, column)
        if j <= order:
            scale = 1 / np.sqrt(squares) if squares > 1e-9 else 0.0
            for t in range(m):
                column[t] *= scale
            _dummy_products(column, basis[j])
            for c in range(len(norm2)):
                norm2[c] -= basis[j, c] * basis[j, c]
    _dummy_products(columns[order + 1], cross)
    return max(squares, 1e-300)


@kernel
def _extend_basis(chosen: int, m: int, basis: Array, size: int, norm2: Array) -> None:
    """Add the `chosen` dummy to a basis of `size` vectors by Gram-Schmidt, and update `norm2`."""
    new = basis[size]
    for c in range(m):  # its inner products with the steps
        new[c] = m - max(c, chosen) if chosen < m else 1.0 * (c <= chosen - m)
    for c in range(m, len(new)):  # and with the isolated shifts
        new[c] = 1.0 * (c - m >= chosen if chosen < m else c == chosen)
    for k in range(size):
        _subtract_multiple(new, basis[k, chosen], basis[k])
    scale = 1 / np.sqrt(norm2[chosen])
    for c in range(len(new)):
        new[c] *= scale
        norm2[c] -= new[c] * new[c]


@kernel
def _search(
    series: Array, lag_rows: Array, lars: bool, basis: Array, cross: Array, columns: Array,
    norm2: Array, by_variable: Array, by_candidate: Array, candidates: Array, explained: Array,
) -> None:  # fmt: skip
    """Fill `candidates` and `explained` for each draw. The arrays from `basis` on are workspace.

    Each round takes the allowed candidate with the largest `gain`. Without lags that is the fall in
    the total RSS. With lags it is 1 - prod(new RSS / RSS) over the variables, or for `lars` the sum
    of the dummy's squared correlations with the residuals, by which a LARS path would choose.
    """
    order, m = lag_rows.shape
    rss, projection = by_variable[0], by_variable[1]
    gain, allowed, centred_norm2 = by_candidate[0], by_candidate[1], by_candidate[2]
    for draw in range(len(series)):
        for v in range(len(cross)):
            x = series[draw, v]
            model = v if order else 0
            rss[v] = _fit_without_shifts(x, lag_rows, columns, basis[model], cross[v], norm2[model])
        for c in range(len(gain)):
            allowed[c] = c >= m or MIN_SEGMENT <= c <= m - MIN_SEGMENT
            centred_norm2[c] = max(c * (m - c), 1) / m if c < m else 1 - 1 / m
        total = 0.0
        for k in range(candidates.shape[1]):
            for c in range(len(gain)):
                gain[c] = 0.0
            for v in range(len(cross)):
                products, norms = cross[v], norm2[v if order else 0]
                per_rss = 1 / rss[v]
                for c in range(len(gain)):  # Rule out dummies that the model already spans.
                    allowed[c] = allowed[c] if norms[c] > 1e-7 else 0.0
                if not order:
                    for c in range(len(gain)):
                        gain[c] += products[c] * products[c] / norms[c]
                elif lars:
                    for c in range(len(gain)):
                        gain[c] += products[c] * products[c] * per_rss / centred_norm2[c]
                else:
                    for c in range(len(gain)):
                        gain[c] += (1 - gain[c]) * products[c] * products[c] * per_rss / norms[c]
            chosen, best_gain = int(candidates[draw, k]), -1.0  # -1 until one is allowed
            if chosen >= 0 and allowed[chosen]:
                best_gain = np.inf
            else:
                chosen = -1
            for c in range(len(gain)):
                if allowed[c] and gain[c] > best_gain:
                    chosen, best_gain = c, gain[c]
            if chosen >= 0:
                for v in range(len(cross)):
                    projection[v] = cross[v, chosen] / np.sqrt(norm2[v if order else 0, chosen])
                for model in range(len(basis)):
                    _extend_basis(chosen, m, basis[model], 1 + order + k, norm2[model])
                for v in range(len(cross)):
                    new_vector = basis[v if order else 0, 1 + order + k]
                    _subtract_multiple(cross[v], projection[v], new_vector)
                    new_rss = max(rss[v] - projection[v] * projection[v], 1e-12 * rss[v])
                    total += np.log(rss[v] / new_rss) if order else projection[v] * projection[v]
                    rss[v] = new_rss
                if chosen < m:
                    for c in range(chosen - MIN_SEGMENT + 1, chosen + MIN_SEGMENT):
                        allowed[c] = 0.0
            candidates[draw, k], explained[draw, k] = chosen, total
