"""What a network's own breaks say of breaks in general: how often, how large, and which way."""

from dataclasses import dataclass, replace

import numpy as np

from trendscope.core.types import Array
from trendscope.methods.network.composite import Composite

#: In units of a cell's noise: the jump that is expected before any is seen, in the level and in
#: the season's cosine and sine. It weighs as much as so many breaks.
_EXPECTED, _WEIGHT = np.array([2.0, 0.7, 0.7]), 4
#: Steps in the level that were typically smaller than this could not be told from wander.
_LEAST = np.array([1.2, 0.05, 0.05])
_LEAN = 0.3  # the prior deviation of the mean jump, as a share of that of one jump
_CLIMATE = 30  # the same of a station's own level, in units of the noise
#: The share of a jump's variance that the next break takes back: a new instrument has an error of
#: its own, whatever the old one's. At 0 the errors add up as a random walk.
_RETURNS = np.linspace(0, 0.98, 8)


@dataclass(frozen=True)
class Prior:
    noise: float
    blocks: int  # that could hold a break
    rate: float  # for each of those
    jump_mean: Array  # by channel
    jump_variance: Array
    returning: Array

    @classmethod
    def first(cls, composites: list[Composite]) -> "Prior":
        noise = np.median([np.median(own.weights[own.weights > 0]) for own in composites]) ** -0.5
        blocks, channels = (
            sum(own.held.sum() for own in composites),
            composites[0].layout.waves.shape[1],
        )
        variance = (noise * _EXPECTED[:channels]) ** 2
        return cls(noise, blocks, len(composites) / blocks, 0 * variance, variance, 0 * variance)

    def of_steps(self, count: int) -> tuple[Array, Array]:
        """The precision and mean of a station's sizes, with its jumps taken as independent."""
        precision, centre = np.zeros((2, count + 1, len(self.jump_mean)))
        precision[0], precision[1:] = (_CLIMATE * self.noise) ** -2, 1 / self.jump_variance
        centre[1:] = self.jump_mean
        return precision.ravel(), centre.ravel()

    def of_station(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Their precision matrix, and two columns: their mean, and a draw."""
        diagonal, centre = self.of_steps(count)
        channels, covariance = len(self.jump_mean), np.diag(1 / diagonal)
        for k in range(channels, len(diagonal) - channels):
            shared = -self.returning[k % channels] / 2 / diagonal[k]
            covariance[k, k + channels] = covariance[k + channels, k] = shared
        drawn = np.linalg.cholesky(covariance) @ rng.standard_normal(len(centre))
        drawn[:channels] = 0
        return np.linalg.inv(covariance), np.c_[centre, centre + drawn]

    def given(self, jumps: list[Array]) -> "Prior":
        """The prior that these jumps suggest. Each station's are over (break, channel)."""
        count, channels = sum(map(len, jumps)), len(self.jump_mean)
        # Over (return, channel): 1'P1, 1'Px and x'Px, and the log determinant, for a variance of 1.
        ones, cross, squares, size = np.zeros((4, len(_RETURNS), channels))
        for own in filter(len, jumps):
            beside = np.eye(len(own), k=1) + np.eye(len(own), k=-1)
            precision = np.linalg.inv(np.eye(len(own)) - _RETURNS[:, None, None] / 2 * beside)
            ones += precision.sum(axis=(1, 2))[:, None]
            cross += precision.sum(axis=1) @ own
            squares += (precision @ own * own).sum(axis=1)
            size -= np.linalg.slogdet(precision)[1][:, None]
        lean = cross / (ones + _LEAN**-2) * (np.arange(channels) == 0)
        expected = (self.noise * _EXPECTED[:channels]) ** 2
        variance = (squares - lean * cross + _WEIGHT * expected) / (count + _WEIGHT)
        evidence = -((count + _WEIGHT) * np.log(variance) + size) / 2
        chance = np.exp(evidence - evidence.max(axis=0))
        chance /= chance.sum(axis=0)
        return replace(
            self,
            rate=(count + 1) / self.blocks,
            jump_mean=(chance * lean).sum(axis=0),
            jump_variance=np.maximum(
                (chance * variance).sum(axis=0), (self.noise * _LEAST[:channels]) ** 2
            ),
            returning=_RETURNS @ chance,
        )
