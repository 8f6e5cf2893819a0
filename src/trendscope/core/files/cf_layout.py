"""How a result lies in its file, so that the file follows the CF conventions."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

_CHUNK = 1 << 18  # values
_LEAST_CHUNK = 1 << 13
_PLAIN = "sample"


def for_cf(result: "xr.Dataset") -> tuple["xr.Dataset", dict[str, Any]]:
    """The result to write, and the arguments of `to_netcdf`."""
    over_time = [name for name, own in result.data_vars.items() if "time" in own.dims]
    # CF keeps the name `time` for dates. Programs may rely on it for the other variables.
    if (
        over_time == ["observations"]
        and result["time"].dtype.kind in "iuf"
        and _PLAIN not in result.dims
    ):
        result = result.rename(time=_PLAIN)
    encoding: dict[Any, dict[str, Any]] = {name: {} for name in result.variables}
    for name, variable in result.variables.items():
        if name in result.dims:
            encoding[name]["_FillValue"] = None
            if variable.size and all(isinstance(label, str) for label in variable.values):
                encoding[name]["dtype"] = "S1"  # a label is no numeric coordinate
        if "time" in variable.dims and variable.size:  # by default, each time is a chunk
            rows = max(1, _CHUNK * result.sizes["time"] // variable.size)
            encoding[name]["chunksizes"] = [
                min(rows, size) if dim == "time" else size for dim, size in variable.sizes.items()
            ]
    # Time may stand first only as the record dimension.
    return result, {"encoding": encoding, "unlimited_dims": {"time"} & set(result.dims)}


def chunked_encoding(variable: "xr.Variable") -> dict[str, Any]:
    """The encoding of what is written chunk by chunk, so that it can be read block by block."""
    from trendscope.core.batching.tiling import split_chunks

    sizes = {dim: max(own) for dim, own in variable.chunksizes.items()}
    first, *rest = variable.dims
    blocks = split_chunks(
        {dim: (sizes[dim],) for dim in rest}, _across(variable.shape[0], sizes[first])
    )
    encoding: dict[str, Any] = {"chunksizes": [sizes[first], *map(max, blocks.chunks.values())]}
    if variable.dtype.kind in "MO":  # the dates cannot be looked at beforehand
        is_fine = variable.dtype.kind == "M" and variable.dtype != "datetime64[s]"
        encoding |= {"units": f"{'micro' * is_fine}seconds since 1970-01-01", "dtype": "int64"}
    return encoding


def _across(length: int, rows: int) -> int:
    """The series in a chunk of so many rows: about a block's, unless that makes chunks tiny."""
    return max(_CHUNK // length, _LEAST_CHUNK // rows, 1)


def restore_time_dimension(stored: "xr.Dataset") -> "xr.Dataset":
    """A stored result as the library returns it."""
    if "observations" not in stored or "time" in stored.dims or _PLAIN not in stored.dims:
        return stored
    renamed = stored.rename({_PLAIN: "time"})
    renamed.set_close(stored.close)
    return renamed
