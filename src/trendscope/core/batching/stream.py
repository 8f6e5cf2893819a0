"""Taking blocks through the workers, a few at a time, and keeping those that are finished."""

import logging
import zipfile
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

#: Runs tasks, and hands over each one's position and result in the caller's thread.
Run = Callable[[Iterable[Callable[[], Any]], Callable[[int, Any], None]], None]


def one_by_one(tasks: Iterable[Callable[[], Any]], receive: Callable[[int, Any], None]) -> None:
    for index, task in enumerate(tasks):
        receive(index, task())


class BlockJob(NamedTuple):
    block: int
    series: int  # how many it works on
    work: Callable[[], BlockArrays]
    identity: object  # all that its outcome depends on


@dataclass
class BlockStream:
    run: Run = one_by_one
    #: Where finished blocks are kept, under a digest of their content, settings and code.
    folder: Path | None = None
    #: The name under which progress is told where there is no terminal. Without one, it is not.
    name: str = ""
    used: set[Path] = field(default_factory=set)

    def through(
        self,
        doing: str,
        jobs: Iterable[BlockJob],
        series: int,
        receive: Callable[[int, BlockArrays, Reload | None], None],
    ) -> None:
        """Give each job's block and outcome to `receive`. Jobs are made as workers need them."""
        started: list[tuple[int, int, Path | None]] = []
        resumed = 0

        def tasks() -> Iterator[Callable[[], BlockArrays]]:
            nonlocal resumed
            for job in jobs:
                path = self._path(job)
                if path and (part := _saved(path)) is not None:
                    receive(job.block, part, partial(_member, path))
                    progress.skip(job.series)
                    resumed += 1
                else:
                    started.append((job.block, job.series, path))
                    yield job.work

        def finished(index: int, part: BlockArrays) -> None:
            block, count, path = started[index]
            if path:
                _save(path, part)
            receive(block, part, partial(_member, path) if path else None)
            progress.advance(count)

        with Progress(doing, series, self.name) as progress:
            self.run(tasks(), finished)
        logging.getLogger(__name__).info(
            "%s: %d blocks were saved already, and %d were run", doing, resumed, len(started)
        )

    def _path(self, job: BlockJob) -> Path | None:
        if self.folder is None:
            return None
        self.used.add(path := self.folder / f"{digest_of(job.identity)}.npz")
        return path

    def discard(self, keep_used: bool) -> None:
        """Once the outcome is saved. Those that were not used are of earlier data or settings."""
        for path in self.folder.glob("*") if self.folder else ():
            if not (keep_used and path in self.used):
                path.unlink()


def _save(path: Path, part: BlockArrays) -> None:
    plain: dict = {name: v.astype(str) if v.dtype == object else v for name, v in part.items()}
    with atomic_write(path) as partial_file:
        np.savez(partial_file, **plain)


def _saved(path: Path) -> BlockArrays | None:
    """The block, or None if it is absent or damaged."""
    try:
        with path.open("rb") as stream, np.load(stream) as archive:
            return dict(archive)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None


def _member(path: Path, name: str) -> Array:
    with np.load(path) as archive:
        return archive[name]
