"""Passing blocks to the workers a few at a time, and saving those that are finished."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from trendscope.core.batching.assembly import BlockArrays, Reload
from trendscope.core.batching.progress import Progress
from trendscope.core.files.digest import digest_of
from trendscope.core.files.storage import atomic_write
from trendscope.core.types import Array

#: Runs tasks, and passes each one's index and result to a callback in the caller's thread.
Run = Callable[[Iterable[Callable[[], Any]], Callable[[int, Any], None]], None]


def run_sequentially(
    tasks: Iterable[Callable[[], Any]], receive: Callable[[int, Any], None]
) -> None:
    for index, task in enumerate(tasks):
        receive(index, task())


class BlockJob(NamedTuple):
    block: int
    series: int  # the number of series in the block
    work: Callable[[], BlockArrays]
    identity: object  # everything that its result depends on


@dataclass
class BlockStream:
    run: Run = run_sequentially
    #: Where finished blocks are kept, under a digest of their content, settings and code.
    folder: Path | None = None
    #: The prefix of the lines that log progress. If it is empty, none are written.
    name: str = ""
    used: set[Path] = field(default_factory=set)

    def run_jobs(
        self,
        action: str,
        jobs: Iterable[BlockJob],
        series: int,
        receive: Callable[[int, BlockArrays, Reload | None], None],
    ) -> None:
        """Run the jobs, and pass each one's block index and arrays to `receive`.

        Jobs are taken from `jobs` only as workers need them, and a block that is already saved is
        loaded instead. `action` and the total number of `series` are for the progress report.
        """
        started: list[tuple[int, int, Path | None]] = []
        resumed = 0

        def tasks() -> Iterator[Callable[[], BlockArrays]]:
            nonlocal resumed
            for job in jobs:
                path = self._path(job)
                if path and (arrays := _load_block(path)) is not None:
                    receive(job.block, arrays, partial(_load_array, path))
                    progress.skip(job.series)
                    resumed += 1
                else:
                    started.append((job.block, job.series, path))
                    yield job.work

        def finished(index: int, arrays: BlockArrays) -> None:
            block, count, path = started[index]
            if path:
                _save_block(path, arrays)
            receive(block, arrays, partial(_load_array, path) if path else None)
            progress.advance(count)

        with Progress(action, series, self.name) as progress:
            self.run(tasks(), finished)
        logging.getLogger(__name__).info(
            "%s: %d blocks were saved already, and %d were run", action, resumed, len(started)
        )

    def _path(self, job: BlockJob) -> Path | None:
        if self.folder is None:
            return None
        path = self.folder / f"{digest_of(job.identity)}.npz"
        self.used.add(path)
        return path

    def discard(self, keep_used: bool) -> None:
        """Delete saved blocks, once the complete result is stored.

        With `keep_used`, only those go that this run did not use. They belong to earlier data or
        settings.
        """
        for path in self.folder.glob("*") if self.folder else ():
            if not (keep_used and path in self.used):
                path.unlink()


def _save_block(path: Path, arrays: BlockArrays) -> None:
    storable: dict = {name: v.astype(str) if v.dtype == object else v for name, v in arrays.items()}
    with atomic_write(path) as temporary:
        np.savez(temporary, **storable)


def _load_block(path: Path) -> BlockArrays | None:
    """Return a saved block's arrays, or None if the file is absent or damaged."""
    try:
        with path.open("rb") as stream, np.load(stream) as archive:
            return dict(archive)
    except Exception:  # Damage raises whatever the parsers of zip and NumPy headers do.
        return None


def _load_array(path: Path, name: str) -> Array:
    with np.load(path) as archive:
        return archive[name]
