"""Cutting the series of a large array into blocks."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise, product
from typing import Any

import numpy as np
import xarray as xr

#: A block's place along each dimension but time.
Block = dict[Hashable, slice]
#: An array with more values is not loaded whole, where it can be helped.
LARGE = 4_000_000
BLOCK_VALUES = 1_000_000
_PIECE_VALUES = 8_000_000
#: The key of `encoding` under which xarray gives the shape of a file's own chunks.
FILE_CHUNKS = "preferred_chunks"


@dataclass(frozen=True)
class Tiling:
    chunks: Mapping[Hashable, tuple[int, ...]]

    @cached_property
    def blocks(self) -> list[Block]:
        slices = [
            [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
            for sizes in self.chunks.values()
        ]
        return [dict(zip(self.chunks, own, strict=True)) for own in product(*slices)]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(sum, self.chunks.values()))

    @property
    def grid(self) -> tuple[int, ...]:
        """How many blocks lie along each dimension."""
        return tuple(map(len, self.chunks.values()))

    def single_series(self, index: int) -> Block:
        """Return the block that holds only the series with this flat index."""
        places = np.unravel_index(index, self.shape) if self.shape else ()
        return {dim: slice(k, k + 1) for dim, k in zip(self.chunks, places, strict=True)}


def shape_of(block: Block) -> tuple[int, ...]:
    return tuple(own.stop - own.start for own in block.values())


def block_index(block: Block) -> Any:
    """The block's index in an array whose last dimensions are those of the series."""
    return (..., *block.values())


def count_series(data: xr.DataArray) -> int:
    return data.size // data.sizes["time"]


def split_chunks(chunks: Mapping[Hashable, tuple[int, ...]], most: int) -> Tiling:
    """These chunks, split evenly until none has more than `most` places.

    The last dimensions stay whole the longest. So the blocks of a single chunk are runs of
    series that follow each other.
    """
    found: dict[Hashable, tuple[int, ...]] = {}
    for dim in reversed(list(chunks)):
        counts = [(size, math.ceil(size / max(most, 1))) for size in chunks[dim]]
        found[dim] = tuple((size + k) // n for size, n in counts for k in reversed(range(n)))
        most //= max(chunks[dim])
    return Tiling({dim: found[dim] for dim in chunks})


def tiling_of(data: xr.DataArray, most: int = BLOCK_VALUES) -> Tiling:
    """Blocks of at most so many series, which lie within the chunks that `data` may have."""
    chunks = data.variable.chunksizes
    return split_chunks(
        {dim: chunks.get(dim, (size,)) for dim, size in data.sizes.items() if dim != "time"},
        min(most, BLOCK_VALUES // data.sizes["time"]),
    )


def copy_chunks(data: xr.DataArray) -> dict[Hashable, int]:
    """The shape in which to copy a file's array: whole chunks of its own, each unpacked once."""
    grain = data.encoding.get(FILE_CHUNKS) or {**data.sizes, "time": 1}
    piece = {dim: min(size, grain.get(dim, 1)) for dim, size in data.sizes.items()}
    for dim in ("time", *reversed(data.dims[1:])):
        growth = max(1, _PIECE_VALUES // math.prod(piece.values()))
        piece[dim] = min(data.sizes[dim], piece[dim] * growth)
    return piece


def is_chunked(data: xr.DataArray) -> bool:
    """Whether dask holds its series in several chunks, so that its owner expects laziness."""
    return any(len(own) > 1 for dim, own in data.variable.chunksizes.items() if dim != "time")


def is_large(data: xr.DataArray) -> bool:
    return data.size > LARGE and count_series(data) > 1
