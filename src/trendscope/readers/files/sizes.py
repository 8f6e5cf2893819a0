"""Estimating the unpacked size of a file without reading all of it."""

import zipfile
from contextlib import suppress
from pathlib import Path

from trendscope.readers.files.source import MAX_DEFLATE_RATIO


def unpacked_bytes(path: Path) -> int:
    """Estimate the unpacked size in bytes. A damaged file counts as it is, an absent one as 0."""
    if path.is_dir():  # a Zarr store, which compresses about threefold
        return 3 * sum(file.stat().st_size for file in path.rglob("*"))
    size = 0
    with suppress(OSError, zipfile.BadZipFile), path.open("rb") as stream:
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


def starts_as_netcdf(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(4).startswith((b"CDF", b"\x89HDF"))
    return False
