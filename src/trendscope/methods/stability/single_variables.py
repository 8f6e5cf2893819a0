"""Statistics of each variable by itself, which no number of other variables can dilute.

The joint statistic sums over variables and ranks every observation. That gathers many small shifts,
but a large shift in one variable counts for little. So each variable's subgroup means also get:

- T_1 to T_3 of a forward search for steps, with the variable's own lags. These find sudden shifts.
- Its displacement: the largest difference between the means before and after any date, in standard
  deviations of the quieter side. This finds a large shift that came gradually, or that set off an
  oscillation, either of which the lags would absorb.
"""

from typing import NamedTuple

import numpy as np

from trendscope.core.compiled import kernel
from trendscope.core.types import Array
from trendscope.methods.stability.forward_search import forward_search

_ROUNDS = 3
#: Each side of a displacement has at least a tenth of the record, and at least this many times.
_MIN_SIDE = 10
#: The 99% points of T_1 to T_3 for a random walk, by simulation: the highest for 36 to 960 times.
_RANDOM_WALK_LIMITS = np.array([18, 26, 35])
#: One shock dies away, so it seldom moves the mean of a tenth of the record by more than this.
_MAX_SHOCK_DISPLACEMENT = 3


class SingleVariables(NamedTuple):
    statistics: Array  # over (draw, variable, statistic), with the displacement last
    dates: Array  # the row of each statistic's step, or -1 if there is no room for one


def search_each_variable(means: Array, lag_rows: Array, resolution: Array) -> SingleVariables:
    """Return the statistics of `means`, which are over (draw, time, variable).

    The displacement is dated only for a single record, since null draws need no dates.
    """
    draws, m, p = means.shape
    series = means.swapaxes(1, 2) / resolution[:, None]
    series = (series - series.mean(axis=2, keepdims=True)).reshape(-1, m)
    # The steps are dated without the lags. Until every step is in the model, the lags absorb the
    # others, and the dates would be a few samples off.
    dated = forward_search(series[:, -len(lag_rows) :, None], lag_rows[:, :0], _ROUNDS, 1)
    search = forward_search(series[:, :, None], lag_rows, _ROUNDS, 1, given=dated.candidates)
    displacement, split = np.zeros(len(series)), np.zeros(len(series), int)
    _fill_displacements(
        series, min(max(m // 10, _MIN_SIDE), m // 2), draws == 1, displacement, split
    )
    # On these scales no variable's null has so long a tail that it sets the critical value for all.
    statistics = np.column_stack([np.sqrt(search.explained), np.log1p(displacement)])
    return SingleVariables(
        statistics.reshape(draws, p, -1),
        np.column_stack([search.candidates, split]).reshape(draws, p, -1),
    )


def without_plain_steps(rows: Array, lag_rows: Array, statistics: Array, dates: Array) -> Array:
    """Return the rows less each variable's steps that not even a random walk would explain.

    The null is estimated from the data. Left in, such steps would make its draws wander and jump as
    much as the data do, and so hide themselves. Weaker steps stay, because fitting them to pure
    noise would understate its persistence. So do steps that rest on one shock: heavy tails make
    those, and the draws need them too. `statistics` and `dates` are over (variable, statistic).
    """
    m, _, p = rows.shape
    limits = _RANDOM_WALK_LIMITS + 2 * np.log(p)
    is_plain = (statistics[:, :_ROUNDS] ** 2 > limits) & (dates[:, :_ROUNDS] >= 0)
    rows = rows - rows.mean(axis=(0, 1))
    for v in np.flatnonzero(is_plain.any(axis=1)):
        steps = 1.0 * (np.arange(m)[:, None] >= np.r_[0, dates[v, :_ROUNDS]])
        means = rows[:, :, v].mean(axis=1)
        if np.expm1(statistics[v, -1]) < _MAX_SHOCK_DISPLACEMENT:
            is_plain[v] &= _explained_without_shock(means, lag_rows, steps) > limits
        if not is_plain[v].any():
            continue
        steps = steps[:, : np.flatnonzero(is_plain[v])[-1] + 2]
        residuals = means - steps @ np.linalg.lstsq(steps, means)[0]
        if residuals.std() > 1e-9 * means.std():  # A set point that is switched has no other noise.
            rows[:, :, v] += (residuals - means)[:, None]
    return rows


def _explained_without_shock(y: Array, lag_rows: Array, steps: Array) -> Array:
    """Return T_1 to T_3 without the time that the lags predict worst.

    The first column of `steps` is the constant.
    """
    order, first = lag_rows.shape[1], len(y) - len(lag_rows)
    table = np.column_stack([y[lag_rows], steps[first:], y[first:]])

    def residuals(table: Array, count: int) -> Array:
        design = table[:, : order + 1 + count]
        return table[:, -1] - design @ np.linalg.lstsq(design, table[:, -1])[0]

    table = np.delete(table, np.abs(residuals(table, 0)).argmax(), axis=0)
    squares = np.array([np.sum(residuals(table, count) ** 2) for count in range(_ROUNDS + 1)])
    squares = np.maximum(squares, 1e-300)
    return len(table) * (np.log(squares[0]) - np.log(squares[1:]))


def resolution_of(means: Array) -> Array:
    """Return half the median change of each variable, from one time to the next, where it changes.

    No side of a displacement counts as quieter than this. Otherwise a sensor that sticks, or a
    count that stays at zero, would make any difference infinite.
    """
    changes = np.abs(np.diff(means, axis=0)).T
    return np.array([np.median(row[row > 0]) / 2 if row.any() else 1.0 for row in changes])


@kernel
def _fill_displacements(
    series: Array, side: int, with_dates: bool, displacements: Array, dates: Array
) -> None:
    """Find each centred row's displacement. The rows' resolution is 1.

    Its date is the most likely one for a change in both mean and variance, which is near the start
    of a gradual shift. Least squares would put it in the middle.
    """
    m = series.shape[1]
    for row in range(len(series)):
        y, all_squares, total, squares = series[row], 0.0, 0.0, 0.0
        lowest_deviance = np.inf
        for t in range(m):
            all_squares += y[t] * y[t]
        for date in range(1, m - side + 1):
            total += y[date - 1]
            squares += y[date - 1] * y[date - 1]
            if date < side:
                continue
            before, after = total / date, -total / (m - date)
            variance_before = max(squares / date - before * before, 1.0)
            variance_after = max((all_squares - squares) / (m - date) - after * after, 1.0)
            distance = abs(after - before) / np.sqrt(min(variance_before, variance_after))
            displacements[row] = max(displacements[row], distance)
            if with_dates:
                deviance = date * np.log(variance_before) + (m - date) * np.log(variance_after)
                if deviance < lowest_deviance:
                    lowest_deviance, dates[row] = deviance, date
