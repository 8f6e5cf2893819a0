"""Cutting the series of a large array into blocks."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise, product
from typing import Any

import numpy as np
import xarray as xr

#: A block's slice of each dimension but time.
Block = dict[Hashable, slice]
#: An array with more values than this is not loaded all at once, if that can be avoided.
LARGE = 4_000_000
BLOCK_VALUES = 1_000_000
_PIECE_VALUES = 8_000_000  # the number of values that are copied from a file at once
#: The key of `encoding` under which xarray gives the shape of a file's own chunks.
FILE_CHUNKS = "preferred_chunks"


@dataclass(frozen=True)
class Tiling:
    """A division of the series into blocks. `chunks` has their sizes along each dimension."""

    chunks: Mapping[Hashable, tuple[int, ...]]

    @cached_property
    def blocks(self) -> list[Block]:
        slices = [
            [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
            for sizes in self.chunks.values()
        ]
        return [dict(zip(self.chunks, block, strict=True)) for block in product(*slices)]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(sum, self.chunks.values()))

    @property
    def grid(self) -> tuple[int, ...]:
        """The number of blocks along each dimension."""
        return tuple(map(len, self.chunks.values()))

    def single_series(self, index: int) -> Block:
        """Return the block that holds only the series with this flat index."""
        position = np.unravel_index(index, self.shape) if self.shape else ()
        return {dim: slice(k, k + 1) for dim, k in zip(self.chunks, position, strict=True)}


def shape_of(block: Block) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in block.values())


def block_index(block: Block) -> Any:
    """Return the block's index into an array whose last dimensions are those of the series."""
    return (..., *block.values())


def count_series(data: xr.DataArray) -> int:
    return data.size // data.sizes["time"]


def split_chunks(chunks: Mapping[Hashable, tuple[int, ...]], max_series: int) -> Tiling:
    """Split these chunks evenly, until no block has more than `max_series` series.

    The last dimensions are the last to be split, so each block of a single chunk is a run of
    consecutive series.
    """
    split: dict[Hashable, tuple[int, ...]] = {}
    for dim in reversed(list(chunks)):
        counts = [(size, math.ceil(size / max(max_series, 1))) for size in chunks[dim]]
        split[dim] = tuple((size + k) // n for size, n in counts for k in reversed(range(n)))
        max_series //= max(chunks[dim])
    return Tiling({dim: split[dim] for dim in chunks})


def tiling_of(data: xr.DataArray, max_series: int = BLOCK_VALUES) -> Tiling:
    """Return blocks of at most `max_series` series, each within one dask chunk if there are any."""
    chunks = data.variable.chunksizes
    return split_chunks(
        {dim: chunks.get(dim, (size,)) for dim, size in data.sizes.items() if dim != "time"},
        min(max_series, BLOCK_VALUES // data.sizes["time"]),
    )


def copy_chunks(data: xr.DataArray) -> dict[Hashable, int]:
    """Return the chunk sizes in which to copy an array out of its file.

    They are multiples of the file's own chunks, so that each of those is decompressed only once.
    """
    file_chunks = data.encoding.get(FILE_CHUNKS) or {**data.sizes, "time": 1}
    piece = {dim: min(size, file_chunks.get(dim, 1)) for dim, size in data.sizes.items()}
    for dim in ("time", *reversed(data.dims[1:])):
        growth = max(1, _PIECE_VALUES // math.prod(piece.values()))
        piece[dim] = min(data.sizes[dim], piece[dim] * growth)
    return piece


def is_chunked(data: xr.DataArray) -> bool:
    """Whether dask holds the series in several chunks, so that the caller expects a lazy result."""
    return any(len(sizes) > 1 for dim, sizes in data.variable.chunksizes.items() if dim != "time")


def is_large(data: xr.DataArray) -> bool:
    return data.size > LARGE and count_series(data) > 1
