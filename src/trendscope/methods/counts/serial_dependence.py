"""Counts whose days are correlated, and whose reporting follows the week."""

from dataclasses import dataclass

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.counts.scores import CountNull
from trendscope.noise.cosines import binned_squared_cosines
from trendscope.noise.fitting import fit_pooled
from trendscope.noise.spectrum import NoiseFit
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.preparation.smoothing import centred_mean, interpolate_gaps

_WEEK = 7
#: About the score that a finding needs, at which the doubt about the noise is allowed for.
_TYPICAL_SCORE = 4.0


def _level(counts: Array) -> Array:
    """A mean over the week, taken three times so that little of the noise is left in it."""
    for _ in range(3):
        counts = np.column_stack(
            [interpolate_gaps(centred_mean(y, _WEEK, "symmetric", cover=0)) for y in counts.T]
        )
    return counts


def without_weekdays(counts: Array) -> Array:
    """Each series less its own weekly pattern, which is in proportion to its level.

    The pattern is subtracted. Dividing by it would blow up the days on which little is reported.
    """
    level, day = _level(counts), np.arange(len(counts)) % _WEEK
    expected = np.where(np.isnan(counts), 0, level)
    excess = np.array(
        [
            np.nansum((counts - level)[day == k], axis=0)
            / np.maximum(expected[day == k].sum(axis=0), 1e-9)
            for k in range(_WEEK)
        ]
    )
    return counts - (excess - excess.mean(axis=0))[day] * level


def fit_serial(counts: Array, exposure: Array, weekdays: bool) -> NoiseFit:
    """The noise that the series do not share, in units of that of Poisson counts."""
    level = _level(counts)
    floored = np.maximum(level, 1)
    # The fitted weekday pattern took its share of the noise with it.
    days = np.count_nonzero(~np.isnan(counts[:, 0]))
    restored = np.sqrt(days / (days - (_WEEK - 1) * weekdays))
    # 2 sqrt(x), to first order
    roots = restored * ((counts - floored) / np.sqrt(floored) + 2 * np.sqrt(floored))
    common = np.sqrt(exposure / exposure.sum())
    apart = roots - np.outer(roots @ common, common)
    # Where less than one case a day is expected, the scatter is less in proportion.
    active = max(float(np.mean(np.clip(level, 0, 1))), 1e-9)
    return fit_pooled(apart / np.sqrt(active), len(exposure) - 1)


def overdispersion_by_interval(source: NoiseGenerator, intervals: Array) -> Array:
    lengths, which = np.unique(intervals[1] - intervals[0], return_inverse=True)
    offset = np.arange(source.noise.length) - source.noise.length / 2
    rows = [(offset >= -length / 2) & (offset < length / 2) for length in lengths]
    shares = np.array([binned_squared_cosines(row / np.sqrt(row.sum())) for row in rows])
    return source.spectrum.deviation(shares, _TYPICAL_SCORE)[which]


@dataclass(frozen=True, eq=False)
class SerialCountNull(CountNull):
    source: NoiseGenerator
    sigma: Array  # for each interval

    @property
    def _numbers(self) -> int:
        return len(self.observed) * len(self.exposure)

    def _fill(self, rng: np.random.Generator, cuts: Array, sums: Array) -> None:
        """The series of one draw share its spectrum."""
        draws, seed = sums.shape[2], rng.integers(2**62)
        quantiles, days = rng.random(int(draws)), np.diff(np.r_[0, self.observed.cumsum()][cuts])
        for k in range(sums.shape[1]):
            noise = self.source.coloured(
                np.random.default_rng(seed), self.source.white(rng, draws), quantiles
            )
            noise[~self.observed] = 0
            sums[:, k] = (
                np.add.reduceat(noise[: cuts[-1]], cuts[:-1])
                / np.sqrt(np.maximum(days, 1))[:, None]
            )

    def _standardised(self, psi: Array) -> Array:
        return psi / self.sigma
