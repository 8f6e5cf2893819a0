"""Preparing a result, from a method or from its file, for figures and sentences."""

import json

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.files.cf_layout import restore_time_dimension
from trendscope.core.files.storage import FORMAT_VERSION
from trendscope.core.time.events import Event
from trendscope.methods.table import NAMES, method_named
from trendscope.presentation.views import ResultView
from trendscope.runner.results.compact import SHOWN
from trendscope.runner.results.variables import FINDING


def open_result(result: xr.Dataset) -> ResultView:
    """Check a result, and return a view of it with any title and events from the workflow."""
    attrs = getattr(result, "attrs", {})
    if attrs.get("method") not in NAMES or "status" not in getattr(result, "data_vars", ()):
        raise InputError(
            "This is no result of trendscope's. Give the whole Dataset that a method returned, or "
            "a result.nc opened with xarray. `deseasonalise` and `moving_average` return only an "
            "array, which has its own `plot`."
        )
    if attrs.get("format_version", 0) > FORMAT_VERSION:
        raise InputError("This result was written by a newer trendscope. Upgrade to show it.")
    settings = json.loads(attrs.get("provenance", "{}")).get("settings", {})
    events = [Event(**event) for event in settings.get("events", ())]
    if any(variable.chunks for variable in result.variables.values()):
        result = result.compute()  # otherwise each lazy variable would be computed separately
    result = _repair_masking(restore_time_dimension(result))
    return ResultView(method_named(attrs["method"]), result, settings.get("title", ""), events)


def _repair_masking(result: xr.Dataset) -> xr.Dataset:
    """Return the result with the series that `Dataset.where` has masked marked as not tested.

    `where` also broadcasts the variables that all series share along the batch dimensions. They
    are restored from the first series that is not masked.
    """
    masked = result["status"].isnull().values
    first = dict(zip(result["status"].dims, np.argwhere(masked == masked.min())[0], strict=True))
    repaired = {
        name: variable.isel(first, drop=True, missing_dims="ignore")
        for name, variable in result.data_vars.items()
        if str(name).startswith((FINDING, SHOWN)) and name != "shown_as"
    }
    texts = {"status": "It is masked.", "warnings": "", "error_rate_warnings": ""}
    integers = {"shown_as": -1, "first_finding": 0, "observed": 0}
    for name, fill_value in (texts | integers).items():
        if name in result and (masked.any() or result[name].dtype.kind == "f"):
            repaired[name] = result[name].fillna(fill_value).astype(type(fill_value))
    return result.assign(repaired)
