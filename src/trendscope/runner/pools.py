"""Pooling for the tests that fit the noise model series by series. See `noise/pooling.py`."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.noise import prior
from trendscope.noise.pooling import fixed_shape_prior, independent_count, learn_prior
from trendscope.noise.spectrum import NoiseFit, shape_likelihood
from trendscope.runner.method import Record
from trendscope.runner.noise_model import ModelNull, NoisePool
from trendscope.simulation.null import SeriesNull

Learnt = TypeVar("Learnt")

_MAX_FITS = 300  # series of the sample, where each is fitted by itself
_MAX_MEMBERS = 8  # of a shared null
LENGTH_RATIO = 1.5  # Series whose lengths differ by more than about this share no null.


def independent_records(records: Sequence[Record]) -> float:
    """Return how many independent series these correlated ones are worth."""
    axis = records[0].axis
    period = round(axis.per_year or 1) if axis.is_even else 1
    period = period if 1 < period <= len(axis) / 3 else 1
    return independent_count(np.array([record.minus_reference for record in records]), period)


def over_sample(
    records: Sequence[Record], learn: Callable[[Record], Learnt]
) -> list[tuple[Record, Learnt]]:
    """Apply `learn` to evenly spaced records. Those that it refuses are left out."""
    learnt = []
    for record in records[:: -(-len(records) // _MAX_FITS)]:
        try:
            learnt.append((record, learn(record)))
        except InputError:
            continue
    return learnt


@dataclass(frozen=True, eq=False)
class MixedNull(SeriesNull):
    """The null that similar series share: equal numbers of draws from the nulls of a few of them.

    That suits a statistic which is standardised, and so hardly depends on the noise.
    """

    is_common: ClassVar[bool] = True

    members: tuple[ModelNull, ...]

    @property
    def shard_size(self) -> int:
        return 256

    def draw_many(self, rng: np.random.Generator, count: int) -> Array:
        each = -(-count // len(self.members))
        return np.column_stack([null.draw_many(rng, each) for null in self.members]).ravel()[:count]


def _kind_of(null: ModelNull) -> tuple[int, ...]:
    """Return what the series of one null have in common: their length, gaps and tails."""
    noise = null.sources[0].noise
    length = round(np.log(len(null.observed) / noise.length) / np.log(LENGTH_RATIO))
    return length, round(4 * (1 - noise.weight)), noise.innovations is not None


def learn_noise(
    records: Sequence[Record],
    fit: Callable[[Record], NoiseFit | None],
    short_memory: bool = False,
    null_of: Callable[[Record, NoiseFit], ModelNull] | None = None,
) -> NoisePool | None:
    """Learn the prior from a sample. With `null_of`, also choose the nulls that are shared."""
    fits = [(record, noise) for record, noise in over_sample(records, fit) if noise]
    if not fits:
        return None
    likelihoods = np.array([shape_likelihood(noise) for _, noise in fits])
    independent = independent_records([record for record, _ in fits])
    learnt = learn_prior(likelihoods, fixed_shape_prior(short_memory), independent)
    pool = NoisePool(np.log(np.maximum(learnt, 1e-300) / prior.SHAPE_PRIOR), {})
    if not null_of:
        return pool
    by_kind = defaultdict(list)
    for record, noise in fits:
        null = null_of(record, pool.applied_to(noise))
        by_kind[_kind_of(null)].append(null)
    for kind, nulls in by_kind.items():
        if len(nulls) >= _MAX_MEMBERS:
            positions = (np.arange(_MAX_MEMBERS) + 0.5) * len(nulls) / _MAX_MEMBERS
            pool.nulls[kind] = MixedNull(tuple(nulls[int(k)] for k in positions))
    return pool


def shared_or_own(record: Record, null: ModelNull) -> SeriesNull:
    """Return the pool's null for series like this one, or else the series' own."""
    return record.pool.nulls.get(_kind_of(null), null) if record.pool else null
