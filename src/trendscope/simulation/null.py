"""What a method hands to the simulation: a recipe for one shard of draws."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property

import numpy as np

from trendscope.core.provenance import statistics_digest
from trendscope.core.types import Array


@dataclass(frozen=True, eq=False)
class Null(ABC):
    """Its fields are all that the draws depend on: two nulls with equal fields are one null."""

    @property
    @abstractmethod
    def shard_size(self) -> int:
        """The number of draws in a shard. It must not depend on the workers or the draws wanted."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Array:
        """One shard, along the first axis. If it has named fields, `draws` is the statistic."""

    @cached_property
    def key(self) -> str:
        code = statistics_digest(family=type(self).__module__.split(".")[-2])
        digest = hashlib.sha256(f"{type(self).__name__} {code}".encode())
        for part in _parts(self):
            digest.update(part)
        return digest.hexdigest()[:24]

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Null) and self.key == other.key


def _parts(value: object) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif is_dataclass(value):
        for field in fields(value):
            yield from _parts(getattr(value, field.name))
    elif isinstance(value, tuple):
        for item in value:
            yield from _parts(item)
    else:
        yield f"{value!r},".encode()


def generator(*seed: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


def draw_shard(null: Null, seed: int, shard: int) -> Array:
    draws = null.draw(generator(seed, shard))
    return draws if draws.dtype.names else draws.astype(float)


def lanes_for(numbers_per_draw: int) -> int:
    """How many draws to compute side by side: enough to vectorise, few enough to stay in cache."""
    most = np.clip(2**18 // numbers_per_draw, 16 if numbers_per_draw < 500_000 else 4, 128)
    return 2 ** int(np.log2(most))


def shard_size_for(numbers_per_draw: int) -> int:
    """Whole lanes: at most 1024 draws, and about four million random numbers."""
    lanes = lanes_for(numbers_per_draw)
    return lanes * int(np.clip(2**22 // (numbers_per_draw * lanes), 1, 1024 // lanes))
