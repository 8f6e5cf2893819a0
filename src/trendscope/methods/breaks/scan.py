"""The compiled loop that finds the largest SNHT score of each simulated series."""

import numpy as np

from trendscope.core.compiled import kernel
from trendscope.core.types import Array


@kernel
def update_max_scores(
    noise: Array, window: int, count: Array, variance: Array, sums: Array, maxima: Array
) -> None:
    """Raise each of `maxima`, in place, to the largest score in its column of `noise`.

    `noise` is over (time, draw), with 0 in the gaps. `count` holds n_L and n_R, and `variance` the
    variance of each contrast. If `variance` is empty, the windows' pooled variance is used.
    `sums` is zeroed workspace of shape (4, draws).
    """
    left, right, left_squares, right_squares = sums[0], sums[1], sums[2], sums[3]
    for t in range(window):
        in_left, in_right = noise[t], noise[window + 1 + t]
        for k in range(len(maxima)):
            left[k] += in_left[k]
            right[k] += in_right[k]
            left_squares[k] += in_left[k] * in_left[k]
            right_squares[k] += in_right[k] * in_right[k]
    for i in range(window, len(noise) - window):
        n_left, n_right = count[0, i], count[1, i]
        per_left, per_right = 1 / n_left, 1 / n_right
        if np.isnan(n_left):
            pass  # Too few observations for a score.
        elif len(variance):
            precision = 1 / variance[i]
            for k in range(len(maxima)):
                d = right[k] * per_right - left[k] * per_left
                maxima[k] = max(maxima[k], d * d * precision)
        else:
            for k in range(len(maxima)):
                d = right[k] * per_right - left[k] * per_left
                left_rss = left_squares[k] - left[k] * left[k] * per_left
                right_rss = right_squares[k] - right[k] * right[k] * per_right
                pooled = left_rss * (n_left / (n_left - 1)) + right_rss * (n_right / (n_right - 1))
                maxima[k] = max(maxima[k], n_left * n_right * d * d / pooled)
        if i + window + 1 < len(noise):  # Slide both windows on by one sample.
            for total, squares, entering, leaving in (
                (left, left_squares, noise[i], noise[i - window]),
                (right, right_squares, noise[i + window + 1], noise[i + 1]),
            ):
                for k in range(len(maxima)):
                    total[k] += entering[k] - leaving[k]
                if not len(variance):
                    for k in range(len(maxima)):
                        squares[k] += entering[k] * entering[k] - leaving[k] * leaving[k]
