"""How much a file holds once it is unpacked, without reading it."""

import zipfile
from contextlib import suppress
from pathlib import Path


def unpacked_bytes(path: Path) -> int:
    """A file that is absent or damaged counts for what can be seen of it."""
    if path.is_dir():  # a Zarr store, which packs about threefold
        return 3 * sum(own.stat().st_size for own in path.rglob("*"))
    size = 0
    with suppress(OSError, zipfile.BadZipFile), path.open("rb") as stream:
        size, start = path.stat().st_size, stream.read(4)
        if start == b"PK\x03\x04":
            with zipfile.ZipFile(stream) as archive:
                return max(size, sum(member.file_size for member in archive.infolist()))
        if start[:2] == b"\x1f\x8b":
            # The trailer gives the last member's size, modulo 4 GiB. Text packs about fourfold.
            stream.seek(-4, 2)
            stated = int.from_bytes(stream.read(4), "little")
            return stated if size <= stated <= 1100 * size else 4 * size
        if start == b"PAR1":
            return 10 * size
        if start == b"\x89HDF":
            import netCDF4

            with netCDF4.Dataset(path) as dataset:
                return max([size, *(8 * int(own.size) for own in dataset.variables.values())])
    return size


def starts_as_netcdf(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(4).startswith((b"CDF", b"\x89HDF"))
    return False
