"""Autoregressive models: Yule-Walker fits to series with gaps, and the variances they imply."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from trendscope.core.options import JsonArray
from trendscope.core.types import Array


class Stationary(ABC):
    """A stationary process, described by its autocovariance. Sigma is its covariance matrix."""

    @abstractmethod
    def autocovariance(self, lags: int) -> Array:
        """Return the autocovariance at lags 0 to `lags` - 1."""

    def variance_of(self, weights: Array) -> float:
        """Return the variance w' Sigma w of a weighted sum, without forming Sigma."""
        covariance = self.autocovariance(len(weights))
        products = lagged_sums(weights, len(weights))
        return float(2 * covariance @ products - covariance[0] * products[0])

    def covariance_of(self, rows: Array) -> Array:
        """Return the covariance W Sigma W' of weighted sums, given a row of weights for each."""
        from scipy.fft import next_fast_len

        length = rows.shape[1]
        covariance = self.autocovariance(length)
        size = next_fast_len(2 * length, real=True)
        spectrum = 2 * np.fft.rfft(covariance, size).real - covariance[0]
        return np.fft.irfft(np.fft.rfft(rows, size) * spectrum, size)[:, :length] @ rows.T


@dataclass(frozen=True)
class AR(Stationary):
    """The process x(t) = sum_j a_j x(t - j) + e(t), whose coefficients are the a_j."""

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
        """The largest modulus of a characteristic root. It is below 1 for a stationary process."""
        return float(np.abs(np.roots(np.r_[1, -self.coefficients])).max(initial=0))

    def memory(self, fraction: float = 1e-4) -> int:
        """Return the number of steps after which the impulse response has decayed to `fraction`."""
        decay = np.clip(self.largest_root, 1e-9, 0.9995)
        return self.order + int(np.log(fraction) / np.log(decay))

    def autocovariance(self, lags: int) -> Array:
        """Return lags 0 to `lags` - 1, from the spectrum on a grid too fine for wrap-around."""
        size = 2 ** int(np.log2(2 * self.memory(1e-13) + 2) + 1)
        spectrum = self.variance / np.abs(np.fft.rfft(np.r_[1, -self.coefficients], size)) ** 2
        covariance = np.fft.irfft(spectrum)[: min(lags, size // 2)]
        return np.pad(covariance, (0, lags - len(covariance)))

    def innovations(self, x: Array) -> Array:
        """Return the one-step prediction errors: NaN where x(t) or x(t - 1) is missing."""
        predicted = np.convolve(np.nan_to_num(x), np.r_[0, self.coefficients])[: len(x)]
        unknown = np.isnan(np.r_[np.nan, x[:-1]]) | (np.arange(len(x)) < self.order)
        return np.where(unknown, np.nan, x - predicted) if self.order else x


def lagged_sums(x: Array, lags: int) -> Array:
    """Return sum_t x(t) x(t - k), for k from 0 to `lags` - 1."""
    if lags <= 64:
        return np.array([x[k:] @ x[: max(len(x) - k, 0)] for k in range(lags)])
    size = 2 ** int(np.log2(len(x) + lags) + 1)
    return np.fft.irfft(np.abs(np.fft.rfft(x, size)) ** 2)[:lags]


def sample_autocovariance(x: Array, lags: int) -> Array:
    """Return the sample autocovariance about zero, at lags 0 to `lags` - 1.

    With gaps, each lag is estimated from the pairs in which both values are observed.
    """
    observed = np.flatnonzero(~np.isnan(x))
    x = x[observed[0] : observed[-1] + 1]
    filled = np.nan_to_num(x)
    sums = lagged_sums(filled, lags)
    if len(observed) == len(x):
        return sums / len(x)
    # Each lag is divided by the squares of the very samples that it pairs. Their sampling error
    # then cancels, where it would otherwise swamp the small innovations of a persistent series.
    present, squares = (~np.isnan(x)).astype(float), filled**2
    paired_squares = np.zeros(lags)
    for k in range(min(lags, len(x))):
        paired_squares[k] = (
            squares[k:] @ present[: len(x) - k] + squares[: len(x) - k] @ present[k:]
        )
    correlation = np.divide(2 * sums, paired_squares, out=np.zeros(lags), where=paired_squares > 0)
    return correlation * (1 - np.arange(lags) / len(x)) * sums[0] / len(observed)


def yule_walker(covariance: Array) -> list[AR]:
    """Return the fits of order 0, 1, ... for as long as they are stationary (Levinson-Durbin)."""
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


def fit_autoregression(
    x: Array, max_order: int, min_order: int = 0, penalty: float = 2.0, n_fitted: int = 0
) -> AR:
    """Return the Yule-Walker fit whose order minimises n log(variance) + penalty * order.

    The order runs from `min_order` to `max_order`. `penalty` is 2 for AIC and log n for BIC.
    `n_fitted` is the number of levels or slopes that were fitted to get the residuals `x`. Each
    lowers every autocovariance by about the long-run variance over n, and that bias is corrected.
    """
    present = ~np.isnan(x)
    n = np.count_nonzero(present)

    def select_order(covariance: Array) -> AR:
        fits = yule_walker(covariance)
        fits = fits[min(min_order, len(fits) - 1) :]
        return min(
            fits, key=lambda fit: n * np.log(max(fit.variance, 1e-300)) + penalty * fit.order
        )

    covariance = sample_autocovariance(x, max_order + 1)
    if np.count_nonzero(np.diff(present)) > len(x) / 200 and covariance[0] > 0:
        # With scattered gaps each lag uses different pairs, and AIC mistakes the sampling error for
        # structure. So short gaps are imputed from the current fit, and the model is refitted.
        model = select_order(covariance[:3])
        rng = np.random.default_rng(0)
        n_nearby = np.convolve(present, np.ones(2 * max_order + 1))[max_order : max_order + len(x)]
        for _ in range(5):
            imputed = np.where(n_nearby > 0, _impute_gaps(x, model, rng), np.nan)
            covariance = sample_autocovariance(imputed, max_order + 1)
            model = select_order(covariance)
    model = select_order(covariance)
    bias = min(n_fitted * model.long_run_variance / len(x), covariance[0])
    return yule_walker(covariance[: model.order + 1] + bias)[-1]


def _impute_gaps(x: Array, model: AR, rng: np.random.Generator) -> Array:
    """Return `x` with its gaps drawn from their distribution given the observed values.

    This is one step of stochastic EM. The precision matrix of the gaps is banded.
    """
    from scipy.linalg import solveh_banded

    gaps, filled = np.flatnonzero(np.isnan(x)), np.nan_to_num(x)
    whitening = np.r_[1, -model.coefficients]
    innovations = np.sqrt(model.variance) * rng.standard_normal(len(x) + model.order)
    misfit = innovations - np.convolve(filled, whitening)
    precision = np.r_[lagged_sums(whitening, len(whitening)), 0]
    bands = np.zeros((min(len(whitening), len(gaps)), len(gaps)))
    for k, band in enumerate(bands):
        distance = gaps[k:] - gaps[: len(gaps) - k]
        band[: len(distance)] = precision[np.minimum(distance, len(whitening))]
    score = np.correlate(misfit, whitening)[gaps]
    filled[gaps] = solveh_banded(bands, score, lower=True) if len(bands) > 1 else score / bands[0]
    return filled


def long_run_variance_with_gaps(model: AR, observed: Array) -> float:
    """Return the long-run variance per observed sample.

    Scattered gaps remove pairs of neighbours, which moves it towards the marginal variance.
    """
    lags = min(model.memory(), len(observed) // 2) + 1
    pairs = lagged_sums(observed.astype(float), lags) / (len(observed) - np.arange(lags))
    fraction_lost = 1 - pairs / pairs[0]
    return float(model.long_run_variance - 2 * model.autocovariance(lags) @ fraction_lost)


def step_variance(model: AR, observed: Array) -> float:
    """Return the variance by which to judge a step: the larger of the long-run and the marginal.

    The first applies far from the date of the step, and the second next to it.
    """
    return max(long_run_variance_with_gaps(model, observed), model.autocovariance(1)[0])
