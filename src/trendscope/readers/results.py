"""Using variables from the result of one analysis as the input data of another."""

import json
from typing import Any

import xarray as xr

from trendscope.core.arrays import notes_of, with_notes
from trendscope.core.errors import InputError, suggestion


def data_from(result: xr.Dataset, analysis: str, variables: list[str]) -> xr.DataArray:
    """Return variables of `result` as input data, several along the dimension `variable`."""
    over_time = [str(name) for name, array in result.data_vars.items() if "time" in array.dims]
    if "shown_as" in result:
        raise InputError(
            f"`{analysis}` kept only its findings, and no series. Give it `options: {{keep: all}}`."
        )
    for name in variables:
        if name not in over_time:
            raise InputError(
                f"With its options, `{analysis}` gives no '{name}'. {suggestion(name, over_time)}"
            )
    parts = [result[name] for name in variables]
    # `astype` would load an array from disk, so it is called only where it is needed.
    parts = [part if part.dtype == float else part.astype(float) for part in parts]
    quantity = result["observations"].attrs["long_name"]
    units = {part.attrs.get("original_units", part.attrs.get("units", "")) for part in parts}
    if len(units) > 1 or len({part.dims for part in parts}) > 1:
        raise InputError("These variables differ in unit or dimensions. Give each its own dataset.")
    if len(parts) == 1:
        data = parts[0]
        name = variables[0].replace("_", " ")
        long_name = f"the {name} series" if quantity == "value" else f"{quantity} ({name})"
        long_name = quantity if name == "observations" else long_name
    else:
        data = xr.concat(parts, "variable").assign_coords(variable=variables)
        data = data.transpose("time", ..., "variable")
        long_name = quantity
    if (result["status"] != "ok").any():  # series that were not analysed keep the reason why
        data.coords["status"] = result["status"].broadcast_like(data.isel(time=0, drop=True))
    data = data.drop_vars("reference", errors="ignore").drop_attrs(deep=False)
    data = data.rename(quantity).assign_attrs(long_name=long_name, units=units.pop())
    method = result.attrs["method"]
    origin = f"We took {' and '.join(variables)} from the analysis {analysis} ({method})."
    return with_notes(data, *(f"In {analysis}: {text}" for text in notes_of(result)), origin)


def provenance_from(result: xr.Dataset, analysis: str) -> dict[str, Any]:
    """Return the input files of a chain of analyses, and the settings of each analysis so far."""
    earlier = json.loads(result.attrs["provenance"])
    return {"inputs": earlier["inputs"], "settings": {"after": {analysis: earlier["settings"]}}}
