"""The null distribution of the evidence for a change point.

The evidence does not depend on the level, the slope or the noise's variance, and hardly on the
record's length or its gaps, because it averages over the dates. So many series share one null.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import log_softmax

from trendscope.core.types import Array
from trendscope.methods.effects.dates import MAX_DATES, Dates
from trendscope.noise.cosines import from_cosines
from trendscope.regression.gls import Regression, log_sum
from trendscope.regression.sampling import Sampling
from trendscope.regression.scan import Kind, scan, slow_noise_discount, with_shock_discount
from trendscope.regression.spectra import Family, Spectra, spectra_for
from trendscope.simulation.null import Null

#: A record is given the null of the nearest of these lengths.
_LENGTHS = np.geomspace(10, MAX_DATES, 9).round().astype(int)
_DRAWS_AT_ONCE = 32  # Their arrays stay in the processor's cache.
#: The draws are scanned for one change. The data are also searched for several that show only
#: together, and are further from normal. This is added to each draw, which keeps a quarter of alpha
#: in reserve for that, because the tail probability falls as exp(-evidence).
_RESERVE = np.log(4 / 3)
_FIELDS = [("draws", float), ("draws_if_short_memory", float)]


def null_length(observed: int) -> int:
    return int(_LENGTHS[np.abs(np.log(_LENGTHS / observed)).argmin()])


def search_spectra(
    family: Family, count: int, log_prior: tuple[float, ...] | None, slow_odds: float
) -> Spectra:
    """Return the spectra of the search, under a control's prior or with a pool's `slow_odds`."""
    spectra = spectra_for(family, count, for_search=not log_prior)
    if log_prior:
        return Spectra(spectra.variance, np.array(log_prior), spectra.is_short)
    if slow_odds == 1 or spectra.log_null_prior is None:
        return spectra
    with_change, without = (
        log_softmax(prior + np.log(slow_odds) * ~spectra.is_short)
        for prior in (spectra.log_prior, spectra.log_null_prior)
    )
    return Spectra(spectra.variance, with_change, spectra.is_short, without)


@dataclass(frozen=True, eq=False)
class ChangeNull(Null):
    """Each draw takes a spectrum from the no-change prior, and is scanned as the data are."""

    length: int
    family: Family
    kinds: tuple[Kind, ...]
    #: The prior that a control gave, in place of the family's.
    log_prior: tuple[float, ...] | None = None
    slow_odds: float = 1  # A pool multiplies the prior odds of slow noise by this.

    is_common: ClassVar[bool] = True

    @property
    def shard_size(self) -> int:
        return 256

    @cached_property
    def _spectra(self) -> Spectra:
        return search_spectra(self.family, self.length, self.log_prior, self.slow_odds)

    def draw(self, rng: np.random.Generator) -> Array:
        spectra, time = self._spectra, np.arange(float(self.length))
        sampling, line = Sampling(np.ones(self.length, bool)), np.vander(time, 2)
        dates = Dates(sampling, time)
        candidates = dates.cosines(dates.possible)
        chosen = rng.choice(len(spectra.log_prior), self.shard_size, p=spectra.null_prior)
        sd = np.sqrt(spectra.variance[chosen].T)
        noise = from_cosines(sd * rng.standard_normal(sd.shape))
        draws = np.empty(self.shard_size, _FIELDS)
        for start in range(0, self.shard_size, _DRAWS_AT_ONCE):
            part = slice(start, start + _DRAWS_AT_ONCE)
            base = Regression(spectra, sampling, noise[:, part], line)
            table = scan(base, candidates, self.kinds, np.float32).log_factors
            table = with_shock_discount(table, base, dates.possible, self.kinds)
            evidence = log_sum(table, axis=(1, 2)) - np.log(len(dates.possible)) + _RESERVE
            draws["draws"][part] = evidence - slow_noise_discount(base)
            draws["draws_if_short_memory"][part] = evidence
        draws["draws_if_short_memory"][~spectra.is_short[chosen]] = np.nan
        return draws
