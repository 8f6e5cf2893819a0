"""Drawing from nulls, shard by shard. Shard k is seeded from (seed, k), whoever computes it."""

import logging
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from tqdm import tqdm

from trendscope.core.types import Array
from trendscope.simulation.null import Null, draw_shard
from trendscope.simulation.workers import Workers

if TYPE_CHECKING:
    from trendscope.simulation.shards import ShardStore

#: Given the draws so far, how many of them settle the test, or None if more are needed.
StoppingRule = Callable[[Array], int | None]
_NULLS_AT_ONCE = 64  # each holds a lock, and so an open file

log = logging.getLogger(__name__)


class Sampler:
    def __init__(
        self, workers: Workers, store: "ShardStore | None" = None, progress: bool = True
    ) -> None:
        self.workers, self.store, self.progress = workers, store, progress

    def draw(self, nulls: Sequence[Null], seed: int, count: int) -> list[Array]:
        """`count` draws from each null. Equal nulls are simulated once, and share one array."""
        distinct = list(dict.fromkeys(nulls))
        draws: dict[Null, Array] = {}
        with self._bar(count * len(distinct)) as bar:
            for first in range(0, len(distinct), _NULLS_AT_ONCE):
                wanted = {
                    null: range(-(-count // null.shard_size))
                    for null in distinct[first : first + _NULLS_AT_ONCE]
                }
                draws |= {n: found[:count] for n, found in self._shards(wanted, seed, bar).items()}
        return [draws[null] for null in nulls]

    def draw_until(self, null: Null, seed: int, cap: int, rule: StoppingRule) -> Array:
        """Draws up to where the rule stops. Shards computed beyond that point are ignored."""
        last, done, parts = -(-cap // null.shard_size), 0, []
        with self._bar(cap) as bar:
            while True:
                wave = range(done, min(last, done + max(2, self.workers.count, done // 2)))
                parts.append(self._shards({null: wave}, seed, bar)[null])
                draws, done = np.concatenate(parts)[:cap], wave.stop
                if (enough := rule(draws)) or done == last:
                    return draws[:enough]

    def _bar(self, total: int) -> tqdm:
        # With disable=None it shows on a terminal only.
        hidden = None if self.progress else True
        return tqdm(
            total=total, desc="simulating", unit="draw", delay=2, leave=False, disable=hidden
        )

    def _shards(self, wanted: dict[Null, range], seed: int, bar: tqdm) -> dict[Null, Array]:
        store = self.store
        with store.claim(wanted, seed) if store else nullcontext():
            keys = [(null, shard) for null, shards in wanted.items() for shard in shards]
            saved = {(null, k): store.load(null, seed, k) for null, k in keys} if store else {}
            found = {key: draws for key, draws in saved.items() if draws is not None}
            missing = [key for key in keys if key not in found]
            log.info(
                "%d shards were saved already, and %d are to be drawn", len(found), len(missing)
            )
            bar.update(sum(map(len, found.values())))

            def receive(index: int, draws: Array) -> None:
                null, shard = missing[index]
                found[null, shard] = draws
                if store:
                    store.save(null, seed, shard, draws)
                bar.update(min(len(draws), max(0, bar.total - bar.n)))

            self.workers.run([partial(draw_shard, null, seed, k) for null, k in missing], receive)
        return {null: np.concatenate([found[null, k] for k in ks]) for null, ks in wanted.items()}
