"""The compiled loop over charts, samples and draws."""

from trendscope.core.compiled import kernel
from trendscope.core.types import Array


@kernel
def fill_scores(
    sums: Array, widths: Array, recent: Array, earlier: Array, allowance: Array, scores: Array
) -> None:
    """Raise `scores`, over (watched sample, draw), to the largest chart at each sample.

    `sums` are the cumulative sums of the residuals. `recent` and `earlier` are the factors of the
    two windows' sums, and like `allowance` are over (chart, watched sample).
    """
    first = len(sums) - len(scores)
    for t in range(len(scores)):
        row, stop = scores[t], sums[first + t]
        for chart in range(len(widths)):
            a, b, allowed = recent[chart, t], earlier[chart, t], allowance[chart, t]
            if a == 0:
                continue
            middle = sums[first + t - widths[chart]]
            start = sums[max(first + t - 2 * widths[chart], 0)]
            for draw in range(len(row)):
                value = a * (stop[draw] - middle[draw]) - b * (middle[draw] - start[draw])
                row[draw] = max(row[draw], abs(value) - allowed)
