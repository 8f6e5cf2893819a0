"""The comparison of counts that are autocorrelated and have a weekday pattern in reporting."""

from dataclasses import dataclass

import numpy as np

from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.methods.counts.scores import CountNull
from trendscope.noise.cosines import spectral_window
from trendscope.noise.fitting import fit_pooled
from trendscope.noise.spectrum import NoiseFit
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.preparation.smoothing import centred_mean, interpolate_gaps

_WEEK = 7
#: Roughly the |psi| that a finding needs. Sigma is chosen so that a normal distribution has the
#: same tail probability at this threshold as the noise has under its posterior.
_TYPICAL_THRESHOLD = 4.0


def _level(counts: Array) -> Array:
    """Return a weekly moving average, applied three times to leave little noise."""
    for _ in range(3):
        counts = np.column_stack(
            [interpolate_gaps(centred_mean(y, _WEEK, "symmetric", cover=0)) for y in counts.T]
        )
    return counts


def remove_weekday_pattern(counts: Array) -> Array:
    """Return each series minus its weekday pattern, which is proportional to its level.

    The pattern is subtracted. Dividing by it would inflate the days on which little is reported.
    """
    level = _level(counts)
    weekday = np.arange(len(counts)) % _WEEK
    expected = np.where(np.isnan(counts), 0, level)
    excess = np.array([np.nansum((counts - level)[weekday == k], axis=0) for k in range(_WEEK)])
    totals = np.array([expected[weekday == k].sum(axis=0) for k in range(_WEEK)])
    pattern = excess / np.maximum(totals, 1e-9)
    return counts - (pattern - pattern.mean(axis=0))[weekday] * level


def fit_unshared_noise(counts: Array, exposure: Array, weekdays_removed: bool) -> NoiseFit:
    """Fit one noise model to what the square roots of the series do not have in common.

    The noise is scaled so that Poisson counts would have a variance of 1.
    """
    level = _level(counts)
    floored = np.maximum(level, 1)
    # A fitted weekday pattern uses six degrees of freedom, and removes that share of the noise.
    days = np.count_nonzero(~np.isnan(counts[:, 0]))
    inflation = np.sqrt(days / (days - (_WEEK - 1))) if weekdays_removed else 1.0
    # The variance-stabilising transform 2 sqrt(x), to first order about the level.
    roots = inflation * ((counts - floored) / np.sqrt(floored) + 2 * np.sqrt(floored))
    shared_direction = np.sqrt(exposure / exposure.sum())
    unshared = roots - np.outer(roots @ shared_direction, shared_direction)
    # Where less than one case a day is expected, the variance is smaller in proportion.
    poisson_variance = max(float(np.mean(np.clip(level, 0, 1))), 1e-9)
    return fit_pooled(unshared / np.sqrt(poisson_variance), len(exposure) - 1)


def sigma_by_interval(axis: Axis, noise: NoiseFit, intervals: Array) -> Array:
    """Return each interval's overdispersion, which under autocorrelation depends on its length."""
    lengths, length_index = np.unique(intervals[1] - intervals[0], return_inverse=True)
    offset = np.arange(noise.length) - noise.length / 2
    windows = [(offset >= -length / 2) & (offset < length / 2) for length in lengths]
    shares = np.array([spectral_window(w / np.sqrt(w.sum())) for w in windows])
    spectrum = NoiseGenerator.for_axis(axis, noise, short_memory=True).spectrum
    return spectrum.deviation(shares, _TYPICAL_THRESHOLD)[length_index]


@dataclass(frozen=True, eq=False)
class SerialCountNull(CountNull):
    """The null distribution with Z drawn from the posterior of the noise model."""

    source: NoiseGenerator
    sigma: Array  # for each interval

    @property
    def _numbers_per_draw(self) -> int:
        return len(self.observed) * len(self.exposure)

    def _draw_segments(self, rng: np.random.Generator, cuts: Array, sums: Array) -> None:
        """Draw autocorrelated noise. The series of one draw are independent, with one spectrum."""
        draws: int = sums.shape[2]
        seed = rng.integers(2**62)
        quantiles = rng.random(draws)
        days = np.diff(np.r_[0, self.observed.cumsum()][cuts])
        for series in range(sums.shape[1]):
            white = self.source.white(rng, draws)
            noise = self.source.coloured(np.random.default_rng(seed), white, quantiles)
            noise[~self.observed] = 0
            segment_sums = np.add.reduceat(noise[: cuts[-1]], cuts[:-1])
            sums[:, series] = segment_sums / np.sqrt(np.maximum(days, 1))[:, None]

    def _standardise(self, psi: Array) -> Array:
        return psi / self.sigma
