"""A netCDF file or Zarr store whose faults are raised as `InputError`, whenever it is read.

A large variable is read long after `read` has returned, often while another file is written. An
error of the library would then be put down to that other file.
"""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from trendscope.core import limits
from trendscope.core.batching import tiling
from trendscope.core.batching.lazy_arrays import lazy_variable
from trendscope.core.errors import InputError
from trendscope.core.files.locks import is_locked_for_writing
from trendscope.core.types import Array
from trendscope.readers.files.source import Source
from trendscope.readers.netcdf.classic_format import expected_bytes

if TYPE_CHECKING:
    from trendscope.readers.netcdf.zarr_chunks import ChunkFiles


class CheckedFile:
    """The file at `path`, which is that of `source` or an unpacked copy of it."""

    def __init__(self, source: Source, path: Path) -> None:
        self._name, self._path = source.path.name, path.absolute()
        self._is_zarr = source.container == "zarr"
        self._chunk_files: dict[Hashable, ChunkFiles] = {}
        self._closes_after_use = False
        self._stamp = self._current_stamp()
        with self._explained_errors():
            self._dataset = self._open_zarr() if self._is_zarr else self._open_netcdf()

    def __deepcopy__(self, memo: dict) -> "CheckedFile":
        """xarray copies lazy arrays freely. They share this file, so that it can be closed."""
        return self

    def raw_dataset(self) -> xr.Dataset:
        """Return the Dataset without CF decoding.

        No value has been read, not even a coordinate's, so that sizes can be checked first.
        """
        variables = {name: self._checked(name) for name in self._dataset.variables}
        coords = {name: variables.pop(name) for name in self._dataset.coords}
        return xr.Dataset(variables, xr.Coordinates(coords, indexes={}), self._dataset.attrs)

    def _open_zarr(self) -> xr.Dataset:
        from trendscope.readers.netcdf.zarr_chunks import metadata_fault

        self._refuse(metadata_fault(self._path))
        return self._open(engine="zarr", consolidated=False)

    def _open_netcdf(self) -> xr.Dataset:
        with self._path.open("rb") as stream:
            is_classic = stream.read(3) == b"CDF"
            if is_classic and self._path.stat().st_size < expected_bytes(stream):
                self._refuse("it is cut short of what its header says")
        return self._open(engine="netcdf4")

    def _open(self, **options: Any) -> xr.Dataset:
        return xr.open_dataset(
            self._path, decode_cf=False, create_default_indexes=False, cache=False, **options
        )

    def _checked(self, name: Hashable) -> xr.Variable:
        stored = self._dataset.variables[name]
        if len(set(stored.dims)) < stored.ndim:  # such as a covariance matrix, which is never read
            return stored
        fetch = partial(self._fetch, name)
        variable = lazy_variable(stored.sizes, stored.dtype, fetch, self._dataset[name])
        variable.encoding = dict(stored.encoding)
        return variable

    def _fetch(self, name: Hashable, indexers: dict[Hashable, Any]) -> Array:
        stored = self._dataset.variables[name]
        wanted = stored.isel(indexers)
        limits.require_loadable(wanted.size, self._name)
        if self._current_stamp() not in (self._stamp, None):
            raise InputError(f"{self._name}: it has changed since it was opened. Read it again.")
        with self._explained_errors():
            if self._is_zarr:
                return self._decode_chunks(name, wanted, list(indexers.values()))
            values = wanted.values
        if self._closes_after_use and values.size == stored.size:
            self.close()
        return values

    def _decode_chunks(self, name: Hashable, wanted: xr.Variable, selection: list[Any]) -> Array:
        files = self._files_of(name)
        self._refuse(files.length_fault(selection))
        try:
            return wanted.values
        except (MemoryError, PermissionError):
            raise
        except Exception:
            self._refuse(files.decoding_fault(selection))
            raise

    def _files_of(self, name: Hashable) -> "ChunkFiles":
        from trendscope.readers.netcdf.zarr_chunks import ChunkFiles

        if name not in self._chunk_files:
            self._chunk_files[name] = ChunkFiles(self._path, str(name))
        return self._chunk_files[name]

    def check_chunks(self, names: list[Hashable]) -> list[str]:
        """Refuse Zarr chunks of the wrong length now, and return notes on absent ones.

        An absent chunk is no fault in itself, because Zarr leaves out those with only fill values.
        """
        notes = []
        for name in names if self._is_zarr else ():
            with self._explained_errors():
                files = self._files_of(name)
                self._refuse(files.length_fault())
                absent = files.first_absent(2)
            if not absent:
                continue
            if self._dataset.variables[name].dims != (name,):
                notes.append(
                    f"The store has no file for some chunks, such as {absent[0]}, so they hold its "
                    f"fill value, {files.array.fill_value or 0}. If they should hold data, get a "
                    "fresh copy."
                )
            # A coordinate's values differ, so at most one of them can be the fill value.
            elif len(absent) > 1 or min(files.array.size, *files.file_shape) > 1:
                self._refuse(f"its chunk {absent[0]} is missing")
        return notes

    def close(self) -> None:
        """Close the file. It is opened again if more is read."""
        self._dataset.close()

    def release(self, size: int) -> None:
        """Have the file open only while it is read, if the `size` values wanted of it are few."""
        if size <= tiling.LARGE:
            self._closes_after_use = True
            self.close()

    def _current_stamp(self) -> tuple[int, int] | None:
        """Return a netCDF file's size and date, or None if it has been moved or deleted."""
        if self._is_zarr or not self._path.exists():
            return None
        status = self._path.stat()
        return status.st_size, status.st_mtime_ns

    def _refuse(self, fault: str | None) -> None:
        if fault:
            raise InputError(f"{self._name}: {fault}. Get a fresh copy.") from None

    @contextmanager
    def _explained_errors(self) -> Iterator[None]:
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each library and codec has errors of its own
            raise InputError(f"{self._name}: {self._explain(error)}") from None

    def _explain(self, error: Exception) -> str:
        """Return the cause of an error of reading, and its remedy."""
        detail = getattr(error, "strerror", None) or str(error)
        if not self._path.exists():
            return "it was moved or deleted while it was being read. Put it back."
        if is_locked_for_writing(self._path):
            return (
                "it is in use: a program has it open for writing. Close it there, or wait until "
                "that program has finished."
            )
        if isinstance(error, PermissionError):
            return "it may not be read. Check its permissions."
        if any(words in detail.lower() for words in ("undefined filter", "codec not available")):
            return (
                f"it is compressed by a method that is not installed ({detail}). Save it again "
                "with zlib compression."
            )
        if self._is_zarr and "dimension" in detail and isinstance(error, KeyError):
            return (
                "a variable's metadata do not name its dimensions. Write the store with xarray, "
                "or get a fresh copy."
            )
        return f"it is damaged or cut short ({detail}). Get a fresh copy."
