"""Writing files atomically, and reading the project's own files back."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trendscope.core.errors import InputError
from trendscope.core.files.cf_layout import chunked_encoding, restore_time_dimension, to_cf_layout

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1


@contextmanager
def atomic_write(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path to write to. It is renamed to `path` once all of it is on disk."""
    path = Path(path)
    temporary = path.with_name(f".{uuid.uuid4().hex}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise  # Only netCDF reports a full disk as a RuntimeError.
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        raise InputError(
            f"Could not write {path}: {getattr(error, 'strerror', None) or error}. The disk has "
            f"{shutil.disk_usage(folder).free / 1e6:,.0f} MB free. Make room or check the "
            "permissions, then run again: finished work is kept."
        ) from error
    finally:
        if temporary.exists():
            temporary.unlink()


def save_text(path: str | Path, text: str) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def save_json(path: str | Path, content: Any) -> None:
    save_text(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def load_json(path: str | Path) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))


def save_dataset(path: str | Path, dataset: "xr.Dataset") -> None:
    """Write a Dataset as netCDF, with the format's version. Dask arrays go chunk by chunk."""
    import dask

    stamped = dataset.drop_encoding().assign_attrs(format_version=FORMAT_VERSION)
    layout: dict[str, Any] = {}
    if "Conventions" in stamped.attrs:
        stamped, layout = to_cf_layout(stamped)
    encoding = layout.pop("encoding", {})
    for name, variable in stamped.variables.items():
        if variable.chunks:
            encoding[name] = encoding.get(name, {}) | chunked_encoding(variable)
    with atomic_write(path) as temporary, dask.config.set(scheduler="synchronous"):
        _shrink_chunk_cache()
        stamped.to_netcdf(temporary, engine="netcdf4", encoding=encoding, **layout)


def _shrink_chunk_cache() -> None:
    """Cut netCDF's cache from 64 MB to 4 MB per variable. Chunks are read and written whole."""
    import netCDF4

    netCDF4.set_chunk_cache(2**22)


def open_dataset(path: str | Path) -> "xr.Dataset":
    """Open a stored Dataset lazily. Dates are in seconds, so that years as early as 1659 fit."""
    import xarray as xr

    _shrink_chunk_cache()
    date_coder = xr.coders.CFDatetimeCoder(time_unit="s")
    dataset = xr.open_dataset(
        path, engine="netcdf4", decode_times=date_coder, decode_timedelta=False
    )
    if dataset.attrs.get("format_version", 0) > FORMAT_VERSION:
        dataset.close()
        raise InputError(f"{path} was written by a newer trendscope. Upgrade to open it.")
    return restore_time_dimension(dataset)


def load_dataset(path: str | Path) -> "xr.Dataset":
    with open_dataset(path) as dataset:
        return dataset.load()


def save_array(path: str | Path, data: "xr.DataArray") -> None:
    """Store an array as the variable `values`, because its own name may be any text."""
    from trendscope.core.batching.lazy_arrays import stays_in_file
    from trendscope.core.batching.tiling import copy_chunks

    if stays_in_file(data):
        data = data.chunk(copy_chunks(data), token=uuid.uuid4().hex)
    save_dataset(path, data.to_dataset(name="values").assign_attrs(variable=str(data.name)))


def open_array(path: str | Path) -> "xr.DataArray":
    dataset = open_dataset(path)
    return dataset["values"].rename(dataset.attrs["variable"])
