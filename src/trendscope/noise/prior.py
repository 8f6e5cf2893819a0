"""The spectra that noise may have, with their prior weights, and the evidence for each.

The variance of c_k is sigma^2 (S_k + S_k0 (k0 / k)^4). S is that of fractionally integrated AR(2)
noise. The second term is a smooth trend, which overtakes the noise below k0, and so keeps curves
and kinks out of it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array
from trendscope.noise.cosines import MODELLED, bins_for

#: The bins of the level and of the line. They are what is tested, and say nothing of the noise.
TESTED = 2
#: d. A prior that ended at 0.5 would understate all noise that lies near that end.
_MEMORIES = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65])
#: Measured noise persists far more often than it alternates: the prior rises as exp(tilt a).
_TILT = 1.0
_FIRST_PARTIALS = np.sin(np.linspace(-1, 1, 20) * np.arcsin(0.97))
_SECOND_PARTIALS = np.array([-0.88, -0.7, -0.45, -0.2, 0.2, 0.45, 0.7, 0.88])
_TRENDS = 8  # values of k0 up to a sixth of the cosines


def _grid() -> tuple[Array, Array]:
    """Rows (a1, a2, d), and their prior. The three orders weigh alike, as do d = 0 and d > 0."""
    first, second = (own.ravel() for own in np.meshgrid(_FIRST_PARTIALS, _SECOND_PARTIALS))
    width = np.sqrt(1 - _FIRST_PARTIALS**2) * np.exp(_TILT * _FIRST_PARTIALS)  # cells are uneven
    both = np.tile(width, len(_SECOND_PARTIALS)) * (1 - second**2)
    a1 = np.r_[0, _FIRST_PARTIALS, first * (1 - second)]
    a2 = np.r_[0, 0 * _FIRST_PARTIALS, second]
    prior = np.r_[1, width / width.sum(), both / both.sum()] / 3
    by_memory = np.where(_MEMORIES > 0, 0.5 / (len(_MEMORIES) - 1), 0.5)
    count = len(_MEMORIES)
    rows = np.c_[np.tile(a1, count), np.tile(a2, count), np.repeat(_MEMORIES, len(a1))]
    return rows, np.outer(by_memory, prior).ravel()


PARAMETERS, _PRIOR = _grid()
IS_SHORT = PARAMETERS[:, 2] == 0


def _spectra(frequency: Array) -> Array:
    a1, a2, d = PARAMETERS.T[..., None]
    filtered = (
        1 + a1**2 + a2**2 - 2 * a1 * (1 - a2) * np.cos(frequency) - 2 * a2 * np.cos(2 * frequency)
    )
    return (2 * np.sin(frequency / 2)) ** (-2 * d) / filtered


class Table(NamedTuple):
    noise: Array  # S over (shape, bin)
    trend: Array  # S_k0 k0^4 over (k0, shape)
    falling: Array  # k^-4 for each bin
    precision: Array  # 1 / variance over (k0 x shape, bin from TESTED)
    log_variance: Array  # summed over the cosines
    log_prior: Array


def table_for(length: int) -> Table:
    return _table(min(length, MODELLED))


@lru_cache(maxsize=16)
def _table(count: int) -> Table:
    bins = bins_for(count)
    noise, falling = _spectra(np.pi * bins.centre / count), bins.centre**-4.0
    # Trends that outweigh the noise at nearly every scale are rare, but must not pass for noise.
    k0 = np.r_[np.geomspace(1, count / 6, _TRENDS), count / 3, count * 0.9]
    prior = np.r_[0.8, np.full(_TRENDS, 0.195 / _TRENDS), 0.004, 0.001]
    trend = np.vstack([np.zeros(len(noise)), (_spectra(np.pi * k0 / count) * k0**4).T])
    variance = (noise + trend[..., None] * falling)[..., TESTED:].reshape(trend.size, -1)
    return Table(
        noise,
        trend,
        falling,
        (1 / variance).astype(np.float32),
        np.log(variance) @ bins.size[TESTED:],
        np.log(np.outer(prior, _PRIOR)).ravel(),
    )


def evidence(power: Array, length: int, weight: float) -> tuple[Array, Array]:
    """The log posterior and the estimate of sigma^2, over (k0, shape). sigma^2 is integrated out.

    `power` is the mean of c_k^2 in each bin, and `weight` the degrees of freedom of one cosine.
    """
    return _evidence(power.astype(float).tobytes(), min(length, MODELLED), weight)


@lru_cache(maxsize=8)  # a fit's readings are weighed again for its posterior
def _evidence(power_bytes: bytes, count: int, weight: float) -> tuple[Array, Array]:
    table, size = _table(count), bins_for(count).size[TESTED:]
    power = np.frombuffer(power_bytes)[TESTED : TESTED + len(size)]
    unit = power.max()  # so that single precision is enough, whatever the data's unit
    scale = (
        unit
        / size.sum()
        * (table.precision @ (size * power / unit).astype(np.float32)).astype(float)
    )
    log_posterior = table.log_prior - weight / 2 * (table.log_variance + size.sum() * np.log(scale))
    return log_posterior.reshape(table.trend.shape), scale.reshape(table.trend.shape)
