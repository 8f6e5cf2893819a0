"""The spectra that a regression's noise may have, and their prior probabilities.

Each spectrum is the product of a fast part, which is autoregressive, and a slow part. For cosine k
of n, at the frequency w = pi k / n:

    fast(w) = 1 / |1 - a1 exp(-iw) - a2 exp(-2iw)|^2 + white
    slow(w) = 1                                  for short memory
              (2 sin(w / 2))^(-2d)               for long memory
              1 + A / (1 + (k / k0)^6)           for a swing about as slow as the record

The prior was chosen on unforced climate runs and simulated noise: see docs/calibration.md.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import logsumexp

from trendscope.core.types import Array

#: "auto" has all three slow parts, and "ar" only short memory. "bounded" has only as much
#: autocorrelation as errors of counting and reporting have.
Family = Literal["auto", "ar", "bounded", "independent"]

#: With more autocorrelation than this, the waves of an epidemic would pass for noise.
MAX_BOUNDED_CORRELATION = 0.6
#: The prior probability of each d. With the swings below, short memory has the rest.
_MEMORIES = {0.2: 0.005, 0.35: 0.005, 0.5: 0.005, 0.65: 0.005}
#: The prior probability of each (A, k0). A is bounded, so that a change which is far beyond any
#: natural swing is still found.
_SWINGS = {(200, 2): 0.035, (20, 3): 0.06, (40, 4): 0.05}
#: The search for change points has two priors. These are the probabilities of each slow part if
#: there is a change and if there is none. A d near 0.35 is common in climate, and is what most
#: resembles a change in short-memory noise, so such a change must be clearly the better
#: explanation.
_SEARCH_MEMORIES = {0.35: (0.115, 0.33), 0.5: (0.08, 0.07), 0.65: (0.025, 0.045)}
_SEARCH_SWINGS = {(200, 2): (0.008, 0.02)}
#: The prior of an AR(1) coefficient a falls as exp(-tilt a). Under a flat prior, the intervals for
#: AR(1) noise are too wide, because the slow parts already explain persistence.
_TILT = 0.6
#: A control's cosines count fully up to this k. Beyond it every octave counts alike, or the many
#: fast cosines would choose the spectrum, which is needed for the few slow ones.
_CONTROL_KNEE = 4


class _FastPart(NamedTuple):
    prior: float
    a1: float = 0
    a2: float = 0
    white: float = 0


@dataclass(frozen=True, eq=False)
class Spectra:
    variance: Array  # Over (spectrum, cosine), up to a factor for each spectrum.
    log_prior: Array
    is_short: Array  # Whether each has short memory and no swing.
    #: In a search for change points, `log_prior` holds if there is one, and this if there is none.
    log_null_prior: Array | None = None

    @property
    def null_prior(self) -> Array:
        return np.exp(self.log_prior if self.log_null_prior is None else self.log_null_prior)

    def with_control(self, power: Array, windows: float) -> "Spectra":
        """Update the prior with the mean squared cosines of so many windows of a control."""
        k = np.arange(1, self.variance.shape[1])
        freedom = windows * np.minimum(1, _CONTROL_KNEE / k)
        variance = self.variance[:, k]
        rss = (power[k] / variance) @ freedom
        log_prior = self.log_prior - (freedom.sum() * np.log(rss) + np.log(variance) @ freedom) / 2
        return replace(self, log_prior=log_prior - logsumexp(log_prior))


def _first_order(prior: float, lowest: float, highest: float, count: int) -> list[_FastPart]:
    """AR(1) on a grid that is finest near 1, where the data decide the coefficient best."""
    values = np.sin(np.linspace(np.arcsin(lowest), np.arcsin(highest), count))
    widths = np.sqrt(1 - values**2) * np.exp(-_TILT * values)
    return [_FastPart(prior * w / widths.sum(), a) for a, w in zip(values, widths, strict=True)]


def _second_order(prior: float, firsts: tuple, seconds: tuple) -> list[_FastPart]:
    """AR(2), by its partial correlations. A negative second one gives a cycle such as El Niño."""
    pairs = list(product(firsts, seconds))
    return [_FastPart(prior / len(pairs), first * (1 - second), second) for first, second in pairs]


def _short_memory() -> list[_FastPart]:
    # Monthly data are a persistent process plus weather, which would else pass for long memory.
    with_weather = list(product((0.75, 0.9, 0.97), (0.5, 2, 8)))
    return [
        _FastPart(0.15),
        *_first_order(0.75, -0.9, 0.98, 24),
        *_second_order(0.08, (0.1, 0.35, 0.6, 0.8, 0.93), (-0.8, -0.5, -0.25)),
        *(_FastPart(0.02 / len(with_weather), a, 0, white) for a, white in with_weather),
    ]


def _beside_a_slow_part(first_order: float) -> list[_FastPart]:
    """A coarser grid, with less persistence, because the slow part supplies that."""
    parts = [
        _FastPart(0.3),
        *_first_order(first_order, -0.3, 0.45, 4),
        *_first_order(0.002, 0.65, 0.85, 2),
        *_second_order(0.45, (0.15, 0.45), (-0.45, -0.2)),
    ]
    total = sum(part.prior for part in parts)
    return [part._replace(prior=part.prior / total) for part in parts]


@lru_cache(maxsize=64)
def spectra_for(family: Family, count: int, for_search: bool = False) -> Spectra:
    """Return a family's spectra at `count` cosines, for estimation or for a change point search."""
    k = np.maximum(np.arange(count), 0.5)  # The level stands for all that is slower than k = 1.
    frequency = np.pi * k / count
    short = {
        "independent": [_FastPart(1)],
        "bounded": [_FastPart(0.2), *_first_order(0.8, -0.4, MAX_BOUNDED_CORRELATION, 11)],
    }.get(family) or _short_memory()
    slow_parts: list[tuple[Any, Array]] = []
    if family == "auto":
        memories = _SEARCH_MEMORIES if for_search else _MEMORIES
        swings = _SEARCH_SWINGS if for_search else _SWINGS
        slow_parts += [(p, (2 * np.sin(frequency / 2)) ** (-2 * d)) for d, p in memories.items()]
        slow_parts += [(p, 1 + size / (1 + (k / k0) ** 6)) for (size, k0), p in swings.items()]
    beside = _beside_a_slow_part(first_order=0.08 if for_search else 0.25)
    groups = [(np.broadcast_to(p, 2), slow, beside) for p, slow in slow_parts]
    groups.insert(0, (np.ones(2) - sum(p for p, _, _ in groups), np.ones(count), short))
    lag = np.exp(-1j * frequency)
    variance = [
        slow * (np.abs(1 - fast.a1 * lag - fast.a2 * lag**2) ** -2 + fast.white)
        for _, slow, parts in groups
        for fast in parts
    ]
    priors = np.array([p * fast.prior for p, _, parts in groups for fast in parts])
    log_prior, log_null_prior = np.log(priors / priors.sum(axis=0)).T
    is_short = np.arange(len(priors)) < len(short)
    return Spectra(np.array(variance), log_prior, is_short, log_null_prior if for_search else None)
