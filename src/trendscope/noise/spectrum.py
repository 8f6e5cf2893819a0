"""The posterior distribution of the noise spectrum, and of the variance of a contrast.

A contrast is a weighted sum of the series. It enters through its spectral window: the squared
cosine coefficients of its weights, summed in each frequency bin. Its variance is the inner product
of that window with the spectrum. Arrays of `windows` are over (contrast, bin).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, ndtr, ndtri, stdtr

from trendscope.core.options import JsonArray
from trendscope.core.types import Array
from trendscope.noise import prior
from trendscope.noise.autoregression import AR, Stationary, yule_walker
from trendscope.noise.cosines import autocovariance, bins_for

MIN_RELATIVE_PROBABILITY = 1e-6  # spectra this much less probable than the mode are dropped
#: Probabilities that cut the posterior into strata. They are finer towards the spectra with the
#: most low-frequency variance, which decide the tail of a contrast.
STRATUM_EDGES = 1 - np.r_[np.linspace(1, 0.1, 19), np.geomspace(0.08, 1e-4, 29), 0]
STRATUM_WEIGHTS = np.diff(STRATUM_EDGES)
MAX_SECANT_STEPS = 12
SECANT_TOLERANCE = 3e-3  # from an error this small, one last step is enough
HIGHEST_ORDER = 9  # of the autoregression that summarises the posterior


@dataclass(frozen=True)
class NoiseFit:
    """The statistics of a record, or of its control run, from which the posterior follows."""

    start: int  # the index of the first observed sample
    length: int  # the number of samples from the first observed to the last
    power: JsonArray  # the mean of c_k^2 over (step model, bin). The first model has no steps
    log_priors: JsonArray  # of the step models
    weight: float  # the degrees of freedom of one cosine: under 1 with gaps, more from a control
    from_control: bool = False
    spread: JsonArray | None = None  # the relative standard deviation by month, if it is seasonal
    innovations: JsonArray | None = None  # standardised, for the null to resample
    with_short_memory_draws: bool = True  # whether to simulate the null under d = 0 as well


@dataclass(frozen=True)
class SpectrumPosterior(Stationary):
    """The posterior of the spectrum.

    Over the slow, modelled bins it is a mixture of spectra, each with an inverse chi-squared scale.
    Each faster bin is inverse chi-squared about its measured power. "dof" is degrees of freedom.
    """

    length: int
    spectra: Array  # over (spectrum, modelled bin), in rising order of low-frequency variance
    probabilities: Array  # of the spectra
    dof: float  # of each spectrum's sigma^2
    measured: Array  # the power in the bins that are not modelled
    measured_dof: Array
    parameters: Array  # a1, a2 and d of each spectrum
    #: The probability that steps or a curve, beyond a straight line, were kept out of the noise.
    trend_probability: float = 0.0
    step_probability: float = 0.0  # the same for steps alone

    @cached_property
    def mean(self) -> Array:
        """The posterior mean of the variance in each bin."""
        inflation = self.dof / (self.dof - 2)
        # The same factor to first order: with few degrees of freedom the exact mean is infinite.
        measured = self.measured * (1 + 2 / self.measured_dof)
        return np.r_[self.probabilities @ self.spectra * inflation, measured]

    def sample(self, rng: np.random.Generator, quantiles: Array) -> Array:
        """Draw spectra over (draw, bin), at these quantiles of the low-frequency variance."""
        draws = len(quantiles)
        scale = self.dof / rng.chisquare(self.dof, (draws, 1))
        error = self.measured_dof / rng.chisquare(self.measured_dof, (draws, len(self.measured)))
        return np.hstack([self._spectra_at(quantiles) * scale, self.measured * error])

    def _spectra_at(self, quantiles: Array) -> Array:
        index = np.searchsorted(self._cumulative, quantiles)
        return self.spectra[np.minimum(index, len(self.spectra) - 1)]

    @cached_property
    def _cumulative(self) -> Array:
        return self.probabilities.cumsum()

    @cached_property
    def _stratum_spectra(self) -> Array:
        """The spectrum at the middle of each stratum. Together they stand in for the mixture."""
        return self._spectra_at((STRATUM_EDGES[1:] + STRATUM_EDGES[:-1]) / 2)

    def autocovariance(self, lags: int) -> Array:
        """Return that of the mean spectrum. Beyond the record's length its last value repeats."""
        known = self._autocovariance
        return np.concatenate([known[:lags], np.full(max(0, lags - len(known)), known[-1])])

    @cached_property
    def _autocovariance(self) -> Array:
        return autocovariance(bins_for(self.length).spread(self.mean))

    def _contrast_variances(self, windows: Array) -> tuple[Array, Array]:
        """Return the variance and its degrees of freedom, both over (contrast, stratum)."""
        slow, fast = np.split(np.atleast_2d(windows), [self.spectra.shape[1]], axis=1)
        modelled = slow @ self._stratum_spectra.T
        measured = self.measured * fast
        variance = modelled + measured.sum(axis=1, keepdims=True)
        # The Welch-Satterthwaite approximation for a sum of chi-squared variables.
        measured_term = (measured**2 / self.measured_dof).sum(axis=1, keepdims=True)
        return variance, variance**2 / (modelled**2 / self.dof + measured_term)

    def p_value(self, windows: Array, size: Array) -> Array:
        """Return the two-sided probability that each contrast of the noise exceeds its `size`."""
        variance, dof = self._contrast_variances(windows)
        return 2 * stdtr(dof, -np.abs(size)[..., None] / np.sqrt(variance)) @ STRATUM_WEIGHTS

    def deviation(self, windows: Array, z: Array | float) -> Array:
        """Return each contrast's standard deviation, matched in the tail at `z`.

        Divided by it, the contrast exceeds `z` as often as a standard normal does. Slow contrasts
        have an uncertain variance, and so heavy tails. Divided by their ordinary standard
        deviation, they alone would set the critical value, and the fast ones would lose power.
        """
        variance, dof = self._contrast_variances(windows)
        z = np.broadcast_to(z, len(variance))
        # The normal approximation to Student's t of Wallace (1959), which is far quicker.
        factor = -(8 * dof + 1) / (8 * dof + 3) * np.sqrt(dof)
        precision = 1 / (variance * dof)

        def log_error(log_size: Array) -> Array:
            """Return log(z' / z), where z' is the normal quantile with the tail of this size."""
            tail = ndtr(factor * np.sqrt(np.log1p(np.exp(2 * log_size)[:, None] * precision)))
            return np.log(-ndtri(np.clip(tail @ STRATUM_WEIGHTS, 1e-300, 0.5 - 1e-12)) / z)

        # The error is nearly linear in the log size, so the secant method finds its root quickly.
        log_size = np.log(z * np.sqrt(variance @ STRATUM_WEIGHTS))
        error, slope = log_error(log_size), np.full(len(z), 0.8)
        for _ in range(MAX_SECANT_STEPS):
            if np.abs(error).max() < SECANT_TOLERANCE:
                break
            step = -error / slope
            log_size = log_size + step
            previous, error = error, log_error(log_size)
            slope = np.clip((error - previous) / np.where(step, step, 1), 0.05, 2)
        return np.exp(log_size - error / slope) / z

    def quantiles(self, levels: Array) -> Array:
        """Return posterior quantiles of the variance, over (probability level, bin)."""
        order = self._stratum_spectra.argsort(axis=0)
        cumulative = STRATUM_WEIGHTS[order].cumsum(axis=0)
        ordered = np.take_along_axis(self._stratum_spectra, order, axis=0)
        columns = np.arange(order.shape[1])
        modelled = [ordered[(cumulative < level).sum(axis=0), columns] for level in levels]
        error = self.measured_dof / chdtri(self.measured_dof, levels[:, None])
        scale = self.dof / chdtri(self.dof, levels[:, None])
        return np.hstack([modelled * scale, self.measured * error])

    def autoregression(self) -> AR:
        """Return the Yule-Walker fit to the mean spectrum, with its order chosen by BIC."""
        fits = yule_walker(self.autocovariance(min(HIGHEST_ORDER + 1, self.length // 10 + 2)))
        penalty = np.log(self.length) / self.length
        return min(fits[1:] or fits, key=lambda fit: np.log(fit.variance) + penalty * fit.order)

    @property
    def memory(self) -> float:
        """The posterior mean of the memory parameter d."""
        return float(self.probabilities @ self.parameters[:, 2])

    @property
    def long_memory_probability(self) -> float:
        """The posterior probability that d > 0."""
        return float(self.probabilities @ (self.parameters[:, 2] > 0))


def spectrum_posterior(
    noise: NoiseFit, short_memory: bool = False, stationary: bool = False
) -> SpectrumPosterior:
    """Return the posterior, averaged over step models and trends.

    `short_memory` fixes d at 0. With `stationary`, steps and curves count as noise.
    """
    bins = bins_for(noise.length)
    dof = noise.weight * bins.size
    if noise.from_control:  # every bin is measured, so the mixture is one spectrum with no bins
        empty_mixture = np.zeros((1, 0)), np.ones(1), 3.0
        parameters = np.full((1, 3), np.nan)
        return SpectrumPosterior(noise.length, *empty_mixture, noise.power[0], dof, parameters)
    by_step_model = [prior.evidence(power, noise.length, noise.weight) for power in noise.power]
    log_posterior, sigma2 = map(np.array, zip(*by_step_model, strict=True))
    log_posterior += noise.log_priors[:, None, None]
    if short_memory:
        log_posterior[..., ~prior.IS_SHORT_MEMORY] = -np.inf
    if stationary:
        log_posterior[1:] = log_posterior[:, 1:] = -np.inf
    cutoff = log_posterior.max() + np.log(MIN_RELATIVE_PROBABILITY)
    step_model, k0, shape = np.nonzero(log_posterior > cutoff)
    weights = np.exp(log_posterior[step_model, k0, shape] - log_posterior.max())
    weights /= weights.sum()
    sigma2 = sigma2[step_model, k0, shape]
    # Spectra of one shape whose sigma^2 differ by under 5% are merged.
    key = shape + len(prior.PARAMETERS) * np.rint(20 * np.log(sigma2))
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    probabilities = np.bincount(group, weights)
    merged_sigma2 = np.bincount(group, weights * sigma2) / probabilities
    spectra = prior.table_for(noise.length).noise[shape[first]] * merged_sigma2[:, None]
    order = spectra[:, 1].argsort(kind="stable")
    return SpectrumPosterior(
        length=noise.length,
        spectra=spectra[order],
        probabilities=probabilities[order],
        dof=max(dof[prior.LINE_BINS : bins.n_modelled].sum(), 4),
        measured=weights @ noise.power[step_model, bins.n_modelled :],
        measured_dof=dof[bins.n_modelled :],
        parameters=prior.PARAMETERS[shape[first][order]],
        trend_probability=float(weights @ ((step_model > 0) | (k0 > 0))),
        step_probability=float(weights @ (step_model > 0)),
    )
