"""The long-run variance of AR(p) errors under an unknown trend (Khismatullina and Vogt 2020).

Differences remove the trend. Every function takes many series at once, as rows, because the
bootstrap repeats the whole estimate in each draw.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from trendscope.core.errors import InputError
from trendscope.core.gaps import count_observed
from trendscope.core.types import Array
from trendscope.noise.autoregression import AR
from trendscope.preparation.smoothing import polynomial
from trendscope.preparation.splits import without_strongest_step

Criterion = Literal["auto", "bic", "aic", "aicc", "fpe", "hq"]
FEWEST_VALUES = 20
HIGHEST_ORDER = 30  # that a criterion tries

#: What each criterion adds to log nu2, for order p and n samples.
_PENALTIES: dict[str, Callable[[Array, int], Array]] = {
    "auto": lambda p, n: p * np.log(n) / n,
    "bic": lambda p, n: p * np.log(n) / n,
    "aic": lambda p, n: 2 * p / n,
    "aicc": lambda p, n: (n + p) / (n - p - 2),
    "fpe": lambda p, n: np.log((n + p) / (n - p)),
    "hq": lambda p, n: 2 * p * np.log(np.log(n)) / n,
}


class Estimates(NamedTuple):
    ar: Array  # padded with zeros to the highest order tried
    innovation_variance: Array
    order: Array
    stationary: Array

    @property
    def lrv(self) -> Array:
        return self.innovation_variance / (1 - self.ar.sum(axis=1)) ** 2


@dataclass(frozen=True)
class LongRun:
    model: AR
    q: int
    r_bar: int
    detrended: bool  # whether a steep trend or a large step was taken out first


def fit_long_run(y: Array, order: int | str, q: int, r_bar: int, adapt_q: bool = True) -> LongRun:
    """The estimate for one series, with q made to suit its length and its memory."""
    count = count_observed(y)
    q = min(q, count // 4) if adapt_q else q
    r_bar = min(r_bar, count // 4)
    highest = max(_orders(order, count))
    if count < (needed := max(4 * highest, q + highest + 5)):
        raise InputError(
            f"An AR({highest}) fit with q = {q} needs {needed} values, and there are {count}. "
            "Lower `order` or `q`, or use a longer record."
        )
    around_cubic = y - polynomial(y, 3)(np.arange(len(y)))
    if np.nanstd(around_cubic) < 1e-10 * np.nanstd(y):
        raise InputError("The series is a smooth curve with no noise to measure. Give `sigma`.")
    model, used = _settled(y, order, q, r_bar, adapt_q)
    # Differences do not remove a steep trend or a large step, which then pass for very persistent
    # noise. Taking them out first would make noise that is persistent look less so. So such a fit
    # counts only if its memory is far too short for the record to be such noise.
    detrended = False
    if adapt_q and (model is None or model.largest_root > 0.5):
        plain = model.long_run_variance if model else np.inf
        for residuals in (around_cubic, without_strongest_step(y)):
            rest, own = _settled(residuals, order, q, r_bar, False)
            brief = rest is not None and rest.largest_root < max(0.35, 1 - 60 / count)
            if rest and brief and plain > (8 if count >= 50 else 200) * rest.long_run_variance:
                model, used, detrended = rest, own, True
                break
    if model is None or model.largest_root > 1 - 2 / len(y):  # a shock would outlast the record
        raise InputError(
            "The AR fit to the noise is not stationary: the series wanders like a random walk, has "
            "a season, or has too few neighbouring values. Deseasonalise it, resample it to a "
            "coarser step, or test its differences."
        )
    return LongRun(model, used, r_bar, detrended)


def _settled(y: Array, order: int | str, q: int, r_bar: int, grow: bool) -> tuple[AR | None, int]:
    """The fit, if it is stationary, and its q, grown until it exceeds the noise's memory."""
    while True:
        found = estimate(y[None], order, q, r_bar)
        model = AR(found.ar[0, : found.order[0]], found.innovation_variance[0])
        # Differences over more than a tenth of the record would take in the trend.
        wanted = min(model.memory(0.05) if found.stationary[0] else 2 * q, count_observed(y) // 10)
        if not grow or wanted <= 1.1 * q:
            return model if found.stationary[0] else None, q
        q = wanted


def _orders(order: int | str, count: int) -> Sequence[int]:
    if isinstance(order, int):
        return [order]
    return range(1, max(1, min(count // 10, max(9, min(HIGHEST_ORDER, int(count ** (1 / 3)))))) + 1)


def estimate(y: Array, order: int | str, q: int, r_bar: int) -> Estimates:
    """Steps 1 to 5 for each order tried, and the best order for each row. Rows share their gaps."""
    count = count_observed(y[0])
    orders = _orders(order, count)
    most = max(*orders, 1)
    with np.errstate(all="ignore"):  # a degenerate fit ends as NaN, and counts as not stationary
        g = np.array([_difference_covariances(y, lag, most) for lag in (q, *range(1, r_bar + 1))])
        whiteners = _whiteners(g[..., :most])
        pilot, ar = np.zeros((2, len(y), len(orders), most))
        for k, p in enumerate(orders):
            pilot[:, k, :p] = _solve(whiteners[0], g[0, :, 1 : p + 1])
        lagged, usable = _lagged_steps(y, orders, most)
        pilot_variance = _nu2(lagged, pilot, usable)
        c = _impulse_response(pilot, r_bar)
        for k, p in enumerate(orders):
            lags = np.arange(1, r_bar + 1)[:, None] - np.arange(1, p + 1)
            shifted = np.where(lags >= 0, c[:, k, np.maximum(lags, 0)], 0).swapaxes(0, 1)
            v = g[1:, :, 1 : p + 1] + pilot_variance[:, k, None] * shifted
            ar[:, k, :p] = _solve(whiteners[1:], v).mean(axis=0)
        variance = _nu2(lagged, ar, usable)
        stationary = _is_stationary(ar) & (variance > 0)
        score = np.log(variance)
        if not isinstance(order, int):
            if count < y.shape[1]:
                # With gaps, higher orders fit fewer rows, and would win on luck. So the orders are
                # compared on the rows that all can use, and one that leaves too few is dropped.
                fitted = usable.sum(axis=0)
                enough = fitted >= min(fitted[0] / 2, 1000)
                common = usable[:, enough].all(axis=1, keepdims=True)
                score, count = (
                    np.where(enough, np.log(_nu2(lagged, ar, common & enough)), np.inf),
                    max(int(common.sum()), most + 3),
                )
            score = score + _PENALTIES[order](np.array(orders), count)
        best = np.where(stationary, score, np.inf).argmin(axis=1)
    rows = np.arange(len(y))
    return Estimates(
        ar[rows, best], variance[rows, best], np.array(orders)[best], stationary[rows, best]
    )


def _difference_covariances(y: Array, lag: int, most: int) -> Array:
    """g_l(0..most). With gaps, the mean of the products that exist stands in for the others."""
    differences = y[:, lag:] - y[:, :-lag]
    n, present = differences.shape[1], ~np.isnan(differences[0])
    differences[:, ~present] = 0
    g = np.empty((len(y), most + 1))
    for k in range(most + 1):
        pairs = np.count_nonzero(present[k:] & present[: n - k])
        g[:, k] = np.einsum("bt,bt->b", differences[:, k:], differences[:, : n - k])
        g[:, k] *= (n - k) / n / (pairs or np.nan)
    return g


def _whiteners(g: Array) -> Array:
    """Lower triangular W with W'W the inverse of the Toeplitz matrix of g (Levinson-Durbin).

    Its leading blocks invert the matrix's leading blocks, so one W serves every order.
    """
    size = g.shape[-1]
    w = np.zeros((*g.shape, size))
    a, variance = g[..., :0], g[..., :1]
    for k in range(size):
        if k:
            partial = (
                g[..., k : k + 1] - (a * g[..., k - 1 : 0 : -1]).sum(-1, keepdims=True)
            ) / variance
            a = np.concatenate([a - partial * a[..., ::-1], partial], axis=-1)
            variance = variance * (1 - partial**2)
        w[..., k, :k], w[..., k, k] = -a[..., ::-1], 1
        w[..., k, :] /= np.sqrt(variance)
    return w


def _solve(whitener: Array, v: Array) -> Array:
    w = whitener[..., : v.shape[-1], : v.shape[-1]]
    return np.einsum("...ij,...i->...j", w, np.einsum("...ij,...j->...i", w, v))


def _lagged_steps(y: Array, orders: Sequence[int], most: int) -> tuple[Array, Array]:
    """The first differences with their lags, and for each order the times at which all exist."""
    steps = np.pad(np.diff(y), ((0, 0), (most, 0)), constant_values=np.nan)
    run = (~np.isnan(sliding_window_view(steps[0], most + 1)[:, ::-1])).cumprod(axis=1).sum(axis=1)
    lagged = sliding_window_view(np.nan_to_num(steps), most + 1, axis=1)
    return lagged, run[:, None] > np.array(orders)


def _nu2(lagged: Array, ar: Array, usable: Array) -> Array:
    """Half the mean squared residual of the first differences, for the fit of each order."""
    rows = usable.sum(axis=0)
    weights = np.where(rows >= FEWEST_VALUES // 2, usable / rows, np.nan)
    filters = np.concatenate([-ar[..., ::-1], np.ones((*ar.shape[:2], 1))], axis=-1)
    residuals = lagged @ filters.swapaxes(1, 2)
    return np.einsum("btk,btk,tk->bk", residuals, residuals, weights) / 2


def _impulse_response(ar: Array, count: int) -> Array:
    c = np.ones((*ar.shape[:-1], count))
    for k in range(1, count):
        reach = min(k, ar.shape[-1])
        c[..., k] = (ar[..., :reach] * c[..., k - reach : k][..., ::-1]).sum(axis=-1)
    return c


def _is_stationary(ar: Array) -> Array:
    """Whether every partial autocorrelation lies inside (-1, 1)."""
    stationary = np.ones(ar.shape[:-1], bool)
    while ar.shape[-1]:
        partial, rest = ar[..., -1:], ar[..., :-1]
        stationary &= np.abs(partial[..., 0]) < 1 - 1e-6
        ar = (rest + partial * rest[..., ::-1]) / (1 - partial**2)
    return stationary
