"""The long-run variance of AR(p) errors under an unknown trend (Khismatullina and Vogt 2020).

Differencing removes the trend. The names q, r_bar and nu2 follow "Long-run variance" in
docs/methods/long_run_variance.md. The estimator takes many series at once, as rows, because
the bootstrap repeats the whole estimate in each draw.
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
from trendscope.preparation.splits import remove_strongest_step

Criterion = Literal["auto", "bic", "aic", "aicc", "fpe", "hq"]
FEWEST_VALUES = 20
HIGHEST_ORDER = 30  # that an information criterion tries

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
    """The AR fits to many series, with one row or entry for each."""

    ar: Array  # padded with zeros to the highest order tried
    innovation_variance: Array
    order: Array
    stationary: Array

    @property
    def lrv(self) -> Array:
        return self.innovation_variance / (1 - self.ar.sum(axis=1)) ** 2


@dataclass(frozen=True)
class LongRunFit:
    """The AR fit to one series, and the tuning parameters that it was made with."""

    model: AR
    q: int
    r_bar: int
    detrended: bool  # whether a steep trend or a large step was taken out first


def fit_long_run(
    y: Array, order: int | str, q: int, r_bar: int, adapt_q: bool = True
) -> LongRunFit:
    """Fit the AR model to one series. With `adapt_q`, q is adapted to its length and memory."""
    count = count_observed(y)
    q = min(q, count // 4) if adapt_q else q
    r_bar = min(r_bar, count // 4)
    highest = max(_candidate_orders(order, count))
    if count < (needed := max(4 * highest, q + highest + 5)):
        raise InputError(
            f"An AR({highest}) fit with q = {q} needs {needed} values, and there are {count}. "
            "Lower `order` or `q`, or use a longer record."
        )
    cubic_residuals = y - polynomial(y, 3)(np.arange(len(y)))
    if np.nanstd(cubic_residuals) < 1e-10 * np.nanstd(y):
        raise InputError("The series is a smooth curve with no noise to measure. Give `sigma`.")
    model, q_used = _fit_ar(y, order, q, r_bar, adapt_q)
    # Differencing does not remove a steep trend or a large step, which then look like persistent
    # noise. Always removing them first would understate true persistence. So the fit to residuals
    # is used only if its variance is far lower, and its memory too short for persistent noise.
    detrended = False
    if adapt_q and (model is None or model.largest_root > 0.5):
        raw_lrv = model.long_run_variance if model else np.inf
        min_ratio = 8 if count >= 50 else 200
        max_root = max(0.35, 1 - 60 / count)
        for residuals in (cubic_residuals, remove_strongest_step(y)):
            fit, _ = _fit_ar(residuals, order, q, r_bar, grow_q=False)
            if fit and fit.largest_root < max_root and raw_lrv > min_ratio * fit.long_run_variance:
                model, q_used = fit, q
                detrended = True
                break
    if model is None or model.largest_root > 1 - 2 / len(y):  # a shock would outlast the record
        raise InputError(
            "The AR fit to the noise is not stationary: the series wanders like a random walk, has "
            "a season, or has too few neighbouring values. Deseasonalise it, resample it to a "
            "coarser step, or test its differences."
        )
    return LongRunFit(model, q_used, r_bar, detrended)


def _fit_ar(y: Array, order: int | str, q: int, r_bar: int, grow_q: bool) -> tuple[AR | None, int]:
    """Return the fit, or None if it is not stationary, and the q that it used.

    With `grow_q`, q is raised until it exceeds the memory of the fitted noise.
    """
    while True:
        fits = estimate_by_row(y[None], order, q, r_bar)
        model = AR(fits.ar[0, : fits.order[0]], fits.innovation_variance[0])
        # Differences over more than a tenth of the record would be affected by the trend.
        next_q = min(model.memory(0.05) if fits.stationary[0] else 2 * q, count_observed(y) // 10)
        if not grow_q or next_q <= 1.1 * q:
            return model if fits.stationary[0] else None, q
        q = next_q


def _candidate_orders(order: int | str, count: int) -> Sequence[int]:
    """Return the orders to try: the given one, or 1 to 9, and more for a long series."""
    if isinstance(order, int):
        return [order]
    highest = min(max(9, int(count ** (1 / 3))), HIGHEST_ORDER, count // 10)
    return range(1, max(1, highest) + 1)


def estimate_by_row(y: Array, order: int | str, q: int, r_bar: int) -> Estimates:
    """Fit every candidate order to each row, and return the best. The rows share their gaps.

    A pilot fit solves the Yule-Walker equations of the q-th differences. Its innovation variance
    and impulse response c correct the equations of the r-th differences, for r = 1 to r_bar. The
    mean of their solutions is the final fit.
    """
    count = count_observed(y[0])
    orders = _candidate_orders(order, count)
    max_order = max(*orders, 1)
    with np.errstate(all="ignore"):  # a degenerate fit ends as NaN, and counts as not stationary
        spans = (q, *range(1, r_bar + 1))
        gamma = np.array([_difference_covariances(y, span, max_order) for span in spans])
        whiteners = _whiteners(gamma[..., :max_order])
        pilot, ar = np.zeros((2, len(y), len(orders), max_order))
        for k, p in enumerate(orders):
            pilot[:, k, :p] = _solve(whiteners[0], gamma[0, :, 1 : p + 1])
        lagged, usable = _lagged_differences(y, orders, max_order)
        pilot_variance = _nu2(lagged, pilot, usable)
        c = _impulse_response(pilot, r_bar)
        for k, p in enumerate(orders):
            lags = np.arange(1, r_bar + 1)[:, None] - np.arange(1, p + 1)
            shifted = np.where(lags >= 0, c[:, k, np.maximum(lags, 0)], 0).swapaxes(0, 1)
            right_side = gamma[1:, :, 1 : p + 1] + pilot_variance[:, k, None] * shifted
            ar[:, k, :p] = _solve(whiteners[1:], right_side).mean(axis=0)
        variance = _nu2(lagged, ar, usable)
        stationary = _is_stationary(ar) & (variance > 0)
        score = np.log(variance)
        if not isinstance(order, int):
            if count < y.shape[1]:
                # With gaps, higher orders use fewer times and could win by chance. So orders are
                # compared on the times that all can use, and one that leaves too few is dropped.
                n_usable = usable.sum(axis=0)
                enough = n_usable >= min(n_usable[0] / 2, 1000)
                common = usable[:, enough].all(axis=1, keepdims=True)
                score = np.where(enough, np.log(_nu2(lagged, ar, common & enough)), np.inf)
                count = max(int(common.sum()), max_order + 3)
            score = score + _PENALTIES[order](np.array(orders), count)
        best = np.where(stationary, score, np.inf).argmin(axis=1)
    selected = np.arange(len(y)), best
    return Estimates(ar[selected], variance[selected], np.array(orders)[best], stationary[selected])


def _difference_covariances(y: Array, span: int, max_order: int) -> Array:
    """Return the autocovariances of y(t) - y(t - span), at lags 0 to `max_order`.

    With gaps, the mean of the observed products stands in for the missing ones.
    """
    differences = y[:, span:] - y[:, :-span]
    n = differences.shape[1]
    present = ~np.isnan(differences[0])
    differences[:, ~present] = 0
    gamma = np.empty((len(y), max_order + 1))
    for k in range(max_order + 1):
        pairs = np.count_nonzero(present[k:] & present[: n - k])
        gamma[:, k] = np.einsum("bt,bt->b", differences[:, k:], differences[:, : n - k])
        gamma[:, k] *= (n - k) / n / (pairs or np.nan)
    return gamma


def _whiteners(gamma: Array) -> Array:
    """Return the lower triangular W for which W'W inverts the Toeplitz matrix of `gamma`.

    It comes from the Levinson-Durbin recursion. Its leading blocks invert the matrix's leading
    blocks, so one W serves every order.
    """
    size = gamma.shape[-1]
    w = np.zeros((*gamma.shape, size))
    a, variance = gamma[..., :0], gamma[..., :1]
    for k in range(size):
        if k:
            predicted = (a * gamma[..., k - 1 : 0 : -1]).sum(-1, keepdims=True)
            partial = (gamma[..., k : k + 1] - predicted) / variance
            a = np.concatenate([a - partial * a[..., ::-1], partial], axis=-1)
            variance = variance * (1 - partial**2)
        w[..., k, :k] = -a[..., ::-1]
        w[..., k, k] = 1
        w[..., k, :] /= np.sqrt(variance)
    return w


def _solve(whitener: Array, v: Array) -> Array:
    """Return W'W v, which solves the Yule-Walker equations with right-hand side `v`."""
    w = whitener[..., : v.shape[-1], : v.shape[-1]]
    return np.einsum("...ij,...i->...j", w, np.einsum("...ij,...j->...i", w, v))


def _lagged_differences(y: Array, orders: Sequence[int], max_order: int) -> tuple[Array, Array]:
    """Return the first differences with their lags, and which times each order can use."""
    differences = np.pad(np.diff(y), ((0, 0), (max_order, 0)), constant_values=np.nan)
    present = ~np.isnan(sliding_window_view(differences[0], max_order + 1)[:, ::-1])
    run_length = present.cumprod(axis=1).sum(axis=1)
    lagged = sliding_window_view(np.nan_to_num(differences), max_order + 1, axis=1)
    return lagged, run_length[:, None] > np.array(orders)


def _nu2(lagged: Array, ar: Array, usable: Array) -> Array:
    """Return nu^2 for each order: half the mean squared residual of the first differences."""
    n_usable = usable.sum(axis=0)
    weights = np.where(n_usable >= FEWEST_VALUES // 2, usable / n_usable, np.nan)
    filters = np.concatenate([-ar[..., ::-1], np.ones((*ar.shape[:2], 1))], axis=-1)
    residuals = lagged @ filters.swapaxes(1, 2)
    return np.einsum("btk,btk,tk->bk", residuals, residuals, weights) / 2


def _impulse_response(ar: Array, count: int) -> Array:
    """Return the first `count` coefficients of the moving-average form of each AR model."""
    c = np.ones((*ar.shape[:-1], count))
    for k in range(1, count):
        terms = min(k, ar.shape[-1])
        c[..., k] = (ar[..., :terms] * c[..., k - terms : k][..., ::-1]).sum(axis=-1)
    return c


def _is_stationary(ar: Array) -> Array:
    """Whether every partial autocorrelation lies inside (-1, 1)."""
    stationary = np.ones(ar.shape[:-1], bool)
    while ar.shape[-1]:
        lower, partial = ar[..., :-1], ar[..., -1:]
        stationary &= np.abs(partial[..., 0]) < 1 - 1e-6
        ar = (lower + partial * lower[..., ::-1]) / (1 - partial**2)
    return stationary
