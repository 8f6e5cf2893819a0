"""What the methods on several series share: their labels, their pairs, and the verdict by pair."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from trendscope.core import limits
from trendscope.core.arrays import find_label, series_name
from trendscope.core.errors import InputError, comma_list, count_noun
from trendscope.core.options import Label
from trendscope.core.types import Array
from trendscope.runner.method import Outcome, Record
from trendscope.runner.results.variables import VERDICT, Variable, interval_variables
from trendscope.simulation.inference import NullDistribution

Pairs = Annotated[list[tuple[Label, Label]], Field(min_length=1)]

PAIR_VARIABLES = (
    VERDICT
    | interval_variables("pair", "interval")
    | {
        "pair_statistic": Variable("largest corrected value of the pair", ("pair",)),
        "pair_p_value": Variable("its p-value, adjusted for all pairs and intervals", ("pair",)),
        "pair_differs": Variable("whether the pair differs somewhere", ("pair",)),
    }
)


def as_group(data: xr.DataArray, fewest: int) -> xr.DataArray:
    """`data` with a labelled dimension `series`. A lone other dimension, like `level`, will do."""
    others = [dim for dim in data.dims if dim not in ("time", "replicate")]
    if "series" not in others and len(others) == 1:
        names = [
            series_name(data, {others[0]: x}) if np.isreal(x) else x for x in data[others[0]].values
        ]
        data = data.rename({others[0]: "series"}).assign_coords(series=names)
    elif "series" not in others and others:
        raise InputError(
            f"Which of {comma_list(others)} holds the series? Rename it `series`, or select one of "
            "the others."
        )
    elif not others:
        name = data["series"].item() if "series" in data.coords else data.name or "value"
        data = data.drop_vars("series", errors="ignore").expand_dims(series=[name], axis=-1)
    if data.sizes["series"] < fewest:
        raise InputError(
            f"This method needs at least {fewest} series, and there "
            f"{'is 1' if data.sizes['series'] == 1 else 'are 2'}. Give a table with a column for "
            "each, or select more."
        )
    data = data.assign_coords(series=data["series"].values)
    if not data.indexes["series"].is_unique:
        twice = data["series"].values[data.indexes["series"].duplicated()]
        raise InputError(f"Two series are called {twice[0]}. Rename one.")
    return data


def series_position(record: Record, label: object) -> int:
    names = {
        k: ("series", v) for k, v in record.coords.items() if v.shape == record.values.shape[-1:]
    }
    return find_label(xr.DataArray(record.coords["series"], names, "series"), "series", label)


def pairs_of(record: Record, chosen: Pairs | None) -> Array:
    """The positions of each pair's two series, a row for each pair."""
    n = record.values.shape[1]
    if chosen is None:
        limits.require_within(
            n * (n - 1) // 2,
            limits.PAIRS,
            "Too many pairs",
            "Select fewer series, or list `pairs`.",
        )
        return np.column_stack(np.triu_indices(n, 1))
    pairs = np.array([[series_position(record, label) for label in pair] for pair in chosen])
    if (pairs[:, 0] == pairs[:, 1]).any() or len(np.unique(np.sort(pairs), axis=0)) < len(pairs):
        raise InputError("Each of `pairs` must name two different series, and occur once.")
    return pairs


def pair_coords(record: Record, chosen: Pairs | None) -> dict[str, tuple[str, Array]]:
    first, second = record.coords["series"][pairs_of(record, chosen).T]
    return {"first": ("pair", first), "second": ("pair", second)}


def require_room(pairs: Array, intervals: int) -> None:
    limits.require_within(
        len(pairs) * intervals,
        limits.RESULT_CELLS // 4,
        "Too many pairs x intervals",
        "Select fewer series, or list `pairs`.",
    )


def require_common_times(record: Record, fewest: int) -> None:
    if (count := record.observed.sum()) < fewest:
        held = np.count_nonzero(
            ~np.isnan(record.values)
            .reshape(len(record.values), -1, record.values.shape[-1])
            .any(axis=1),
            axis=0,
        )
        remedy = "Use a longer period."
        if held.max() > count:
            remedy = (
                f"{record.coords['series'][held.argmin()]} has the fewest, {held.min()}: leave it "
                "out, or change the period."
            )
        raise InputError(
            f"The record is too short: {count} times have a value in every series, and this "
            f"method needs at least {fewest}. {remedy}"
        )


def dropped_times(record: Record) -> list[str]:
    """A warning, if values were left out because another series lacks their time."""
    partly = ~np.isnan(record.values).reshape(len(record.values), -1).all(axis=1) & ~record.observed
    text = f"We left out {count_noun(partly.sum(), 'time')} at which only some series have a value."
    return [text] if partly.any() else []


def verdict_by_pair(
    value: Array,
    corrected: Array,
    null: NullDistribution,
    minimal: Callable[[Array], Array],
    besides: Array | None = None,
) -> Outcome:
    """`besides` is a further statistic of each pair, on the scale of `corrected`."""
    direction = np.where(corrected > null.critical, np.sign(value), 0).astype(np.int8)
    by_pair = np.fmax(np.nanmax(corrected, axis=1), np.nan if besides is None else besides)
    return null.verdict(by_pair.max()) | {
        "value": value,
        "corrected": corrected,
        "tested": ~np.isnan(value),
        "direction": direction,
        "minimal": np.array([minimal(row) for row in direction]),
        "interval_p_value": null.p_value(corrected),
        "borderline": null.borderline(corrected),
        "pair_statistic": by_pair,
        "pair_p_value": null.p_value(by_pair),
        "pair_differs": by_pair > null.critical,
    }
