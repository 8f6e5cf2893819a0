"""The null of the search in a network."""

from dataclasses import dataclass

import numpy as np

from trendscope.core.types import Array
from trendscope.simulation.null import Null, lanes_for, shard_size_for


@dataclass(frozen=True, eq=False)
class SplitNull(Null):
    """The best split into two levels, over independent normal series of these lengths."""

    counts: Array
    shortest: int

    @property
    def shard_size(self) -> int:
        return shard_size_for(int(self.counts.sum()))

    def draw(self, rng: np.random.Generator) -> Array:
        lanes = lanes_for(int(self.counts.sum()))
        best = np.zeros((self.shard_size // lanes, lanes))
        for row in best:
            for n in self.counts:
                walk = rng.standard_normal((lanes, n), np.float32).cumsum(axis=1, dtype=float)
                k = np.arange(self.shortest, n - self.shortest + 1)
                bridge = walk[:, k - 1] - walk[:, -1:] * (k / n)
                np.maximum(row, (bridge**2 * (n / (k * (n - k)))).max(axis=1), out=row)
        return best.ravel()
