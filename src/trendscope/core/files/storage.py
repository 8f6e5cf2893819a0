"""Writing files whole or not at all, and reading the project's own files back."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trendscope.core.errors import InputError
from trendscope.core.files.cf_layout import chunked_encoding, for_cf, restore_time_dimension

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1


@contextmanager
def atomic_write(path: str | Path) -> Iterator[Path]:
    """A name to write under. It becomes `path` only once all of it is on disk."""
    path = Path(path)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    except (OSError, RuntimeError) as error:  # netCDF reports a full disk as a RuntimeError
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        raise InputError(
            f"Could not write {path}: {getattr(error, 'strerror', None) or error}. The disk has "
            f"{shutil.disk_usage(folder).free / 1e6:,.0f} MB free. Make room or check the "
            "permissions, then run again: finished work is kept."
        ) from error
    finally:
        if partial.exists():
            partial.unlink()


def save_text(path: str | Path, text: str) -> None:
    with atomic_write(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def save_json(path: str | Path, content: Any) -> None:
    save_text(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def load_json(path: str | Path) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))


def save_dataset(path: str | Path, dataset: "xr.Dataset") -> None:
    """What dask holds is written chunk by chunk."""
    import dask

    stamped = dataset.drop_encoding().assign_attrs(format_version=FORMAT_VERSION)
    stamped, layout = for_cf(stamped) if "Conventions" in stamped.attrs else (stamped, {})
    encoding = layout.pop("encoding", {})
    for name, variable in stamped.variables.items():
        if variable.chunks:
            encoding[name] = encoding.get(name, {}) | chunked_encoding(variable)
    with atomic_write(path) as partial, dask.config.set(scheduler="synchronous"):
        _small_chunk_cache()
        stamped.to_netcdf(partial, engine="netcdf4", encoding=encoding, **layout)


def _small_chunk_cache() -> None:
    """Chunks are read and written whole, and by default each variable would keep 64 MB of them."""
    import netCDF4

    netCDF4.set_chunk_cache(2**22)


def open_dataset(path: str | Path) -> "xr.Dataset":
    """A stored dataset, opened lazily, with dates in seconds so that 1659 fits."""
    import xarray as xr

    _small_chunk_cache()
    dates = xr.coders.CFDatetimeCoder(time_unit="s")
    dataset = xr.open_dataset(path, engine="netcdf4", decode_times=dates, decode_timedelta=False)
    if dataset.attrs.get("format_version", 0) > FORMAT_VERSION:
        dataset.close()
        raise InputError(f"{path} was written by a newer trendscope. Upgrade to open it.")
    return restore_time_dimension(dataset)


def load_dataset(path: str | Path) -> "xr.Dataset":
    with open_dataset(path) as dataset:
        return dataset.load()


def save_array(path: str | Path, data: "xr.DataArray") -> None:
    """Store an array under a fixed name, for its own may be any text."""
    from trendscope.core.batching.lazy_arrays import stays_in_file
    from trendscope.core.batching.tiling import copy_chunks

    if stays_in_file(data):
        data = data.chunk(copy_chunks(data), token=uuid.uuid4().hex)
    save_dataset(path, data.to_dataset(name="values").assign_attrs(variable=str(data.name)))


def open_array(path: str | Path) -> "xr.DataArray":
    dataset = open_dataset(path)
    return dataset["values"].rename(dataset.attrs["variable"])
