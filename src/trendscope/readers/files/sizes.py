"""Estimating the unpacked size of a file without reading all of it."""

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from trendscope.readers.files.source import MAX_DEFLATE_RATIO

#: Bytes per value of Parquet's physical types. Text has an offset of four bytes besides its own.
_PARQUET_WIDTHS = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4, "BYTE_ARRAY": 4, "INT96": 12}


def unpacked_bytes(path: Path) -> int:
    """Estimate the unpacked size in bytes. A damaged file counts as it is, an absent one as 0."""
    if path.is_dir():  # a Zarr store, which compresses about threefold
        return 3 * sum(file.stat().st_size for file in path.rglob("*") if file.is_file())
    size = 0
    # Whatever is wrong with the file is told by the job that reads it.
    with suppress(Exception), path.open("rb") as stream:
        size = path.stat().st_size
        magic = stream.read(4)
        if magic == b"PK\x03\x04":
            with zipfile.ZipFile(stream) as archive:
                return max(size, sum(member.file_size for member in archive.infolist()))
        if magic[:2] == b"\x1f\x8b":
            # gzip's trailer gives the last member's size, modulo 4 GiB. Where that is implausible,
            # we assume text, which compresses about fourfold.
            stream.seek(-4, 2)
            stated = int.from_bytes(stream.read(4), "little")
            return stated if size <= stated <= MAX_DEFLATE_RATIO * size else 4 * size
        if magic == b"PAR1":
            return 10 * size
        if magic == b"\x89HDF":
            import netCDF4

            with netCDF4.Dataset(path) as dataset:
                return max([size, *(8 * int(array.size) for array in dataset.variables.values())])
    return size


def parquet_table_bytes(content: Any, limit: int) -> int:
    """Return the size in memory of the table in a Parquet file, without unpacking it.

    The sizes that the file states are not enough, for a value that repeats is stored only once.
    Unless the metadata alone show more than `limit`, repeated text is measured in its dictionary.
    """
    import pyarrow.compute as pc
    from pyarrow import parquet, types

    metadata = parquet.read_metadata(content)
    size, with_dictionary = 0, set()
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for position in range(group.num_columns):
            column, declared = group.column(position), metadata.schema.column(position)
            width = max(declared.length, 0) or _PARQUET_WIDTHS.get(declared.physical_type, 8)
            size += max(column.num_values * width, column.total_uncompressed_size)
            is_text = declared.physical_type == "BYTE_ARRAY" and declared.path == declared.name
            if is_text and column.has_dictionary_page:
                with_dictionary.add(declared.name)
    if size > limit or not with_dictionary:
        return size
    names = sorted(with_dictionary)
    for texts in parquet.ParquetFile(content, read_dictionary=names).read(names).columns:
        for chunk in texts.chunks if types.is_dictionary(texts.type) else ():
            size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
    return size


def starts_as_netcdf(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(4).startswith((b"CDF", b"\x89HDF"))
    return False
