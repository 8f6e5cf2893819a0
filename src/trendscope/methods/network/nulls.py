"""The null distribution of the largest break score in a network."""

from dataclasses import dataclass

import numpy as np

from trendscope.core.types import Array
from trendscope.simulation.null import Null, lanes_for, shard_size_for


@dataclass(frozen=True, eq=False)
class SplitNull(Null):
    """The largest score of a single break, over independent normal series of these `lengths`.

    A break must leave at least `shortest` values on each side.
    """

    lengths: Array
    shortest: int

    @property
    def shard_size(self) -> int:
        return shard_size_for(int(self.lengths.sum()))

    def draw(self, rng: np.random.Generator) -> Array:
        lanes = lanes_for(int(self.lengths.sum()))
        maxima = np.zeros((self.shard_size // lanes, lanes))
        for row in maxima:
            for n in self.lengths:
                walk = rng.standard_normal((lanes, n), np.float32).cumsum(axis=1, dtype=float)
                k = np.arange(self.shortest, n - self.shortest + 1)
                bridge = walk[:, k - 1] - walk[:, -1:] * (k / n)
                np.maximum(row, (bridge**2 * (n / (k * (n - k)))).max(axis=1), out=row)
        return maxima.ravel()
