"""The moving-window contrast d_i: the N samples after i, less the N before. i is in neither."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from trendscope.core.gaps import pad_ends
from trendscope.core.types import Array
from trendscope.formulas import power
from trendscope.noise.autoregression import Stationary

MIN_COVER = 0.25  # of each window


class Windows(NamedTuple):
    """Location, variance and count of the window on each side of every sample: two rows each."""

    location: Array
    variance: Array
    size: Array

    @property
    def contrast(self) -> Array:
        return self.location[1] - self.location[0]

    @property
    def pooled_variance(self) -> Array:
        pooled = (self.size * self.variance).sum(axis=0) / self.size.sum(axis=0)
        return np.where(pooled > 0, pooled, np.nan)

    @property
    def effective_count(self) -> Array:
        return self.size.prod(axis=0) / self.size.sum(axis=0)


def sides(by_start: Array, window: int) -> Array:
    """From a value for each window by its start, those to the left and right of each sample."""
    both = np.full((2, len(by_start) + window - 1), np.nan)
    both[:, window:-window] = by_start[: -window - 1], by_start[window + 1 :]
    return both


def _sums(x: Array, window: int) -> Array:
    running = np.concatenate([[0], np.cumsum(x)])
    return running[window:] - running[:-window]


def counts(observed: Array, window: int) -> Array:
    """n_L and n_R, or NaN where either is too small for a score."""
    count = sides(_sums(observed, window), window)
    return np.where((count >= max(2, MIN_COVER * window)).all(axis=0), count, np.nan)


def windows(y: Array, window: int, robust: bool = False) -> Windows:
    observed = ~np.isnan(y)
    level = y[observed].mean()  # taken out, so that the running squares keep their digits
    if robust:
        from trendscope.methods.breaks.huber import sliding_huber  # only then is numba needed

        location, variance = sliding_huber(y - level, window)
    else:
        x, n = np.where(observed, y - level, 0), np.maximum(_sums(observed, window), 2)
        location = _sums(x, window) / n
        variance = (_sums(x * x, window) - n * location**2) / (n - 1)
        variance[variance < 1e-14 * (x @ x) / n] = 0  # rounding, in a stretch that is constant
    count = counts(observed, window)
    return Windows(sides(location, window) + level + 0 * count, sides(variance, window), count)


def contrasts(y: Array, window: int, count: Array) -> Array:
    """Those of `windows` alone, where the `counts` are known."""
    x = np.where(np.isnan(y), 0, y - np.nanmean(y))
    left, right = sides(_sums(x, window), window) / count
    return right - left


class ContrastVariance:
    """Var d_i = w' Sigma w for one pattern of gaps, without forming Sigma."""

    def __init__(self, observed: Array, window: int, spread: Array | float = 1.0) -> None:
        self.mask, self.window = observed * spread, window
        self.count = counts(observed, window)
        self.size = fft.next_fast_len(len(observed) + 2 * window + 1, real=True)
        self.spectrum = fft.rfft(self.mask, self.size)

    def under(self, model: Stationary) -> Array:
        n = self.window
        gamma = model.autocovariance(2 * n + 1)
        side_terms, whole_terms, middle_terms = self._terms(gamma, (n, 2 * n + 1, n + 1))
        left, right = sides(self._variance_of_sums(side_terms, n), n)
        whole = pad_ends(self._variance_of_sums(whole_terms, 2 * n + 1), n, np.nan)
        middle = middle_terms.sum(axis=0) - self.mask**2 * gamma[0]
        twice_covariance = whole - left - right - middle
        n_left, n_right = self.count
        return left / n_left**2 + right / n_right**2 - twice_covariance / (n_left * n_right)

    def _terms(self, gamma: Array, runs: tuple[int, ...]) -> Array:
        """For each length of run, what a sample adds to the variance of a sum that it ends, and of
        one that it starts."""
        kernels = np.zeros((len(runs), self.size))
        for kernel, run in zip(kernels, runs, strict=True):
            kernel[0], kernel[1:run] = gamma[0], 2 * gamma[1:run]
        own = fft.rfft(kernels)
        near = fft.irfft(self.spectrum * np.stack([own, own.conj()], axis=1), self.size)
        return self.mask * near[..., : len(self.mask)]

    @staticmethod
    def _variance_of_sums(terms: Array, run: int) -> Array:
        """For each run of so many samples. As it slides, one term enters and one leaves."""
        entering, leaving = terms.cumsum(axis=1)
        return entering[run - 1 :] - np.concatenate([[0], leaving[:-run]])


def detectable_shift(observed: Array, window: int, model: Stationary, critical: float) -> float:
    """The step, at the middle one of the dates that have a score, that would be found."""
    scored = np.flatnonzero(~np.isnan(counts(observed, window)[0]))
    at = scored[len(scored) // 2]
    near = at + np.rint(np.linspace(-0.8, 0.8, 15) ** 3 * window).astype(int)
    dates = np.intersect1d(np.r_[near, at - 1], scored)[:, None]
    index = np.arange(dates[0, 0] - window, dates[-1, 0] + window + 1)
    before, after = (
        observed[index] & (sign * (index - dates) > 0) & (np.abs(index - dates) <= window)
        for sign in (-1, 1)
    )
    rows = after / after.sum(axis=1, keepdims=True) - before / before.sum(axis=1, keepdims=True)
    covariance = model.covariance_of(rows)
    return power.detectable(
        rows @ (index >= at), covariance, np.sqrt(critical * covariance.diagonal())
    )
