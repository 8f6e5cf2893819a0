"""The layout of a result in its netCDF file, which follows the CF conventions."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

_CHUNK_VALUES = 2**18
_MIN_CHUNK_VALUES = 2**13
_UNDATED_DIM = "sample"  # the name in a file of a time dimension that holds numbers


def to_cf_layout(result: "xr.Dataset") -> tuple["xr.Dataset", dict[str, Any]]:
    """Return the Dataset to write, and the keyword arguments for `to_netcdf`."""
    over_time = [name for name, variable in result.data_vars.items() if "time" in variable.dims]
    # CF reserves the name `time` for dates, so a numeric axis is renamed. It keeps its name if
    # other variables lie along it, because programs may rely on that name for them.
    is_undated = over_time == ["observations"] and result["time"].dtype.kind in "iuf"
    if is_undated and _UNDATED_DIM not in result.dims:
        result = result.rename(time=_UNDATED_DIM)
    encoding: dict[Any, dict[str, Any]] = {name: {} for name in result.variables}
    for name, variable in result.variables.items():
        if name in result.dims:
            encoding[name]["_FillValue"] = None
            if variable.size and all(isinstance(label, str) for label in variable.values):
                encoding[name]["dtype"] = "S1"  # In CF a coordinate is numeric, a label is not.
        if "time" in variable.dims and variable.size:  # By default each time is a chunk.
            rows = max(1, _CHUNK_VALUES * result.sizes["time"] // variable.size)
            encoding[name]["chunksizes"] = [
                min(rows, size) if dim == "time" else size for dim, size in variable.sizes.items()
            ]
    # Time may be the first dimension only if it is the unlimited (record) dimension.
    return result, {"encoding": encoding, "unlimited_dims": {"time"} & set(result.dims)}


def chunked_encoding(variable: "xr.Variable") -> dict[str, Any]:
    """Return the encoding of a dask variable, with chunks that can be read back block by block."""
    from trendscope.core.batching.tiling import split_chunks

    if not variable.size:
        return {}
    sizes = {dim: max(chunks) for dim, chunks in variable.chunksizes.items()}
    first, *others = variable.dims
    max_series = _series_per_chunk(variable.shape[0], sizes[first])
    blocks = split_chunks({dim: (sizes[dim],) for dim in others}, max_series)
    encoding: dict[str, Any] = {"chunksizes": [sizes[first], *map(max, blocks.chunks.values())]}
    if variable.dtype.kind in "MO":  # Lazy dates cannot be inspected to choose a unit.
        is_subsecond = variable.dtype.kind == "M" and variable.dtype != "datetime64[s]"
        unit = "microseconds" if is_subsecond else "seconds"
        encoding |= {"units": f"{unit} since 1970-01-01", "dtype": "int64"}
    return encoding


def _series_per_chunk(length: int, rows: int) -> int:
    """Return about the number of series in a block, or more if the chunks would then be tiny."""
    return max(_CHUNK_VALUES // length, _MIN_CHUNK_VALUES // rows, 1)


def restore_time_dimension(stored: "xr.Dataset") -> "xr.Dataset":
    """Give a numeric time axis the name `time` again, which `to_cf_layout` changed."""
    if "observations" not in stored or "time" in stored.dims or _UNDATED_DIM not in stored.dims:
        return stored
    renamed = stored.rename({_UNDATED_DIM: "time"})
    renamed.set_close(stored.close)
    return renamed
