"""Run the Gibbs sampler until its chain has converged, judged by the split R-hat."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.network.sampler import Sweep

#: The customary limit (Gelman et al. 2013, Bayesian Data Analysis, section 11.5).
MAX_R_HAT = 1.1
#: With this many independent sweeps, a probability of one half has a standard error of 0.07.
MIN_SWEEPS = 48
MAX_SWEEPS = 192  # this limits the running time to about three times the usual
_FURTHER_SWEEPS = 24  # between checks


def run_until_converged(
    chain: Iterator[Sweep], basis: Array, observed: Array
) -> tuple[list[Sweep], Array]:
    """Return the sweeps, and each station's split R-hat. `observed` is over (cell, station)."""
    sweeps = list(islice(chain, MIN_SWEEPS))
    while True:
        r_hat = np.zeros(observed.shape[1])
        for k, has_value in enumerate(observed.T):
            cells = np.flatnonzero(has_value)
            draws = [sweep[k].drawn_adjustment(cells) for sweep in sweeps]
            r_hat[k] = split_r_hat(np.einsum("ntc,tc->nt", draws, basis[cells]))
        if r_hat.max() <= MAX_R_HAT or len(sweeps) >= MAX_SWEEPS:
            return sweeps, r_hat
        sweeps += islice(chain, _FURTHER_SWEEPS)


def split_r_hat(draws: Array) -> float:
    """The potential scale reduction between the two halves of a chain, over (sweep, time).

    The variances within and between the halves are each averaged over time. It is near 1 if the
    halves agree, and exactly 1 for a station that has no break in any sweep.
    """
    n = len(draws) // 2
    halves = np.array([draws[:n], draws[-n:]])
    within = halves.var(axis=1, ddof=1).mean()
    between = halves.mean(axis=1).var(axis=0, ddof=1).mean()
    return float(np.sqrt((n - 1) / n + between / within)) if within else 1.0
