"""The law of Kendall's z on dependent noise. S is nearly a line fitted to the ranks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from trendscope.noise.cosines import bins_for
from trendscope.noise.spectrum import NoiseFit
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.runner.method import Record
from trendscope.runner.noise_model import fit_model

_NEARLY_ONE = 0.999


@dataclass(frozen=True)
class NormalLaw:
    variance_factor: float

    def z(self, plain: float) -> float:
        """The normal z that is as unlikely as this z of the classical test."""
        return plain / np.sqrt(self.variance_factor)

    def plain_z(self, z: float) -> float:
        return z * np.sqrt(self.variance_factor)


def _scores(record: Record) -> np.ndarray:
    """Ranks with a variance of 1. A control's are those among its own values, run by run."""
    ranks = pd.DataFrame(record.values).rank()
    return ((ranks - ranks.mean()) / ranks.std(ddof=0)).to_numpy()


def noise_of_ranks(record: Record) -> NoiseFit:
    control = None if record.control is None else _scores(Record(record.control, record.axis))
    return fit_model(_scores(record)[:, 0], record.with_control(control))


class ModelLaw:
    def __init__(self, record: Record, noise: NoiseFit, short_memory: bool = False) -> None:
        self.source = NoiseGenerator.on(record.axis, noise, short_memory)
        index, observed = np.arange(len(record.axis)), record.observed
        line = observed * (index - index[observed].mean())
        line /= np.linalg.norm(line)
        # What the model gives is the law of that line's contrast, over the deviation about it.
        self.count, self.scale = int(observed.sum()), np.sqrt(2 * (2 * observed.sum() + 5) / 9)
        self.scale /= np.sqrt(self.count * (self.count - 1))  # tau for a classical z of 1
        variance = 1 - (line @ np.nan_to_num(_scores(record)[:, 0])) ** 2 / self.count
        if noise.from_control:
            variance = bins_for(noise.length).spread(self.source.spectrum.mean)[2:].mean()
        self.shares = self.source.shares(line) / max(variance, 1e-12)
        self.variance_factor = float(self.shares @ self.source.spectrum.mean)

    def z(self, plain: float) -> float:
        tau = np.clip(plain * self.scale, -_NEARLY_ONE, _NEARLY_ONE)
        rho = 6 / np.pi * np.arcsin(np.sin(np.pi / 2 * tau) / 2)  # Spearman's, for normal data
        t = rho * np.sqrt(self.count / (1 - rho**2))
        p_value = self.source.spectrum.p_value(self.shares, np.array([t])).item()
        return float(-np.sign(plain) * ndtri(np.clip(p_value, 1e-300, 1) / 2))

    def plain_z(self, z: float) -> float:
        t = z * self.source.spectrum.deviation(self.shares, z).item()
        rho = t / np.sqrt(self.count + t**2)
        return 2 / np.pi * np.arcsin(2 * np.sin(np.pi / 6 * rho)) / self.scale


RankLaw = NormalLaw | ModelLaw
