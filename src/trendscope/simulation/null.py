"""The interface between a test and the simulation: how to draw from its null distribution.

Draws are made in shards, which are batches of a fixed size that each have their own seed.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from trendscope.core.files.digest import digest_of
from trendscope.core.files.provenance import statistics_digest
from trendscope.core.types import Array


@dataclass(frozen=True, eq=False)
class Null(ABC):
    """A null distribution that can be simulated.

    The draws must depend on the fields alone, because nulls with equal fields share their draws.
    """

    #: Whether unrelated series tend to have this very null, so that its draws are worth keeping.
    is_common: ClassVar[bool] = False

    @property
    @abstractmethod
    def shard_size(self) -> int:
        """The number of draws in a shard. It must not depend on the workers or the draws wanted."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Array:
        """Draw one shard along the first axis. With named fields, `draws` is the statistic."""

    @cached_property
    def key(self) -> str:
        """A digest of the fields and of the code, which identifies the saved draws."""
        code = statistics_digest(family=type(self).__module__.split(".")[-2])
        return digest_of(type(self).__name__, code, self)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Null) and self.key == other.key


@dataclass(frozen=True, eq=False)
class SeriesNull(Null):
    """The null of a single series. A large batch takes only as many draws from it as needed."""

    @abstractmethod
    def draw_many(self, rng: np.random.Generator, count: int) -> Array:
        """Return `count` draws, with their statistic in the field `draws`."""

    def draw(self, rng: np.random.Generator) -> Array:
        return self.draw_many(rng, self.shard_size)


def seeded_generator(*seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def draw_shard(null: Null, seed: int, shard: int) -> Array:
    """Draw the shard with this number. The result does not depend on which worker draws it."""
    draws = null.draw(seeded_generator(seed, shard))
    return draws if draws.dtype.names else draws.astype(float)


def lanes_for(numbers_per_draw: int) -> int:
    """How many draws to compute side by side: enough to vectorise, few enough to stay in cache."""
    min_lanes = 16 if numbers_per_draw < 500_000 else 4
    lanes = min(max(2**18 // numbers_per_draw, min_lanes), 128)
    return 2 ** int(math.log2(lanes))


def shard_size_for(numbers_per_draw: int) -> int:
    """The draws in a shard: a multiple of the lanes, up to 1024 or four million random numbers."""
    lanes = lanes_for(numbers_per_draw)
    return lanes * int(np.clip(2**22 // (numbers_per_draw * lanes), 1, 1024 // lanes))
