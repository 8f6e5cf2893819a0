"""The diagnosis after an alarm in autocorrelated data: which variables moved, and when.

A term is one shift in one variable. Each variable is a regression on its terms with autoregressive
errors, so a fault in one variable cannot put terms into another. The variables share only the
price of a date.
"""

from itertools import pairwise
from math import log
from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.stability.diagnosis import dummies, refit
from trendscope.noise.autoregression import fit_autoregression

_TERM_PENALTY = 8  # the chi-squared that a term must explain if there is one variable
RESOLUTION = 5  # samples: steps closer together than this cannot be told apart
_SD_WINDOW = 61  # times
_REFITS = 3  # of the errors' autocorrelation


class _Prewhitened(NamedTuple):
    """One variable's normal equations for a constant and the shifts, with unit innovations."""

    gram: Array
    cross: Array

    def explained(self, kept: Array) -> float:
        """Return the sum of squares that the constant and the shifts in `kept` explain."""
        inside = np.flatnonzero(np.r_[True, kept])
        gram, cross = self.gram[np.ix_(inside, inside)], self.cross[inside]
        return float(cross @ np.linalg.lstsq(gram, cross)[0])

    def chi_squared(self, kept: Array) -> Array:
        """Return what each shift would add to the terms in `kept`, or adds if it is among them."""
        inside = np.flatnonzero(np.r_[True, kept])
        inverse = np.linalg.pinv(self.gram[np.ix_(inside, inside)], hermitian=True)
        coefficients, overlap = inverse @ self.cross[inside], self.gram[inside]
        norm = self.gram.diagonal() - np.einsum("ij,ij->j", overlap, inverse @ overlap)
        norm = np.where(norm > 1e-9 * self.gram.diagonal(), norm, np.inf)
        gains = (self.cross - coefficients @ overlap) ** 2 / norm
        gains[inside] = coefficients**2 / np.maximum(inverse.diagonal(), 1e-300)
        return gains[1:]


def select_if_serial(
    means: Array,
    joint_candidates: Array,
    single_dates: Array,
    significant: Array,
    max_order: int,
    possible_shifts: int,
    gamma: float,
) -> tuple[Array, Array]:
    """Return the candidate shifts, and which terms to keep over (candidate, variable).

    `means` are the subgroup means over (time, variable). `single_dates` and `significant` are over
    (variable, statistic). A variable that is significant by itself adds its own dates to the
    candidates, and is sure to get a term.
    """
    m, p = means.shape
    means = (means - means.mean(axis=0)) / np.maximum(means.std(axis=0), 1e-300)
    moved = np.flatnonzero(significant.any(axis=1))
    extra = np.setdiff1d(single_dates[moved], np.r_[joint_candidates, -1])
    candidates = np.r_[joint_candidates, extra].astype(int)
    shifts = dummies(candidates, m)
    term_penalty, date_penalty = _TERM_PENALTY + 4 * gamma * log(p), 2 * log(possible_shifts) - 2
    # The first fit of the errors is about the likely shifts, which would pass for persistence.
    kept = np.zeros((len(candidates), p), bool)
    kept[0] = True
    for v in moved:
        kept[:, v] = np.isin(candidates, single_dates[v, :-1])
    for _ in range(_REFITS):
        levels = refit(means, shifts, kept)[1]
        models = [_prewhiten(means[:, v], levels[:, v], shifts, max_order) for v in range(p)]
        kept = _select_stepwise(models, kept, term_penalty, date_penalty)
        kept = _merge_dates(models, candidates, kept, term_penalty, date_penalty)
    for v in moved:
        # A gradual shift has no jump for the prewhitened regression to see.
        is_displaced = significant[v, -1] and not _explains(
            means[:, v], shifts[:, kept[:, v]], single_dates[v, -1]
        )
        if is_displaced or not kept[:, v].any():
            kept[candidates == single_dates[v, -1 if significant[v, -1] else 0], v] = True
    if not kept.any():
        gains = np.array([model.chi_squared(kept[:, 0]) for model in models]).T
        kept.flat[gains.argmax()] = True
    return _in_order_of_search(candidates, kept, len(joint_candidates))


def _in_order_of_search(candidates: Array, kept: Array, joint_count: int) -> tuple[Array, Array]:
    """Return the joint search's candidates, followed by the single variables' dates in use.

    A date in use takes the place of an unused joint candidate beside it, which was the same shift.
    """
    order = list(range(joint_count))
    for extra in (joint_count + np.flatnonzero(kept[joint_count:].any(axis=1))).tolist():
        is_near = np.abs(candidates[order] - candidates[extra]) <= RESOLUTION
        same_shift = np.flatnonzero(is_near & ~kept[order].any(axis=1))
        if len(same_shift):
            order[same_shift[0]] = extra
        else:
            order.append(extra)
    return candidates[order], kept[order]


def _explains(y: Array, shifts: Array, date: int) -> bool:
    """Whether a step at `date` would take less than a tenth off the residual sum of squares."""
    design = np.column_stack([np.ones(len(y)), shifts, np.arange(len(y)) >= date])
    without, with_step = (y - x @ np.linalg.lstsq(x, y)[0] for x in (design[:, :-1], design))
    return bool(with_step @ with_step > 0.9 * without @ without)


def _prewhiten(y: Array, level: Array, shifts: Array, max_order: int) -> _Prewhitened:
    """Filter the regression by the AR model of its errors.

    Lags as ordinary regressors would absorb part of a step, and then call for false steps after it.
    """
    from scipy.ndimage import median_filter

    model = fit_autoregression(y - level, min(max_order, len(y) // 10), min_order=1, n_fitted=3)
    columns = np.column_stack([np.ones(len(y)), shifts, y, y - level])
    order = model.order
    filtered = columns[order:] - sum(
        a * columns[order - lag : -lag] for lag, a in enumerate(model.coefficients, 1)
    )
    # Where the noise is larger than elsewhere, as before a sensor sticks, it must not pass for
    # steps.
    local_sd = median_filter(np.abs(filtered[:, -1]), _SD_WINDOW, mode="reflect") / 0.6745
    filtered /= np.maximum(local_sd, max(filtered[:, -1].std(), 1e-6))[:, None]
    design = filtered[:, :-2]
    return _Prewhitened(design.T @ design, design.T @ filtered[:, -2])


def _select_stepwise(
    models: list[_Prewhitened], start: Array, term_penalty: float, date_penalty: float
) -> Array:
    """Return the terms to keep, over (shift, variable), beginning with those in `start`.

    Each move gives one date the variables that pay for their term there, or none if together they
    do not pay for the date. The move that most improves the penalised fit is made, until none does.
    """
    kept = start.copy()
    profit = np.array([model.chi_squared(kept[:, v]) for v, model in enumerate(models)]).T
    profit -= term_penalty
    for _ in range(4 * len(kept)):
        best = np.maximum(np.maximum(profit, 0).sum(axis=1) - date_penalty, 0)
        current = (profit * kept).sum(axis=1) - date_penalty * kept.any(axis=1)
        date = (best - current).argmax()
        if best[date] <= current[date] + 1e-9:
            break
        wanted = (profit[date] > 0) & (best[date] > 0)
        changed, kept[date] = np.flatnonzero(wanted != kept[date]), wanted
        for v in changed:
            profit[:, v] = models[v].chi_squared(kept[:, v]) - term_penalty
    return kept


def _merge_dates(
    models: list[_Prewhitened],
    candidates: Array,
    start: Array,
    term_penalty: float,
    date_penalty: float,
) -> Array:
    """Join neighbouring dates wherever the fit loses less than a date's price.

    Variables that moved together each have their own best date, a few samples from the others'.
    """

    def gain(source: int, target: int) -> float:
        total = date_penalty
        for v in np.flatnonzero(kept[source]):
            joined = kept[:, v].copy()
            joined[[source, target]] = False, True
            total += models[v].explained(joined) - models[v].explained(kept[:, v])
            total += term_penalty * kept[target, v]
        return total

    kept = start.copy()
    while True:
        in_use = [k for k in np.argsort(candidates) if kept[k].any()]
        moves = [*pairwise(in_use), *pairwise(in_use[::-1])]
        gains = [gain(*move) for move in moves]
        if max(gains, default=0) <= 0:
            return kept
        source, target = moves[int(np.argmax(gains))]
        kept[target] |= kept[source]
        kept[source] = False
