"""Running a study in shards of runs. A cell's seeds depend on its settings, not its position."""

import hashlib
import logging
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from trendscope.core.files.checked_arrays import load_checked, save_checked
from trendscope.core.files.provenance import (
    canonical_json,
    layers_to,
    random_streams,
    source_digest,
)
from trendscope.core.types import Array
from trendscope.simulation.null import seeded_generator
from trendscope.simulation.workers import Workers

Cell = dict[str, Any]
Simulation = Callable[[Cell, np.random.Generator, int], Array]
RUNS_IN_SHARD = 50


class Shard(NamedTuple):
    identity: object  # all that its outcomes depend on, besides the code
    work: Callable[[], Array]


def cell_rng(cell: Cell, seed: int, number: int) -> np.random.Generator:
    """The random number generator for one shard of a cell."""
    # `ar2` and `memory` enter the seed only if non-zero, so they do not affect the other cells.
    settings = {key: value for key, value in cell.items() if value or key not in ("ar2", "memory")}
    return seeded_generator(seed, zlib.crc32(canonical_json(settings).encode()), number)


def simulated_shards(simulation: Simulation, cell: Cell, runs: int, seed: int) -> list[Shard]:
    """Divide a cell's runs into shards of `RUNS_IN_SHARD`. The last one may be smaller."""
    sizes = np.diff(np.r_[0:runs:RUNS_IN_SHARD, runs]).tolist()
    return [
        Shard([cell, seed, k, size], partial(simulation, cell, cell_rng(cell, seed, k), size))
        for k, size in enumerate(sizes)
    ]


def run_cells(
    cells: Sequence[Sequence[Shard]], workers: Workers, folder: Path | None
) -> list[Array]:
    """For each cell, the outcomes of its shards. Those that are saved in `folder` are reused."""
    shards = {_file_name(shard): shard for cell in cells for shard in cell}
    outcomes: dict[str, Array] = {}
    if folder:
        for name in shards:
            if (saved := load_checked(folder / name)) is not None:
                outcomes[name] = saved
    missing = [name for name in shards if name not in outcomes]
    logging.getLogger(__name__).info(
        "%d shards were saved already, and %d are to be run", len(outcomes), len(missing)
    )
    with tqdm(
        total=len(missing), desc="study", unit="shard", delay=2, leave=False, disable=None
    ) as bar:

        def receive(index: int, rows: Array) -> None:
            outcomes[missing[index]] = rows
            if folder:
                save_checked(folder / missing[index], rows)
            bar.update()

        workers.run([shards[name].work for name in missing], receive)
    return [np.concatenate([outcomes[_file_name(shard)] for shard in cell]) for cell in cells]


def _file_name(shard: Shard) -> str:
    """A name that changes with the shard's identity, the code, and NumPy's version."""
    code = source_digest(*layers_to("studies"), numbers_only=True), random_streams()
    return hashlib.sha256(canonical_json([shard.identity, code]).encode()).hexdigest()[:24] + ".npy"
