"""Autoregressive noise: fitting it to a series with gaps, and what follows from the fit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from trendscope.core.options import JsonArray
from trendscope.core.types import Array


class Stationary(ABC):
    """Noise that is known by its autocovariance."""

    @abstractmethod
    def autocovariance(self, lags: int) -> Array:
        """At lags 0 to `lags` - 1."""

    def variance_of(self, weights: Array) -> float:
        """w' Sigma w, without forming Sigma."""
        covariance = self.autocovariance(len(weights))
        products = lagged_sums(weights, len(weights))
        return float(2 * covariance @ products - covariance[0] * products[0])

    def covariance_of(self, rows: Array) -> Array:
        """W Sigma W', for a row of weights for each sum."""
        from scipy.fft import next_fast_len

        length = rows.shape[1]
        covariance = self.autocovariance(length)
        size = next_fast_len(2 * length, real=True)
        spectrum = 2 * np.fft.rfft(covariance, size).real - covariance[0]
        return np.fft.irfft(np.fft.rfft(rows, size) * spectrum, size)[:, :length] @ rows.T


@dataclass(frozen=True)
class AR(Stationary):
    coefficients: JsonArray
    variance: float  # of the innovations

    @property
    def order(self) -> int:
        return len(self.coefficients)

    @property
    def long_run_variance(self) -> float:
        return float(self.variance / (1 - self.coefficients.sum()) ** 2)

    @property
    def largest_root(self) -> float:
        """Below 1 for stationary noise."""
        return float(np.abs(np.roots(np.r_[1, -self.coefficients])).max(initial=0))

    def memory(self, share: float = 1e-4) -> int:
        """The number of steps after which a shock has decayed to this share."""
        return self.order + int(np.log(share) / np.log(np.clip(self.largest_root, 1e-9, 0.9995)))

    def autocovariance(self, lags: int) -> Array:
        """At lags 0 to `lags` - 1, from the spectrum on a grid too fine for them to wrap around."""
        size = 2 ** int(np.log2(2 * self.memory(1e-13) + 2) + 1)
        spectrum = self.variance / np.abs(np.fft.rfft(np.r_[1, -self.coefficients], size)) ** 2
        found = np.fft.irfft(spectrum)[: min(lags, size // 2)]
        return np.pad(found, (0, lags - len(found)))

    def innovations(self, x: Array) -> Array:
        """What the past does not predict. NaN where the sample or the one before it is missing."""
        past = np.convolve(np.nan_to_num(x), np.r_[0, self.coefficients])[: len(x)]
        unknown = np.isnan(np.r_[np.nan, x[:-1]]) | (np.arange(len(x)) < self.order)
        return np.where(unknown, np.nan, x - past) if self.order else x


def lagged_sums(x: Array, lags: int) -> Array:
    """sum_t x(t) x(t - k), for k from 0 to `lags` - 1."""
    if lags <= 64:
        return np.array([x[k:] @ x[: max(len(x) - k, 0)] for k in range(lags)])
    size = 2 ** int(np.log2(len(x) + lags) + 1)
    return np.fft.irfft(np.abs(np.fft.rfft(x, size)) ** 2)[:lags]


def sample_autocovariance(x: Array, lags: int) -> Array:
    """The usual estimate about zero. With gaps, each lag is scaled by the pairs that exist."""
    observed = np.flatnonzero(~np.isnan(x))
    x = x[observed[0] : observed[-1] + 1]
    filled = np.nan_to_num(x)
    sums = lagged_sums(filled, lags)
    if len(observed) == len(x):
        return sums / len(x)
    # A ratio to the squares of the very samples that are paired: their scatter then cancels,
    # where it would otherwise pass for noise and swamp a persistent series' small innovations.
    present, squares = (~np.isnan(x)).astype(float), filled**2
    paired = np.array(
        [
            squares[k:] @ present[: max(len(x) - k, 0)]
            + squares[: max(len(x) - k, 0)] @ present[k:]
            for k in range(lags)
        ]
    )
    correlation = np.divide(2 * sums, paired, out=np.zeros(lags), where=paired > 0)
    return correlation * (1 - np.arange(lags) / len(x)) * sums[0] / len(observed)


def yule_walker(covariance: Array) -> list[AR]:
    """The fits of each order from 0 (Levinson-Durbin), as far as they are stationary."""
    fits = [AR(np.zeros(0), covariance[0])]
    for order in range(1, len(covariance)):
        a, variance = fits[-1].coefficients, fits[-1].variance
        if variance <= 0:
            break
        partial = (covariance[order] - a @ covariance[order - 1 : 0 : -1]) / variance
        if abs(partial) >= 1 - 1e-9:
            break
        fits.append(AR(np.r_[a - partial * a[::-1], partial], variance * (1 - partial**2)))
    return fits


def best_fit(x: Array, most: int, fewest: int = 0, price: float = 2.0, spent: int = 0) -> AR:
    """The fit with the smallest AIC, or with another `price` for each coefficient.

    `spent` counts the levels or slopes that were fitted to get `x`. Each took some slow variation
    with it, about lrv / n of every autocovariance, and that is put back.
    """
    present = ~np.isnan(x)
    count = np.count_nonzero(present)

    def chosen(covariance: Array) -> AR:
        fits = yule_walker(covariance)
        fits = fits[min(fewest, len(fits) - 1) :]
        return min(
            fits, key=lambda fit: count * np.log(max(fit.variance, 1e-300)) + price * fit.order
        )

    covariance = sample_autocovariance(x, most + 1)
    if np.count_nonzero(np.diff(present)) > len(x) / 200 and covariance[0] > 0:
        # With scattered gaps each lag rests on other pairs, and AIC takes that scatter for
        # structure. So short gaps are filled from the fit so far, and the fit is made again.
        model, rng = chosen(covariance[:3]), np.random.default_rng(0)
        short = np.convolve(present, np.ones(2 * most + 1))[most : most + len(x)] > 0
        for _ in range(5):
            covariance = sample_autocovariance(
                np.where(short, _filled(x, model, rng), np.nan), most + 1
            )
            model = chosen(covariance)
    model = chosen(covariance)
    lost = min(spent * model.long_run_variance / len(x), covariance[0])
    return yule_walker(covariance[: model.order + 1] + lost)[-1]


def _filled(x: Array, model: AR, rng: np.random.Generator) -> Array:
    """`x` with its gaps drawn from their law given the rest: one step of stochastic EM."""
    from scipy.linalg import solveh_banded

    gaps, filled = np.flatnonzero(np.isnan(x)), np.nan_to_num(x)
    whitening = np.r_[1, -model.coefficients]
    misfit = np.sqrt(model.variance) * rng.standard_normal(len(x) + model.order) - np.convolve(
        filled, whitening
    )
    precision = np.r_[lagged_sums(whitening, len(whitening)), 0]
    bands = np.zeros((min(len(whitening), len(gaps)), len(gaps)))
    for k, band in enumerate(bands):
        band[: len(gaps) - k] = precision[
            np.minimum(gaps[k:] - gaps[: len(gaps) - k], len(whitening))
        ]
    pull = np.correlate(misfit, whitening)[gaps]
    filled[gaps] = solveh_banded(bands, pull, lower=True) if len(bands) > 1 else pull / bands[0]
    return filled


def thinned_variance(model: AR, observed: Array) -> float:
    """The long-run variance per observed sample: scattered gaps bring it nearer the plain one."""
    lags = min(model.memory(), len(observed) // 2) + 1
    pairs = lagged_sums(observed.astype(float), lags) / (len(observed) - np.arange(lags))
    lost = 1 - pairs / pairs[0]
    return float(model.long_run_variance - 2 * model.autocovariance(lags) @ lost)


def step_variance(model: AR, observed: Array) -> float:
    """The variance to judge a step by: long-run far from its date, and the plain one next to it."""
    return max(thinned_variance(model, observed), model.autocovariance(1)[0])
