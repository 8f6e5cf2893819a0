"""The moving-window contrast and its variance.

The contrast d_i is the mean of the N samples after sample i, minus the mean of the N before it.
Sample i is in neither window. N is called `window` in the code.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from trendscope.core.gaps import pad_ends
from trendscope.core.types import Array
from trendscope.formulas import power
from trendscope.noise.autoregression import Stationary

MIN_COVERAGE = 0.25  # the fraction of each window that must be observed for a score


class WindowStatistics(NamedTuple):
    """The location, variance and count of the windows beside each sample, over (side, time).

    Row 0 is the window on the left, and row 1 the window on the right.
    """

    location: Array
    variance: Array
    size: Array

    @property
    def contrast(self) -> Array:
        return self.location[1] - self.location[0]

    @property
    def pooled_variance(self) -> Array:
        """s^2, or NaN where both windows are constant."""
        pooled = (self.size * self.variance).sum(axis=0) / self.size.sum(axis=0)
        return np.where(pooled > 0, pooled, np.nan)

    @property
    def effective_count(self) -> Array:
        """n_L n_R / (n_L + n_R)."""
        return self.size.prod(axis=0) / self.size.sum(axis=0)


def _left_and_right(by_start: Array, window: int) -> Array:
    """Rearrange values indexed by a window's first sample to (side, time), with NaN at the ends."""
    by_side = np.full((2, len(by_start) + window - 1), np.nan)
    by_side[:, window:-window] = by_start[: -window - 1], by_start[window + 1 :]
    return by_side


def _moving_sums(x: Array, window: int) -> Array:
    cumulative = np.concatenate([[0], np.cumsum(x)])
    return cumulative[window:] - cumulative[:-window]


def window_counts(observed: Array, window: int) -> Array:
    """Return n_L and n_R over (side, time), or NaN where either is too small for a score."""
    count = _left_and_right(_moving_sums(observed, window), window)
    return np.where((count >= max(2, MIN_COVERAGE * window)).all(axis=0), count, np.nan)


def window_statistics(y: Array, window: int, robust: bool = False) -> WindowStatistics:
    """Return each window's mean and variance, or if `robust` its Huber location and squared MAD."""
    observed = ~np.isnan(y)
    mean = y[observed].mean()  # Subtracted first, so that the sums of squares keep their precision.
    if robust:
        from trendscope.methods.breaks.huber import sliding_huber  # Only this branch needs numba.

        location, variance = sliding_huber(y - mean, window)
    else:
        x = np.where(observed, y - mean, 0)
        n = np.maximum(_moving_sums(observed, window), 2)
        location = _moving_sums(x, window) / n
        variance = (_moving_sums(x * x, window) - n * location**2) / (n - 1)
        variance[variance < 1e-14 * (x @ x) / n] = 0  # rounding error in a constant stretch
    count = window_counts(observed, window)
    location = np.where(np.isnan(count), np.nan, _left_and_right(location, window) + mean)
    return WindowStatistics(location, _left_and_right(variance, window), count)


def mean_contrasts(y: Array, window: int, count: Array) -> Array:
    """Return only the contrasts d_i, given the `window_counts`."""
    x = np.where(np.isnan(y), 0, y - np.nanmean(y))
    left, right = _left_and_right(_moving_sums(x, window), window) / count
    return right - left


class ContrastVariance:
    """Var d_i = w' Sigma w for one pattern of gaps, computed by FFT without forming Sigma.

    `spread` is the noise's relative standard deviation at each sample.
    """

    def __init__(self, observed: Array, window: int, spread: Array | float = 1.0) -> None:
        self.window = window
        self.mask = observed * spread
        self.count = window_counts(observed, window)
        self.fft_size = fft.next_fast_len(len(observed) + 2 * window + 1, real=True)
        self.mask_fft = fft.rfft(self.mask, self.fft_size)

    def under(self, model: Stationary) -> Array:
        """Return the variance of each contrast under this noise model.

        With L and R the sums of the two windows, Var(L + y_i + R) is Var L + Var R + 2 Cov(L, R)
        plus the terms in y_i, here `middle`. That gives Cov(L, R) from variances of sums alone.
        """
        n = self.window
        gamma = model.autocovariance(2 * n + 1)
        side_terms, total_terms, middle_terms = self._terms(gamma, (n, 2 * n + 1, n + 1))
        left, right = _left_and_right(self._variance_of_sums(side_terms, n), n)
        total = pad_ends(self._variance_of_sums(total_terms, 2 * n + 1), n, np.nan)
        middle = middle_terms.sum(axis=0) - self.mask**2 * gamma[0]
        twice_covariance = total - left - right - middle
        n_left, n_right = self.count
        return left / n_left**2 + right / n_right**2 - twice_covariance / (n_left * n_right)

    def _terms(self, gamma: Array, lengths: tuple[int, ...]) -> Array:
        """Return what each sample adds to the variance of a sum of consecutive samples.

        The result is over (length of the sum, 2, time). The middle axis is for the sum that ends
        at the sample, and for the sum that starts at it.
        """
        kernels = np.zeros((len(lengths), self.fft_size))
        for kernel, length in zip(kernels, lengths, strict=True):
            kernel[0], kernel[1:length] = gamma[0], 2 * gamma[1:length]
        kernel_fft = fft.rfft(kernels)
        both_directions = np.stack([kernel_fft, kernel_fft.conj()], axis=1)
        convolved = fft.irfft(self.mask_fft * both_directions, self.fft_size)
        return self.mask * convolved[..., : len(self.mask)]

    @staticmethod
    def _variance_of_sums(terms: Array, length: int) -> Array:
        """Return the variance of each moving sum. As it slides, one term enters and one leaves."""
        entering, leaving = terms.cumsum(axis=1)
        return entering[length - 1 :] - np.concatenate([[0], leaving[:-length]])


def detectable_shift(observed: Array, window: int, model: Stationary, critical: float) -> float:
    """Return the size of step that the test has 80% power for.

    The step is put at the middle one of the dates that have a score. The power is that of the
    contrasts at up to 16 dates around it, which are densest at the step.
    """
    scored = np.flatnonzero(~np.isnan(window_counts(observed, window)[0]))
    step_date = scored[len(scored) // 2]
    nearby = step_date + np.rint(np.linspace(-0.8, 0.8, 15) ** 3 * window).astype(int)
    dates = np.intersect1d(np.r_[nearby, step_date - 1], scored)[:, None]
    times = np.arange(dates[0, 0] - window, dates[-1, 0] + window + 1)
    in_window = observed[times] & (np.abs(times - dates) <= window)
    before, after = in_window & (times < dates), in_window & (times > dates)
    weights = after / after.sum(axis=1, keepdims=True) - before / before.sum(axis=1, keepdims=True)
    covariance = model.covariance_of(weights)
    signal = weights @ (times >= step_date)
    return power.detectable(signal, covariance, np.sqrt(critical * covariance.diagonal()))
