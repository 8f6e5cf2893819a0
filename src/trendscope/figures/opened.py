"""A result, fresh or opened from its file, made ready for figures and words."""

import json

import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.events import Event
from trendscope.core.layout import with_time
from trendscope.core.storage import FORMAT_VERSION
from trendscope.kit.views import Results
from trendscope.methods.table import NAMES, method_named


def opened(result: xr.Dataset) -> Results:
    """The result of a workflow's run brings its title and events along."""
    attrs = getattr(result, "attrs", {})
    if attrs.get("method") not in NAMES or "status" not in getattr(result, "data_vars", ()):
        raise InputError(
            "This is no result of trendscope's. Give the whole Dataset that a method returned, or "
            "a result.nc opened with xarray. `deseasonalise` and `moving_average` return only an "
            "array, which has its own `plot`."
        )
    if attrs.get("format_version", 0) > FORMAT_VERSION:
        raise InputError("This result was written by a newer trendscope. Upgrade to show it.")
    run = json.loads(attrs.get("provenance", "{}")).get("settings", {})
    events = [Event(**event) for event in run.get("events", ())]
    if any(
        own.chunks for own in result.variables.values()
    ):  # else each variable of a lazy result would be worked out on its own
        result = result.compute()
    return Results(method_named(attrs["method"]), with_time(result), run.get("title", ""), events)
