"""A batch of series learns its prior over spectra, and each series gets a posterior under it.

The fixed prior was made for global means, which have a long memory. Most grid cells have little.
One short series cannot show that, but thousands can. This is empirical Bayes: see "Pooling" in
docs/noise-model.md.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from trendscope.core.gaps import row_means
from trendscope.core.products import row_products
from trendscope.core.types import Array
from trendscope.noise import prior
from trendscope.noise.cosines import bins_for
from trendscope.noise.many_series import Evidence

#: The fixed prior counts as this many series, so that no spectrum is ever ruled out.
_FIXED_PRIOR_SERIES = 10
#: It counts as at least this many independent ones, since the cells of a small region are nearly
#: one series, and would fit the prior to their common accidents.
_FIXED_PRIOR_INDEPENDENT = 2
_ROUNDS = 60


def independent_count(y: Array, period: int = 1) -> float:
    """Return how many independent series the rows of `y` are worth: 1 over their mean r^2.

    Differences over one `period` are free of trend and season. Each r^2 is the product of the
    correlations in two interleaved halves of the record, so that sampling errors do not add to it.
    """
    changes = y[:, period:] - y[:, :-period]
    changes = np.nan_to_num(changes - row_means(changes))
    half = (8 * np.arange(changes.shape[1]) // changes.shape[1]) % 2
    products = np.ones((len(y), len(y)))
    for part in (changes[:, half == 0], changes[:, half == 1]):
        part = part / (np.linalg.norm(part, axis=1, keepdims=True) + 1e-300)
        products *= part @ part.T
    return 1 / max(products.mean(), 1 / len(y))


def learn_prior(likelihood: Array, fixed_prior: Array, independent: float) -> Array:
    """Return the prior over spectra, by the EM algorithm, from likelihoods over (series, spectrum).

    Each round sets it to the sum of the series' posteriors, plus the fixed prior. The series are
    worth so many `independent` ones.
    """
    weights = fixed_prior = fixed_prior / fixed_prior.sum()
    fixed_series = max(
        _FIXED_PRIOR_SERIES, _FIXED_PRIOR_INDEPENDENT * len(likelihood) / independent
    )
    likelihood = likelihood.astype(float)
    for _ in range(_ROUNDS):
        posteriors = weights * (1 / (likelihood @ weights + 1e-300) @ likelihood)
        weights = posteriors + fixed_series * fixed_prior
        weights /= weights.sum()
    return weights


def fixed_shape_prior(short_memory: bool) -> Array:
    return prior.SHAPE_PRIOR * prior.IS_SHORT_MEMORY if short_memory else prior.SHAPE_PRIOR


@dataclass(frozen=True)
class Variances:
    """The posteriors of some variances, each as a scaled inverse chi-squared distribution."""

    scale: Array
    dof: Array

    def deviation(self, z: Array | float) -> Array:
        """Return the standard deviations matched in the tail, as `SpectrumPosterior.deviation`."""
        # This inverts Wallace's (1959) normal approximation to Student's t.
        factor = (8 * self.dof + 1) / (8 * self.dof + 3)
        return np.sqrt(self.scale * self.dof * np.expm1((z / factor) ** 2 / self.dof)) / z

    def quantile(self, level: float) -> Array:
        return self.scale * self.dof / chdtri(self.dof, level)


@dataclass(frozen=True)
class Posteriors:
    """The posteriors of many series' spectra under one prior. Arrays are over (series, ...)."""

    evidence: Evidence
    shape_prior: Array
    length: int  # of the time axis

    @cached_property
    def probabilities(self) -> Array:
        weights = self.evidence.likelihood * self.shape_prior
        return weights / weights.sum(axis=1, keepdims=True)

    @property
    def memory(self) -> Array:
        return (self.probabilities * prior.PARAMETERS[:, 2]).sum(axis=1)

    @property
    def trend_probability(self) -> Array:
        """The probability that a step or a curve was kept out of the noise."""
        straight = (self.evidence.straight_likelihood * self.shape_prior).sum(axis=1)
        return 1 - straight / (self.evidence.likelihood * self.shape_prior).sum(axis=1)

    @cached_property
    def mean(self) -> Array:
        """The mean of the estimated spectra, over (series, bin)."""
        weights = self.probabilities * np.exp(self.evidence.log_scale)
        return np.hstack([row_products(weights, self._shapes), self._measured])

    @property
    def _shapes(self) -> Array:
        return prior.table_for(self.length).noise

    @property
    def _measured(self) -> Array:
        return self.evidence.power[:, self._shapes.shape[1] :]

    def sample(self, rng: np.random.Generator) -> Array:
        """Draw one spectrum for each series, over (series, bin)."""
        rows = np.arange(len(self.probabilities))
        below = self.probabilities.cumsum(axis=1) < rng.random((len(rows), 1))
        shapes = np.minimum(below.sum(axis=1), len(self._shapes) - 1)
        modelled = self._shapes[shapes] * np.exp(self.evidence.log_scale[rows, shapes])[:, None]
        return np.hstack([modelled, self._measured])

    def variances(self, windows: Array) -> Variances:
        """Return the variances, over (series, contrast), for windows over (contrast, bin)."""
        modelled = self._shapes.shape[1]
        log_shapes = np.log(self._shapes @ windows[:, :modelled].T + 1e-300)
        mean_log_scale = (self.probabilities * self.evidence.log_scale).sum(axis=1, keepdims=True)
        log_scale = self.evidence.log_scale - mean_log_scale
        weighted = self.probabilities * log_scale
        mean = row_products(self.probabilities, log_shapes)
        square = row_products(self.probabilities, log_shapes**2)
        square += 2 * row_products(weighted, log_shapes)
        square += (weighted * log_scale).sum(axis=1, keepdims=True)
        return self._with_measured(mean + mean_log_scale, square - mean**2, windows[:, modelled:])

    def own_variances(self, windows: Array) -> Variances:
        """Return the variances, over (series, 1), for one window over the bins for each series."""
        modelled = self._shapes.shape[1]
        logs = np.log(row_products(windows[:, :modelled], self._shapes.T)) + self.evidence.log_scale
        mean = (self.probabilities * logs).sum(axis=1, keepdims=True)
        spread = (self.probabilities * (logs - mean) ** 2).sum(axis=1, keepdims=True)
        return self._with_measured(mean, spread, windows[:, None, modelled:])

    def _with_measured(self, log_mean: Array, log_variance: Array, windows: Array) -> Variances:
        """Match the moments of the modelled part's logarithm, and add the measured bins."""
        n_modelled = bins_for(self.length).n_modelled
        scale_dof = self.evidence.dof[:, :n_modelled].sum(axis=1, keepdims=True)
        # With n degrees of freedom, the logarithm has a bias of 1/n and a variance of 2/n + 2/n^2.
        log_variance = np.maximum(log_variance, 0) + 2 / scale_dof
        dof = (1 + np.sqrt(1 + 2 * log_variance)) / log_variance
        modelled = np.exp(log_mean + 1 / scale_dof - 1 / dof)
        measured = self._measured[:, None] * windows
        total = modelled + measured.sum(axis=-1)
        # The Welch-Satterthwaite approximation for a sum of chi-squared variables.
        shares = measured / total[..., None]
        measured_term = (shares**2 / self.evidence.dof[:, None, n_modelled:]).sum(axis=-1)
        return Variances(total, 1 / ((modelled / total) ** 2 / dof + measured_term))
