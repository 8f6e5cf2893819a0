"""Drawing from nulls, shard by shard. Shard k is seeded from (seed, k), whoever computes it."""

import logging
import math
import threading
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

#: Given the draws so far, returns how many of them decide the test, or None if more are needed.
StoppingRule = Callable[[Array], int | None]
_NULLS_AT_ONCE = 64  # each holds a lock, and so an open file

_KEPT_BYTES = 50_000_000

log = logging.getLogger(__name__)
#: The draws by null, seed and count, with the latest used last.
_recent: dict[tuple[str, int, int], Array] = {}
_recent_lock = threading.Lock()


def _remember(key: tuple[str, int, int], draws: Array) -> None:
    with _recent_lock:
        _recent.pop(key, None)
        _recent[key] = draws
        while len(_recent) > max(1, _KEPT_BYTES // draws.nbytes):
            del _recent[next(iter(_recent))]


class Sampler:
    """Draws from nulls on `workers`. With a `store`, shards are saved and reused."""

    def __init__(
        self, workers: Workers, store: "ShardStore | None" = None, progress: bool = True
    ) -> None:
        self.workers, self.store, self.progress = workers, store, progress

    def draw(self, nulls: Sequence[Null], seed: int, count: int, keep: bool = False) -> list[Array]:
        """Return `count` draws per null. Equal nulls are simulated once and share an array.

        With `keep`, as for a common null, the draws stay in memory for later calls.
        """
        kept = {null for null in nulls if not self.store and (keep or null.is_common)}
        draws = {
            null: found
            for null in kept
            if (found := _recent.get((null.key, seed, count))) is not None
        }
        distinct = [null for null in dict.fromkeys(nulls) if null not in draws]
        with self._progress_bar(count * len(distinct)) as bar:
            for first in range(0, len(distinct), _NULLS_AT_ONCE):
                group = distinct[first : first + _NULLS_AT_ONCE]
                wanted = {null: range(math.ceil(count / null.shard_size)) for null in group}
                for null, values in self._load_or_draw(wanted, seed, bar).items():
                    draws[null] = values[:count]
        for null in kept:
            _remember((null.key, seed, count), draws[null])
        return [draws[null] for null in nulls]

    def draw_until(self, null: Null, seed: int, max_draws: int, rule: StoppingRule) -> Array:
        """Return the draws up to where `rule` stops. Any that were computed beyond are dropped."""
        max_shards = math.ceil(max_draws / null.shard_size)
        done, parts = 0, []
        with self._progress_bar(max_draws) as bar:
            while True:
                shards = range(done, min(max_shards, done + max(2, self.workers.count, done // 2)))
                parts.append(self._load_or_draw({null: shards}, seed, bar)[null])
                done = shards.stop
                draws = np.concatenate(parts)[:max_draws]
                if (stop := rule(draws)) or done == max_shards:
                    return draws[:stop]

    def _progress_bar(self, total: int) -> tqdm:
        # With disable=None the bar shows only on a terminal.
        hidden = None if self.progress else True
        return tqdm(
            total=total, desc="simulating", unit="draw", delay=2, leave=False, disable=hidden
        )

    def _load_or_draw(self, wanted: dict[Null, range], seed: int, bar: tqdm) -> dict[Null, Array]:
        """For each null, its wanted shards joined together. Only unsaved shards are drawn."""
        store = self.store
        with store.claim(wanted, seed) if store else nullcontext():
            keys = [(null, shard) for null, shards in wanted.items() for shard in shards]
            saved = {(null, k): store.load(null, seed, k) for null, k in keys} if store else {}
            ready = {key: draws for key, draws in saved.items() if draws is not None}
            missing = [key for key in keys if key not in ready]
            log.info(
                "%d shards were saved already, and %d are to be drawn", len(ready), len(missing)
            )
            bar.update(sum(map(len, ready.values())))

            def receive(index: int, draws: Array) -> None:
                null, shard = missing[index]
                ready[null, shard] = draws
                if store:
                    store.save(null, seed, shard, draws)
                bar.update(min(len(draws), max(0, bar.total - bar.n)))

            self.workers.run([partial(draw_shard, null, seed, k) for null, k in missing], receive)
        return {null: np.concatenate([ready[null, k] for k in ks]) for null, ks in wanted.items()}
