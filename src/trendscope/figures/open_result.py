"""A result, fresh or opened from its file, made ready for figures and words."""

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
    return ResultView(
        method_named(attrs["method"]),
        _unmasked(restore_time_dimension(result)),
        run.get("title", ""),
        events,
    )


def _unmasked(result: xr.Dataset) -> xr.Dataset:
    """Series that `where` has blanked count as not tested. It also spreads what they all share."""
    masked = result["status"].isnull().values
    first = dict(zip(result["status"].dims, np.argwhere(masked == masked.min())[0], strict=True))
    mended = {
        name: own.isel(first, drop=True, missing_dims="ignore")
        for name, own in result.data_vars.items()
        if str(name).startswith((FINDING, SHOWN)) and name != "shown_as"
    }
    blanks = {"status": "It is masked.", "warnings": "", "error_rate_warnings": ""}
    for name, blank in (blanks | {"shown_as": -1, "first_finding": 0, "observed": 0}).items():
        if name in result and (masked.any() or result[name].dtype.kind == "f"):
            mended[name] = result[name].fillna(blank).astype(type(blank))
    return result.assign(mended)
