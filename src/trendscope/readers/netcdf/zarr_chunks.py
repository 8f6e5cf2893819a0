"""Finding the damaged and absent files of a Zarr store.

Blosc, the usual compressor, trusts the length in a chunk's header and reads past the end of a
shorter one, which gives wrong values and no error. So lengths are checked before a chunk is
decoded. The errors of the other codecs do not say which chunk they are about.
"""

import json
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice, product
from pathlib import Path
from typing import IO, Any

import numpy as np
import zarr

_METADATA_FILES = ("zarr.json", ".zgroup", ".zarray", ".zattrs")
_CHUNK_KEY = re.compile(r"(c|\d+)([./]\d+)*")
_BLOSC_HEADER_BYTES = 16  # of which the last four give the length of the chunk
_CHECKSUM_BYTES = 4
_ABSENT = 2**64 - 1  # in a shard's index, the offset of a chunk that was not written


def metadata_fault(store: Path) -> str | None:
    """Say which of the store's metadata files is damaged or missing, if one is.

    Zarr skips a variable that has lost its metadata, so that the times might go unnoticed.
    """
    for folder in (store, *sorted(path for path in store.iterdir() if path.is_dir())):
        present = [folder / name for name in _METADATA_FILES if (folder / name).is_file()]
        for file in present:
            try:
                json.loads(file.read_bytes())
            except ValueError:
                return f"its file {file.relative_to(store)} is damaged or cut short"
        if all(file.name == ".zattrs" for file in present):
            has_chunks = any(_CHUNK_KEY.fullmatch(path.name) for path in folder.iterdir())
            if has_chunks or present:
                return f"its variable {folder.name} has lost its .zarray or zarr.json"
    return None


class ChunkFiles:
    """The files that hold one variable. In a sharded store, each holds several chunks.

    A `selection` has a slice or an array of positions for each dimension.
    """

    def __init__(self, store: Path, name: str) -> None:
        self.store, self.name = store, name
        self.array = array = zarr.open_array(store / name, mode="r")
        self.file_shape = array.shards or array.chunks
        codecs = [*array.filters, *array.compressors]
        self.is_blosc = bool(codecs) and "blosc" in type(codecs[-1]).__name__.lower()
        metadata: dict[str, Any] = array.metadata.to_dict()
        stages = [codec["name"] for codec in metadata.get("codecs", [{"name": "bytes"}])]
        self.is_plain = not codecs and stages == ["bytes"]
        is_sharded = stages == ["sharding_indexed"]
        self.sharding = metadata["codecs"][0]["configuration"] if is_sharded else None

    def _files(self, selection: Sequence[Any]) -> Iterator[tuple[str, tuple[int, ...]]]:
        """Yield the name and grid position of each file that the selection touches."""
        touched = map(_touched_files, selection, self.array.shape, self.file_shape)
        for position in product(*touched):
            yield f"{self.name}/{self.array.metadata.encode_chunk_key(position)}", position

    def _present_files(self) -> list[str]:
        folder = self.store / self.name
        keys = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
        return sorted(f"{self.name}/{key}" for key in keys if _CHUNK_KEY.fullmatch(key))

    def length_fault(self, selection: Sequence[Any] | None = None) -> str | None:
        """Say which file has the wrong length, of those selected or of all. Nothing is decoded."""
        names = self._present_files() if selection is None else dict(self._files(selection))
        for name in names:
            try:
                with (self.store / name).open("rb") as stream:
                    size = stream.seek(0, 2)
                    expected = self._expected_bytes(stream, size)
            except FileNotFoundError:
                continue
            if size < expected:
                return f"its chunk {name} is damaged or cut short, at {size:,} bytes"
            if size > expected:
                return f"its chunk {name} is damaged: it has {size:,} bytes, not {expected:,}"
        return None

    def _expected_bytes(self, stream: IO[bytes], size: int) -> int:
        """Return the length that the file should have, or its own where that cannot be known."""
        if self.sharding:
            return max(size, self._end_of_shard(stream, size, self.sharding))
        if self.is_plain:
            return math.prod(self.file_shape) * self.array.dtype.itemsize
        if self.is_blosc and not self.array.shards:
            stream.seek(0)
            stated = int.from_bytes(stream.read(_BLOSC_HEADER_BYTES)[-4:], "little")
            return stated if size >= _BLOSC_HEADER_BYTES else _BLOSC_HEADER_BYTES
        return max(size, 1)

    def _end_of_shard(self, stream: IO[bytes], size: int, sharding: dict[str, Any]) -> int:
        """Return the least length that holds the shard's index and all the chunks in it."""
        n_chunks = math.prod(self.file_shape) // math.prod(self.array.chunks)
        table_bytes = 16 * n_chunks  # an offset and a length for each
        encoding, *checksums = sharding["index_codecs"]
        index_bytes = table_bytes + _CHECKSUM_BYTES * len(checksums)
        if size < index_bytes:
            return index_bytes
        is_last = sharding["index_location"] == "end"
        stream.seek(size - index_bytes if is_last else 0)
        is_big_endian = encoding.get("configuration", {}).get("endian") == "big"
        table = np.frombuffer(stream.read(table_bytes), ">u8" if is_big_endian else "<u8")
        entries = table.reshape(-1, 2).tolist()
        ends = [offset + length for offset, length in entries if offset != _ABSENT]
        return max(ends, default=0) + (index_bytes if is_last else 0)

    def decoding_fault(self, selection: Sequence[Any]) -> str | None:
        """Say which file cannot be decoded, by trying one after another."""
        for name, position in self._files(selection):
            corners = zip(position, self.file_shape, strict=True)
            try:
                self.array[tuple(slice(k * size, (k + 1) * size) for k, size in corners)]
            except MemoryError:
                raise
            except Exception as error:  # each codec has errors of its own
                return f"its chunk {name} is damaged or cut short ({error})"
        return None

    def first_absent(self, count: int) -> list[str]:
        """Return up to `count` chunks that have no file."""
        files = self._files([slice(None)] * self.array.ndim)
        return list(islice((name for name, _ in files if not (self.store / name).exists()), count))


def _touched_files(wanted: Any, length: int, size: int) -> Sequence[int]:
    """Return the files along one dimension that hold a slice or an array of positions."""
    if isinstance(wanted, slice):
        wanted = range(length)[wanted]
        if wanted and wanted.step == 1:
            return range(wanted[0] // size, wanted[-1] // size + 1)
    return np.unique(np.asarray(wanted, int) // size).tolist()
