"""Sharding a study's runs, with seeds that follow each cell's settings and not its position."""

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from tqdm import tqdm

from trendscope.core.provenance import canonical
from trendscope.core.types import Array
from trendscope.simulation.null import generator
from trendscope.simulation.workers import Workers

Cell = dict[str, Any]
Shard = Callable[[Cell, np.random.Generator, int], Array]
RUNS_IN_SHARD = 50


def run_cells(
    shard: Shard, cells: Sequence[Cell], runs: int, seed: int, workers: Workers
) -> list[Array]:
    """For each cell, the outcomes of all its runs. `shard` simulates some, a row for each."""
    sizes = np.diff(np.r_[0:runs:RUNS_IN_SHARD, runs]).tolist()
    tasks = [
        partial(_seeded, shard, cell, seed, k, size)
        for cell in cells
        for k, size in enumerate(sizes)
    ]
    outcomes: dict[int, Array] = {}
    with tqdm(
        total=len(tasks), desc="study", unit="shard", delay=2, leave=False, disable=None
    ) as bar:

        def receive(index: int, rows: Array) -> None:
            outcomes[index] = rows
            bar.update()

        workers.run(tasks, receive)
    return [
        np.concatenate([outcomes[c * len(sizes) + k] for k in range(len(sizes))])
        for c in range(len(cells))
    ]


def _seeded(shard: Shard, cell: Cell, seed: int, number: int, size: int) -> Array:
    return shard(cell, generator_of(cell, seed, number), size)


def generator_of(cell: Cell, seed: int, number: int) -> np.random.Generator:
    # These count only where they are used, so that the other cells keep their random numbers.
    named = {key: value for key, value in cell.items() if value or key not in ("ar2", "memory")}
    return generator(seed, zlib.crc32(canonical(named).encode()), number)
