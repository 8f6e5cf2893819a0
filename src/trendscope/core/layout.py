"""How a result lies in its file, so that the file follows the CF conventions."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

_CHUNK = 1 << 18  # values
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


def with_time(stored: "xr.Dataset") -> "xr.Dataset":
    """A stored result as the library returns it."""
    if "observations" not in stored or "time" in stored.dims or _PLAIN not in stored.dims:
        return stored
    renamed = stored.rename({_PLAIN: "time"})
    renamed.set_close(stored.close)
    return renamed
