"""The candidate spectra of the noise, their prior, and their posterior given a series.

The variance of the cosine coefficient c_k is sigma^2 (S_k + S_k0 (k0 / k)^4). S is the spectrum of
fractionally integrated AR(2) noise, and one choice of its parameters (a1, a2, d) is a "shape". The
second term is a smooth trend, which exceeds the noise below k0. It absorbs curves and kinks that
would otherwise be counted as noise. docs/noise-model.md has the prior as a table.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array
from trendscope.noise.cosines import MAX_MODELLED, bins_for

LINE_BINS = 2  # k = 0 and 1 carry the level and the slope under test, so the fit leaves them out
#: The memory parameter d. A grid that ended at 0.5 would understate all noise near that end.
D_GRID = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65])
#: Partial autocorrelations at lags 1 and 2. Any pair in (-1, 1) gives a stationary AR(2).
PACF1_GRID = np.sin(np.linspace(-1, 1, 20) * np.arcsin(0.97))
PACF2_GRID = np.array([-0.88, -0.7, -0.45, -0.2, 0.2, 0.45, 0.7, 0.88])
PERSISTENCE_TILT = 1.0  # measured noise persists far more often than it alternates
K0_GRID_SIZE = 8  # the number of values of k0 up to a sixth of the cosines


def _shapes_and_prior() -> tuple[Array, Array]:
    """Return the rows (a1, a2, d), and the prior probability of each.

    White noise, AR(1) and AR(2) are equally probable, and so are d = 0 and d > 0.
    """
    pacf1, pacf2 = map(np.ravel, np.meshgrid(PACF1_GRID, PACF2_GRID))
    # The grid is uneven, and the square root is proportional to the width of each cell.
    ar1_prior = np.sqrt(1 - PACF1_GRID**2) * np.exp(PERSISTENCE_TILT * PACF1_GRID)
    ar2_prior = np.tile(ar1_prior, len(PACF2_GRID)) * (1 - pacf2**2)
    a1 = np.r_[0, PACF1_GRID, pacf1 * (1 - pacf2)]
    a2 = np.r_[0, 0 * PACF1_GRID, pacf2]
    ar_prior = np.r_[1, ar1_prior / ar1_prior.sum(), ar2_prior / ar2_prior.sum()] / 3
    d_prior = np.where(D_GRID > 0, 0.5 / (len(D_GRID) - 1), 0.5)
    rows = np.c_[np.tile(a1, len(D_GRID)), np.tile(a2, len(D_GRID)), np.repeat(D_GRID, len(a1))]
    return rows, np.outer(d_prior, ar_prior).ravel()


PARAMETERS, SHAPE_PRIOR = _shapes_and_prior()
IS_SHORT_MEMORY = PARAMETERS[:, 2] == 0


def _spectra(w: Array) -> Array:
    """Return S(w) = (2 sin(w/2))^(-2d) / |1 - a1 e^(-iw) - a2 e^(-2iw)|^2, over (shape, w)."""
    a1, a2, d = PARAMETERS.T[..., None]
    denominator = 1 + a1**2 + a2**2 - 2 * a1 * (1 - a2) * np.cos(w) - 2 * a2 * np.cos(2 * w)
    return (2 * np.sin(w / 2)) ** (-2 * d) / denominator


class SpectrumTable(NamedTuple):
    """The terms of the likelihood that depend only on the length of the series, for sigma = 1."""

    noise: Array  # S over (shape, bin)
    trend: Array  # S_k0 k0^4 over (k0, shape)
    trend_decay: Array  # k^-4 for each bin
    precision: Array  # 1 / variance over (k0 x shape, bin from LINE_BINS on)
    log_determinant: Array  # the sum of log variance over the cosines, for each k0 x shape
    log_prior: Array


def table_for(length: int) -> SpectrumTable:
    """Return the table for a series. All series longer than MAX_MODELLED share one."""
    return _build_table(min(length, MAX_MODELLED))


@lru_cache(maxsize=16)
def _build_table(n_cosines: int) -> SpectrumTable:
    bins = bins_for(n_cosines)
    noise = _spectra(np.pi * bins.centre / n_cosines)
    trend_decay = bins.centre**-4.0
    # Trends that exceed the noise at nearly every scale are rare, but must not count as noise.
    k0 = np.r_[np.geomspace(1, n_cosines / 6, K0_GRID_SIZE), n_cosines / 3, n_cosines * 0.9]
    # The first entry of the prior, and the first row of `trend`, are for no trend: k0 = 0.
    k0_prior = np.r_[0.8, np.full(K0_GRID_SIZE, 0.195 / K0_GRID_SIZE), 0.004, 0.001]
    trend = np.vstack([np.zeros(len(noise)), (_spectra(np.pi * k0 / n_cosines) * k0**4).T])
    variance = (noise + trend[..., None] * trend_decay)[..., LINE_BINS:].reshape(trend.size, -1)
    precision = (1 / variance).astype(np.float32)
    log_determinant = np.log(variance) @ bins.size[LINE_BINS:]
    log_prior = np.log(np.outer(k0_prior, SHAPE_PRIOR)).ravel()
    return SpectrumTable(noise, trend, trend_decay, precision, log_determinant, log_prior)


def evidence(power: Array, length: int, weight: float) -> tuple[Array, Array]:
    """Return the unnormalised log posterior and the estimate of sigma^2, both over (k0, shape).

    The likelihood is that of independent normal c_k, with sigma^2 integrated out. `power` is the
    mean of c_k^2 in each bin, and `weight` is the degrees of freedom of one cosine.
    """
    return _cached_evidence(power.astype(float).tobytes(), min(length, MAX_MODELLED), weight)


@lru_cache(maxsize=8)  # each step model is evaluated in the fit, and again for the posterior
def _cached_evidence(power_bytes: bytes, n_cosines: int, weight: float) -> tuple[Array, Array]:
    table = _build_table(n_cosines)
    bin_sizes = bins_for(n_cosines).size[LINE_BINS:]
    n = bin_sizes.sum()
    power = np.frombuffer(power_bytes)[LINE_BINS : LINE_BINS + len(bin_sizes)]
    unit = power.max()  # divided out so that single precision is enough, whatever the data's unit
    sum_of_squares = table.precision @ (bin_sizes * power / unit).astype(np.float32)
    sigma2 = unit / n * sum_of_squares.astype(float)
    log_posterior = table.log_prior - weight / 2 * (table.log_determinant + n * np.log(sigma2))
    return log_posterior.reshape(table.trend.shape), sigma2.reshape(table.trend.shape)
