"""The null distribution of the Mann-Kendall statistic when the noise is autocorrelated.

Kendall's S is nearly proportional to the slope of a line fitted to the ranks, so it is treated as
that linear contrast. Each distribution converts between the classical z, which assumes independent
values, and the adjusted z, the standard normal value that has the correct p-value.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from trendscope.noise.cosines import bins_for
from trendscope.noise.spectrum import NoiseFit
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.runner.method import Record
from trendscope.runner.noise_model import fit_noise_model

_MAX_TAU = 0.999  # keeps the t statistic of a strictly monotone series finite


@dataclass(frozen=True)
class InflatedNormal:
    """The classical normal distribution, with its variance multiplied by `variance_factor`."""

    variance_factor: float

    def adjusted_z(self, classical_z: float) -> float:
        return classical_z / np.sqrt(self.variance_factor)

    def classical_z(self, adjusted_z: float) -> float:
        return adjusted_z * np.sqrt(self.variance_factor)


def _standardised_ranks(values: np.ndarray) -> np.ndarray:
    """Return the ranks within each column, scaled to mean 0 and variance 1, as a 2-D array."""
    ranks = pd.DataFrame(values).rank().to_numpy()
    count = np.maximum(np.count_nonzero(~np.isnan(ranks), axis=0), 1)
    ranks = ranks - (count + 1) / 2
    sd = np.sqrt(np.nansum(ranks**2, axis=0) / count)
    return ranks / np.where(sd > 0, sd, np.nan)


def fit_rank_noise(record: Record) -> NoiseFit:
    """Fit the noise model to the series' ranks. Each run of a control is ranked separately."""
    control = None if record.control is None else _standardised_ranks(record.control)
    return fit_noise_model(_standardised_ranks(record.values)[:, 0], record.with_control(control))


class ModelDistribution:
    """The distribution under the posterior of the noise model for the ranks.

    The model gives the distribution of the line's contrast divided by the residual standard
    deviation, which is the t statistic of Spearman's rho. So z is converted to tau, rho and t.
    """

    def __init__(self, record: Record, noise: NoiseFit, short_memory: bool = False) -> None:
        self.source = NoiseGenerator.for_axis(record.axis, noise, short_memory)
        index = np.arange(len(record.axis))
        weights = record.observed * (index - index[record.observed].mean())
        weights /= np.linalg.norm(weights)
        self.n = n = int(record.observed.sum())
        self.tau_sd = np.sqrt(2 * (2 * n + 5) / 9) / np.sqrt(n * (n - 1))  # under independence
        if noise.from_control:
            residual_variance = bins_for(noise.length).spread(self.source.spectrum.mean)[2:].mean()
        else:
            ranks = np.nan_to_num(_standardised_ranks(record.values)[:, 0])
            residual_variance = 1 - (weights @ ranks) ** 2 / n
        self.shares = self.source.shares(weights) / max(residual_variance, 1e-12)
        self.variance_factor = float(self.shares @ self.source.spectrum.mean)

    def adjusted_z(self, classical_z: float) -> float:
        tau = np.clip(classical_z * self.tau_sd, -_MAX_TAU, _MAX_TAU)
        rho = 6 / np.pi * np.arcsin(np.sin(np.pi / 2 * tau) / 2)  # Spearman's, for normal data
        t = rho * np.sqrt(self.n / (1 - rho**2))
        p_value = self.source.spectrum.p_value(self.shares, np.array([t])).item()
        return float(-np.sign(classical_z) * ndtri(np.clip(p_value, 1e-300, 1) / 2))

    def classical_z(self, adjusted_z: float) -> float:
        t = adjusted_z * self.source.spectrum.deviation(self.shares, adjusted_z).item()
        rho = t / np.sqrt(self.n + t**2)
        tau = 2 / np.pi * np.arcsin(2 * np.sin(np.pi / 6 * rho))
        return tau / self.tau_sd


RankDistribution = InflatedNormal | ModelDistribution
