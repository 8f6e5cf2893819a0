"""The noise model of the tests: what a record says of its spectrum, and the doubt that is left."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, ndtr, ndtri, stdtr

from trendscope.core.options import JsonArray
from trendscope.core.types import Array
from trendscope.noise import prior
from trendscope.noise.autoregression import AR, Stationary, yule_walker
from trendscope.noise.cosines import autocovariance, bins_for

_NEGLIGIBLE = 1e-6  # of the likeliest spectrum's weight
_EDGES = 1 - np.r_[np.linspace(1, 0.1, 19), np.geomspace(0.08, 1e-4, 29), 0]
_SECANTS, _CLOSE = 12, 3e-3  # steps at most, and the error from which one more is enough
HIGHEST_ORDER = 9  # of the autoregression that describes it


@dataclass(frozen=True)
class NoiseFit:
    """All that the model takes from a record, or from its control."""

    start: int  # the span of the record on its axis
    length: int
    #: The mean of c_k^2 over (reading, bin). Each further reading has one more step taken out.
    power: JsonArray
    log_priors: JsonArray  # of the readings
    weight: float  # the degrees of freedom of one cosine: under 1 with gaps, more from a control
    from_control: bool = False
    spread: JsonArray | None = None  # by month, where it follows the season
    innovations: JsonArray | None = None  # the innovations, where their tails are heavy
    with_short_memory_draws: bool = True  # whether to say, too, what would hold under short memory


@dataclass(frozen=True)
class SpectrumPosterior(Stationary):
    """The posterior: a mixture of spectra over the modelled bins, and the others as measured."""

    length: int
    mixture: Array  # over (spectrum, modelled bin)
    weights: Array
    freedom: float  # of each one's sigma^2
    measured: Array
    measured_freedom: Array
    parameters: Array  # a1, a2 and d of each spectrum

    @cached_property
    def mean(self) -> Array:
        """The expected variance in each bin."""
        inflation = self.freedom / (self.freedom - 2)
        # To first order, for with few degrees of freedom a variance has no finite mean.
        measured = self.measured * (1 + 2 / self.measured_freedom)
        return np.r_[self.weights @ self.mixture * inflation, measured]

    def sample(self, rng: np.random.Generator, quantiles: Array) -> Array:
        """Spectra over (draw, bin), at these quantiles of the mixture's slow variance."""
        count = len(quantiles)
        chosen = np.minimum(np.searchsorted(self._cumulative, quantiles), len(self.weights) - 1)
        modelled = self.mixture[chosen] * (self.freedom / rng.chisquare(self.freedom, (count, 1)))
        error = self.measured_freedom / rng.chisquare(
            self.measured_freedom, (count, len(self.measured))
        )
        return np.hstack([modelled, self.measured * error])

    @cached_property
    def _cumulative(self) -> Array:
        return self.weights.cumsum()

    def autocovariance(self, lags: int) -> Array:
        known = self._autocovariance
        return np.concatenate([known[:lags], np.full(max(0, lags - len(known)), known[-1])])

    @cached_property
    def _autocovariance(self) -> Array:
        return autocovariance(bins_for(self.length).spread(self.mean))

    def variances(self, shares: Array) -> tuple[Array, Array]:
        """Of contrasts over (contrast, bin), whose `shares` sum their squared cosines by bin.

        Returns their variance and its degrees of freedom under some typical spectra.
        """
        modelled, rest = np.split(np.atleast_2d(shares), [self.mixture.shape[1]], axis=1)
        own, measured = modelled @ self._typical[0].T, self.measured * rest
        variance = own + measured.sum(axis=1, keepdims=True)
        doubt = own**2 / self.freedom + (measured**2 / self.measured_freedom).sum(
            axis=1, keepdims=True
        )
        return variance, variance**2 / doubt  # Satterthwaite's rule

    @cached_property
    def _typical(self) -> tuple[Array, Array]:
        """Spectra and their weights, ever closer together towards the slow and doubtful end."""
        chosen = np.searchsorted(self._cumulative, (_EDGES[1:] + _EDGES[:-1]) / 2)
        return self.mixture[np.minimum(chosen, len(self.weights) - 1)], np.diff(_EDGES)

    def p_value(self, shares: Array, size: Array) -> Array:
        """The chance that each contrast of the noise exceeds its `size`, either way."""
        variance, freedom = self.variances(shares)
        return 2 * stdtr(freedom, -np.abs(size)[..., None] / np.sqrt(variance)) @ self._typical[1]

    def deviation(self, shares: Array, z: Array | float) -> Array:
        """What to divide each contrast by, so that it passes `z` as seldom as a normal would.

        Slow contrasts have a doubtful variance, and so heavy tails. On their plain deviation they
        would set the critical value alone, and hide what the fast ones can show.
        """
        variance, freedom = self.variances(shares)
        z, weights = np.broadcast_to(z, len(variance)), self._typical[1]
        # Student's t as a normal (Wallace 1959), which is far quicker.
        factor = -(8 * freedom + 1) / (8 * freedom + 3) * np.sqrt(freedom)
        precision = 1 / (variance * freedom)

        def excess(size: Array) -> Array:
            """The log of the deviations that these log sizes amount to, over `z`: nearly a line."""
            chance = ndtr(factor * np.sqrt(np.log1p(np.exp(2 * size)[:, None] * precision)))
            return np.log(-ndtri(np.clip(chance @ weights, 1e-300, 0.5 - 1e-12)) / z)

        size, slope = np.log(z * np.sqrt(variance @ weights)), np.full(len(z), 0.8)
        off = excess(size)
        for _ in range(_SECANTS):
            if np.abs(off).max() < _CLOSE:
                break
            step = -off / slope
            size, before, off = size + step, off, excess(size + step)
            slope = np.clip((off - before) / np.where(step, step, 1), 0.05, 2)
        return np.exp(size - off / slope) / z

    def quantiles(self, shares: Array) -> Array:
        """The variance over (share, bin) that the posterior lies below with each chance."""
        order = self._typical[0].argsort(axis=0)
        chances = self._typical[1][order].cumsum(axis=0)
        ordered = np.take_along_axis(self._typical[0], order, axis=0)
        modelled = [
            ordered[(chances < share).sum(axis=0), np.arange(order.shape[1])] for share in shares
        ]
        error = self.measured_freedom / chdtri(self.measured_freedom, shares[:, None])
        scale = self.freedom / chdtri(self.freedom, shares[:, None])
        return np.hstack([modelled * scale, self.measured * error])

    def autoregression(self) -> AR:
        """The AR model nearest to it, as far as the record could tell its coefficients from 0."""
        fits = yule_walker(self.autocovariance(min(HIGHEST_ORDER + 1, self.length // 10 + 2)))
        price = np.log(self.length) / self.length
        return min(fits[1:] or fits, key=lambda fit: np.log(fit.variance) + price * fit.order)

    @property
    def memory(self) -> float:
        """The expected d."""
        return float(self.weights @ self.parameters[:, 2])

    @property
    def chance_of_long_memory(self) -> float:
        return float(self.weights @ (self.parameters[:, 2] > 0))


def spectrum_of(noise: NoiseFit, short_memory: bool = False) -> SpectrumPosterior:
    bins = bins_for(noise.length)
    freedom = noise.weight * bins.size
    if noise.from_control:
        nothing = np.zeros((1, 0)), np.ones(1), 3.0
        return SpectrumPosterior(
            noise.length, *nothing, noise.power[0], freedom, np.full((1, 3), np.nan)
        )
    found = [prior.evidence(power, noise.length, noise.weight) for power in noise.power]
    log_posterior, scale = (np.array(part) for part in zip(*found, strict=True))
    log_posterior += noise.log_priors[:, None, None]
    if short_memory:
        log_posterior[..., ~prior.IS_SHORT] = -np.inf
    reading, k0, shape = np.nonzero(log_posterior > log_posterior.max() + np.log(_NEGLIGIBLE))
    weights = np.exp(log_posterior[reading, k0, shape] - log_posterior.max())
    weights, scale = weights / weights.sum(), scale[reading, k0, shape]
    # Of one shape, the scales that differ by under 5% are one spectrum.
    _, first, which = np.unique(
        shape + len(prior.PARAMETERS) * np.rint(20 * np.log(scale)), True, True
    )
    pooled = np.bincount(which, weights)
    mixture = (
        prior.table_for(noise.length).noise[shape[first]]
        * (np.bincount(which, weights * scale) / pooled)[:, None]
    )
    order = mixture[:, 1].argsort(kind="stable")
    return SpectrumPosterior(
        noise.length,
        mixture[order],
        pooled[order],
        max(freedom[prior.TESTED : bins.modelled].sum(), 4),
        weights @ noise.power[reading, bins.modelled :],
        freedom[bins.modelled :],
        prior.PARAMETERS[shape[first][order]],
    )
