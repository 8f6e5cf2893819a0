"""A finished analysis, series by series and as plain arrays, for figures and words."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from trendscope.core import events
from trendscope.core.arrays import locate, selected_name, series_name, unit_of
from trendscope.core.axis import Axis
from trendscope.core.events import Event, Placed
from trendscope.core.types import Array
from trendscope.methods.table import method_named
from trendscope.runner.analysis import Analysis
from trendscope.runner.method import Record


class Results:
    """The result of an analysis beside its data. Iterating gives a view of each series."""

    def __init__(
        self, result: xr.Dataset, data: xr.DataArray, title: str = "", known: Iterable[Event] = ()
    ) -> None:
        self.result, self.title, self.method = result, title, method_named(result.attrs["method"])
        self.settings = self.method.with_defaults(json.loads(result.attrs["settings"]))
        analysis = Analysis(self.method, data, self.settings)
        self.data, self.records = analysis.data, analysis.records
        self.mapped = [str(dim) for dim in self.data.dims[1 + len(self.method.joint) :]]
        self.events = [(event, self._concerns(event)) for event in known]
        self.arrays = {
            str(name): (
                variable.values.reshape(
                    *variable.shape[: variable.ndim - len(self.mapped)], len(self.records)
                ),
                True,
            )
            for name, variable in result.data_vars.items()
        } | {str(name): (coord.values, False) for name, coord in result.coords.items()}

    def _concerns(self, event: Event) -> object:
        if event.series is None or "series" not in self.data.dims:
            return None
        return self.data["series"].values[locate(self.data, "series", event.series)]

    def __len__(self) -> int:
        return len(self.records)

    def __getitem__(self, index: int) -> "View":
        return View(self, index, self.records[index])

    def column(self, name: str) -> Array:
        """A variable with the series along its last axis."""
        return self.arrays[name][0]

    @cached_property
    def tested(self) -> Array:
        return self.column("status") == "ok"

    def detailed(self, most: int) -> list["View"]:
        """The series to show in full: all of a few, or those with the clearest findings."""
        order = np.flatnonzero(self.tested)
        if len(order) > most and "statistic" in self.arrays:
            strength = np.abs(self.column("statistic")[order])
            order = order[np.lexsort((-strength, self.column("p_value")[order]))]
        return [self[index] for index in order[:most]]


@dataclass(frozen=True)
class View:
    whole: Results
    index: int
    record: Record

    def __getitem__(self, name: str) -> Any:
        values, by_series = self.whole.arrays[name]
        return values[..., self.index][()] if by_series else values

    def __contains__(self, name: str) -> bool:
        return name in self.whole.arrays

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self.whole.arrays else default

    def where(self, name: str) -> tuple[Array, ...]:
        """Where a yes-or-no variable is true. In a batch it may also be NaN."""
        return np.nonzero(self[name] == 1)

    @property
    def axis(self) -> Axis:
        return self.record.axis

    @property
    def settings(self) -> Any:
        return self.whole.settings

    @property
    def values(self) -> Array:
        """What was tested: the data, less any reference."""
        return self.record.values - self.record.coords.get("reference", 0)

    @cached_property
    def labels(self) -> dict[Any, object]:
        """Which series of a batch this is."""
        sizes = [self.whole.data.sizes[dim] for dim in self.whole.mapped]
        places = np.unravel_index(self.index, sizes) if sizes else ()
        return {
            dim: self.record.coords.get(dim, place + 1)
            for dim, place in zip(self.whole.mapped, places, strict=True)
        }

    @property
    def name(self) -> str:
        return series_name(self.whole.data, self.labels)

    @property
    def variable(self) -> str:
        """What was measured, with the labels that were selected on the way."""
        data, chosen = self.whole.data, selected_name(self.whole.data)
        name = str(data.attrs.get("long_name") or data.name or "value").replace("_", " ")
        if name == "value":
            return chosen or "the series"
        return f"{name} ({chosen})" if chosen else name

    def unit(self, series: int | None = None) -> str:
        own = self.record.coords.get("unit")
        if own is not None and (series is not None or not np.ndim(own)):
            return str(own[series] if np.ndim(own) else own)
        return unit_of(self.whole.data)

    def member(self, series: int) -> str:
        """What to call one series of a group."""
        return str(self.record.coords.get("country", self.record.coords["series"])[series])

    def place(self, times: Array) -> Array:
        return np.searchsorted(self.axis.times, times)

    @cached_property
    def pairs(self) -> Array:
        place = {label: index for index, label in enumerate(self.record.coords["series"])}
        return np.array(
            [[place[a], place[b]] for a, b in zip(self["first"], self["second"], strict=True)]
        )

    @cached_property
    def spans(self) -> Array:
        """The first and last sample of each interval, from 0."""
        if "centre" in self:
            return (
                np.clip(
                    [self["centre"] + k * self["half_width"] for k in (-1, 1)], 1, len(self.axis)
                )
                - 1
            )
        return self.place(np.array([self["start"], self["end"]]))

    def events(self, members: Sequence[int] | None = None) -> list[Placed]:
        """The events in the record that concern this series, or these members of a group."""
        names = np.atleast_1d(self.record.coords.get("series", ""))
        dates = self.record.coords.get("date")
        placed = []
        for event, concerned in self.whole.events:
            chosen = [
                k
                for k in (range(len(names)) if members is None else members)
                if concerned in (None, names[k])
            ]
            if dates is not None and not isinstance(event.date, int | float):
                placed += [
                    events.on_dates(event, dates.reshape(len(dates), -1)[:, k], names[k])
                    for k in chosen
                ]
            elif chosen:
                placed.append(events.on_axis(event, self.axis))
        return [event for event in placed if event]
