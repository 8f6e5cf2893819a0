"""A variable of one analysis's result, as the data of another."""

import json
from typing import Any

import xarray as xr

from trendscope.core.arrays import notes_of, with_notes
from trendscope.core.errors import InputError, suggestion


def data_from(result: xr.Dataset, analysis: str, variables: list[str]) -> xr.DataArray:
    """Several variables lie side by side, along the dimension `variable`."""
    over_time = [str(name) for name, own in result.data_vars.items() if "time" in own.dims]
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
    parts = [
        own if own.dtype == float else own.astype(float) for own in parts
    ]  # which would load it
    quantity = result["observations"].attrs["long_name"]
    units = {own.attrs.get("original_units", own.attrs.get("units", "")) for own in parts}
    if len(units) > 1 or len({own.dims for own in parts}) > 1:
        raise InputError("These variables differ in unit or dimensions. Give each its own dataset.")
    if len(parts) == 1:
        data, long_name = (
            parts[0],
            variables[0] if quantity == "value" else f"{quantity}, {variables[0]}",
        )
    else:
        data, long_name = xr.concat(parts, "variable").assign_coords(variable=variables), quantity
        data = data.transpose("time", ..., "variable")
    if (result["status"] != "ok").any():  # what could not be analysed there keeps its reason
        data.coords["status"] = result["status"].broadcast_like(data.isel(time=0, drop=True))
    data = data.drop_vars("reference", errors="ignore").drop_attrs(deep=False)
    data = data.rename(quantity).assign_attrs(long_name=long_name, units=units.pop())
    made = (
        f"We took {' and '.join(variables)} from the analysis {analysis} "
        f"({result.attrs['method']})."
    )
    return with_notes(data, *(f"In {analysis}: {text}" for text in notes_of(result)), made)


def provenance_from(result: xr.Dataset, analysis: str) -> dict[str, Any]:
    """The files at the start of the chain, and the settings of every link."""
    earlier = json.loads(result.attrs["provenance"])
    return {"inputs": earlier["inputs"], "settings": {"after": {analysis: earlier["settings"]}}}
