"""Generalised least squares, averaged over the spectra that the noise may have.

For one spectrum S, it is weighted least squares on the cosines, with weights w = 1 / S. With n
cosines and p columns X, and the coefficients and the noise's variance integrated out,

    log evidence = log prior + sum(log w) / 2 - log det(X'WX) / 2 - (n - p) log(RSS) / 2

Many series that share a design are fitted together. Arrays are over (series, spectrum, ...), and
those that are the same for all series have length 1 along the first axis.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from trendscope.core.types import Array
from trendscope.regression.mixture import TMixture
from trendscope.regression.sampling import Sampling
from trendscope.regression.spectra import Spectra

#: Residuals below this share of the data are rounding errors.
_ROUNDING = 1e-12
_MAX_SWEPT = 5  # Columns.
_BIN_GROWTH = 1.2  # Each bin of measured cosines ends at this multiple of where it starts.


class FastBand(NamedTuple):
    """The cosines of a long record that are too fast to be modelled. Their variance is measured.

    There are so many that they would decide the spectrum, which is needed for the slow ones.
    """

    precision: Array  # 1 / variance, over (series, fast cosine).
    freedom: Array  # How many they count for, in each series.
    #: The variance factor of each spectrum in each series, which puts both bands on one scale.
    scale: Array


class Regression:
    """The posterior of a regression, given series and the design's columns, both over time.

    Unless a `fast_band` is given, a long record's is measured from the residuals.
    """

    def __init__(
        self,
        spectra: Spectra,
        sampling: Sampling,
        series: Array,
        columns: Array,
        fast_band: FastBand | None = None,
    ) -> None:
        self.sampling = sampling
        series, columns = sampling.cosines(series), sampling.cosines(columns)
        self.spectra, self.weights = spectra, 1 / spectra.variance
        self.modelled, self.terms = spectra.variance.shape[1], columns.shape[1]
        # Orthonormal columns, and data less their least-squares fit, keep rounding errors small.
        basis, triangle = np.linalg.qr(columns)
        self.from_basis = np.linalg.inv(triangle)
        self.design = np.hstack([basis, sampling.gap_columns])
        self.offset = series.T @ basis
        self.series = series.T - self.offset @ basis.T
        self.floor = _ROUNDING**2 * (series**2).sum(axis=0)[:, None] + 1e-300
        self.slow_freedom = self.modelled - self.design.shape[1]
        self.fast_band = fast_band
        if len(series) > self.modelled and not fast_band:
            self._measure_fast_band()
        self._solve()

    def products(self, left: Array, right: Array) -> Array:
        """Return L'WR for two matrices of cosines, over (series, spectrum, left, right)."""
        slow = slice(self.modelled)
        weighted = self.weights[:, None] * left[slow].T
        product = (weighted.reshape(-1, self.modelled) @ right[slow]).reshape(
            1, *weighted.shape[:2], -1
        )
        if not (band := self.fast_band):
            return product
        fast = (band.precision[:, None] * left[self.modelled :].T) @ right[self.modelled :]
        return product + band.scale[..., None, None] * fast[:, None]

    def sums(self, factors: Array, columns: Array) -> Array:
        """Return the weighted sums of each series' `factors` times each column.

        `factors` are over (series, cosine), and the result is over (series, spectrum, column).
        """
        slow = slice(self.modelled)
        if len(factors) < columns.shape[1]:  # Whichever order has the smaller intermediate.
            total = (factors[:, None, slow] * self.weights) @ columns[slow]
        else:
            weighted = self.weights[:, None] * columns[slow].T
            total = factors[:, slow] @ weighted.reshape(-1, self.modelled).T
            total = total.reshape(len(factors), *weighted.shape[:2])
        if not (band := self.fast_band):
            return total
        fast = (band.precision * factors[:, self.modelled :]) @ columns[self.modelled :]
        return total + band.scale[..., None] * fast[:, None]

    def _solve(self) -> None:
        gram = self.products(self.design, self.design)
        self.inverse, log_determinant = _invert(gram)
        moments = self.sums(self.series, self.design)
        self.solution = np.einsum("...ij,...j->...i", self.inverse, moments)
        total = self.sums(self.series**2, np.ones((len(self.design), 1)))[..., 0]
        explained = np.einsum("...i,...i->...", moments, self.solution)
        self.rss = np.maximum(total - explained, np.maximum(self.floor, 1e-14 * total))
        log_weights = np.log(self.weights).sum(axis=1)
        self.freedom = np.full((1, 1), float(self.slow_freedom))
        if band := self.fast_band:
            log_weights = log_weights + band.freedom * np.log(band.scale)
            self.freedom = self.freedom + band.freedom
        self.log_evidence = (
            self.spectra.log_prior
            + (log_weights - log_determinant - self.freedom * np.log(self.rss)) / 2
        )
        self.log_total = log_sum(self.log_evidence, axis=1)
        self.posterior = np.exp(self.log_evidence - self.log_total[:, None])

    def posterior_among(self, allowed: Array) -> Array:
        """Return the posterior over the spectra if only these are allowed."""
        return softmax(np.where(allowed, self.log_evidence, -np.inf), axis=1)

    def _measure_fast_band(self) -> None:
        length, slow = len(self.design), slice(self.modelled)
        bins = max(1, round(np.log(length / self.modelled) / np.log(_BIN_GROWTH)))
        edges = np.r_[0, 4, 16, 64, np.geomspace(self.modelled, length, bins + 1).round()]
        first, size = edges[:-1].astype(int), np.diff(edges).astype(int)
        gap_count = self.design.shape[1] - self.terms
        # Filled gaps have no fast variation, and would make the noise seem smaller.
        observed = len(self.sampling.rows) / length
        # Weights that were estimated from the same cosines look more precise than they are.
        inflation = (1 + 4 / size) / observed

        def precision_of(residuals: Array) -> Array:
            variance = np.add.reduceat(residuals**2, first, axis=1) / size + self.floor / length
            return np.repeat(1 / (inflation * variance), size, axis=1)

        columns = self.design[:, : self.terms]
        weighted = precision_of(self.series)[:, None] * columns.T
        pilot = np.linalg.solve(weighted @ columns, weighted @ self.series[..., None])[..., 0]
        residuals = self.series - pilot @ columns.T
        precision = precision_of(residuals)[:, self.modelled :]
        count = (precision * residuals[:, self.modelled :] ** 2).sum(axis=1, keepdims=True)
        freedom = max(self.modelled - gap_count - 2, 1)
        scale = (residuals[:, slow] ** 2 @ self.weights.T + self.floor) / freedom
        self.fast_band = FastBand(precision, count, scale)
        if gap_count:  # The scale must leave the gaps out, which takes a first solution.
            self._solve()
            residuals = self.series[:, None, slow] - self.solution @ self.design[slow].T
            scale = ((residuals**2 * self.weights).sum(axis=2) + self.floor) / freedom
            self.fast_band = FastBand(precision, count, scale)

    @cached_property
    def coefficients(self) -> Array:
        """The posterior means, over (series, column)."""
        solution = np.einsum("sk,ski->si", self.posterior, self.solution[..., : self.terms])
        return (solution + self.offset) @ self.from_basis.T

    def moments(self, contrasts: Array) -> tuple[Array, Array]:
        """Return the location and squared scale of contrasts, over (series, contrast, spectrum).

        `contrasts` are over (contrast, column), or over (series, contrast, column).
        """
        terms = slice(self.terms)
        scaled = (contrasts @ self.from_basis).reshape(-1, *contrasts.shape[-2:])
        location = scaled @ (self.solution[..., terms] + self.offset[:, None]).swapaxes(1, 2)
        half = scaled[:, None] @ self.inverse[..., terms, terms]
        variance = (half * scaled[:, None]).sum(axis=-1).swapaxes(1, 2)
        return location, variance * (self.rss / self.freedom)[:, None]

    def distribution(self, contrasts: Array) -> TMixture:
        """The posterior of linear combinations of the coefficients, over (series, contrast)."""
        return TMixture.of(self.posterior[:, None], *self.moments(contrasts), self.t_freedom)

    @property
    def t_freedom(self) -> float:
        # In a long record the season and the covariates are fitted mostly by the fast cosines.
        return max(self.slow_freedom, 30) if self.fast_band else self.slow_freedom

    @property
    def covariance(self) -> Array:
        """The posterior covariance of the coefficients, over (series, column, column)."""
        terms = slice(self.terms)
        factor = self.posterior * self.rss / self.freedom
        within = np.einsum("...k,...kij->...ij", factor, self.inverse[..., terms, terms])
        solution = self.solution[..., terms]
        apart = solution - np.einsum("sk,ski->si", self.posterior, solution)[:, None]
        between = (apart * self.posterior[..., None]).swapaxes(1, 2) @ apart
        return self.from_basis @ (within + between) @ self.from_basis.T


def log_sum(logs: Array, axis: int | tuple[int, ...] | None = None) -> Array:
    """Return log(sum(exp(logs))). On small arrays SciPy's `logsumexp` takes ten times as long."""
    highest = logs.max(axis=axis, keepdims=True)
    return np.log(np.exp(logs - highest).sum(axis=axis)) + highest.squeeze(axis)


def _invert(gram: Array) -> tuple[Array, Array]:
    """Return the inverses and log determinants of a stack of positive definite matrices."""
    size = gram.shape[-1]
    if size > _MAX_SWEPT:
        return np.linalg.inv(gram), np.linalg.slogdet(gram)[1]
    # LAPACK is slow on many tiny matrices. The sweep operator works on all of them at once.
    swept, log_determinant = np.moveaxis(gram, (-2, -1), (0, 1)).copy(), np.zeros(gram.shape[:-2])
    for k in range(size):
        pivot, row = swept[k, k].copy(), swept[k] / swept[k, k]
        log_determinant += np.log(pivot)
        swept -= swept[:, k, None] * row
        swept[k] = swept[:, k] = row
        swept[k, k] = -1 / pivot
    return -np.moveaxis(swept, (0, 1), (-2, -1)), log_determinant
