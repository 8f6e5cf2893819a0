"""The compiled loop of the SNHT's null."""

import numpy as np

from trendscope.core.compiled import kernel
from trendscope.core.types import Array


@kernel
def largest_scores(
    noise: Array, window: int, count: Array, variance: Array, sums: Array, best: Array
) -> None:
    """Raise `best` to each column's largest score. With no `variance`, the windows' own is used."""
    left, right, left_squares, right_squares = sums[0], sums[1], sums[2], sums[3]
    for t in range(window):
        a, b = noise[t], noise[window + 1 + t]
        for k in range(len(best)):
            left[k] += a[k]
            right[k] += b[k]
            left_squares[k] += a[k] * a[k]
            right_squares[k] += b[k] * b[k]
    for i in range(window, len(noise) - window):
        n_left, n_right = count[0, i], count[1, i]
        per_left, per_right = 1 / n_left, 1 / n_right
        if np.isnan(n_left):
            pass
        elif len(variance):
            precision = 1 / variance[i]
            for k in range(len(best)):
                d = right[k] * per_right - left[k] * per_left
                best[k] = max(best[k], d * d * precision)
        else:
            for k in range(len(best)):
                d = right[k] * per_right - left[k] * per_left
                pooled = (left_squares[k] - left[k] * left[k] * per_left) * (n_left / (n_left - 1))
                pooled += (right_squares[k] - right[k] * right[k] * per_right) * (
                    n_right / (n_right - 1)
                )
                best[k] = max(best[k], n_left * n_right * d * d / pooled)
        if i + window + 1 < len(noise):
            for total, squares, enters, leaves in (
                (left, left_squares, noise[i], noise[i - window]),
                (right, right_squares, noise[i + window + 1], noise[i + 1]),
            ):
                for k in range(len(best)):
                    total[k] += enters[k] - leaves[k]
                for k in range(0 if len(variance) else len(best)):
                    squares[k] += enters[k] * enters[k] - leaves[k] * leaves[k]
