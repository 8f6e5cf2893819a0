"""A finished analysis, series by series and as plain arrays, for figures and words."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic

import numpy as np
import xarray as xr

from trendscope.core.arrays import find_label, selected_name, series_name, unit_of
from trendscope.core.errors import InputError
from trendscope.core.time import calendars, events
from trendscope.core.time.axis import Axis
from trendscope.core.time.events import Event, PlacedEvent
from trendscope.core.types import Array
from trendscope.presentation.paging import not_kept, pages_of
from trendscope.runner.method import Method, Record, S
from trendscope.runner.records import label_lookup, labels_of, original_axis
from trendscope.runner.results.compact import MAX_SHOWN, SHOWN, clearest_first
from trendscope.runner.results.variables import FINDING


class ResultView(Generic[S]):
    """The result of an analysis. Iterating gives a view of each series."""

    def __init__(
        self, method: Method[S, Any], result: xr.Dataset, title: str, known: Sequence[Event]
    ) -> None:
        self.method, self.result, self.title = method, result, title
        self.settings = method.with_defaults(json.loads(result.attrs["settings"]))
        self.mapped = [str(dim) for dim in result["status"].dims]
        self.only_findings = "shown_as" in result
        self.pages = pages_of(result, method.joint)
        self.data = self.pages.data
        self.labels_at = label_lookup(self.data, self.mapped)
        self.has_data = (
            "observations" in result or self.only_findings or bool(self.data.notnull().any())
        )
        self.events = [(event, self._concerns(event)) for event in known]
        self._columns: dict[str, Array] = {}

    def _concerns(self, event: Event) -> tuple[str, object] | None:
        """The dimension and label of the series that an event concerns, or None for all."""
        selected = [dim for dim in ("series", "station") if dim in self.data.coords]
        dims = list(dict.fromkeys([*selected, *self.mapped]))
        if event.series is None or not dims:
            return None
        for dim in dims:
            labels = self.data if dim in self.data.dims else _as_one_of_many(self.data, dim)
            with suppress(InputError):
                return dim, labels_of(labels, dim)[find_label(labels, dim, event.series)]
        return dims[0], object()  # it is another series' event

    def __len__(self) -> int:
        return self.pages.count

    def __getitem__(self, index: int) -> "SeriesView[S]":
        return SeriesView(self, int(index))

    def __iter__(self) -> Iterator["SeriesView[S]"]:
        return map(self.__getitem__, range(len(self)))

    def __contains__(self, name: str) -> bool:
        return name in self.result.variables

    @cached_property
    def singles(self) -> list[str]:
        """The variables that have one value for each series."""
        variables = self.result.data_vars.variables
        return [str(name) for name, own in variables.items() if set(own.dims) == set(self.mapped)]

    @cached_property
    def places(self) -> list[str]:
        """The coordinates that put a series somewhere, such as a station's latitude."""
        return [
            str(name)
            for name, own in self.data.coords.variables.items()
            if own.dtype.kind == "f" and set() < set(own.dims) <= set(self.mapped) - {name}
        ]

    def column(self, name: str) -> Array:
        """One of the `singles`, over the series."""
        if name not in self._columns:
            self._columns[name] = self.result.variables[name].transpose(*self.mapped).values.ravel()
        return self._columns[name]

    @cached_property
    def tested(self) -> Array:
        return self.column("status") == "ok"

    @cached_property
    def in_full(self) -> Array:
        """Which series were tested, and have all their variables."""
        return self.tested & (self.column("shown_as") >= 0) if self.only_findings else self.tested

    def detailed(self, most: int) -> list["SeriesView[S]"]:
        """The series to show in full: all of a few, or those with the clearest findings."""
        order = np.flatnonzero(self.in_full)
        if self.tested.any() and not len(order):
            raise not_kept()
        if "statistic" in self:
            order = clearest_first(self.in_full, self.column("p_value"), self.column("statistic"))
        if self.only_findings:
            order = order[:MAX_SHOWN]
        few = np.count_nonzero(self.tested) <= min(most, len(order))
        return [self[index] for index in (np.sort(order) if few else order[:most])]

    @cached_property
    def missing(self) -> float:
        """The share of the data's values that are missing."""
        if self.only_findings:
            return 1 - self.column("observed").sum() / self.data.size
        return sum(np.isnan(view.record.values).sum() for view in self) / self.data.size

    @cached_property
    def table(self) -> dict[str, Array]:
        """Where only findings were kept, those of all series. Times are given as samples."""
        assert self.method.findings
        table = {}
        for name, declared in self.method.findings.variables.items():
            values = self.result[FINDING + name].values
            values = values == 1 if name == "borderline" else values  # `where` makes it a number
            table[name] = self[0].place(values) if declared.kind == "time" else values
        return table


def _as_one_of_many(data: xr.DataArray, dim: str) -> xr.DataArray:
    """The names of a selected series, along a dimension again."""
    names = {k: (dim, [c.item()]) for k, c in data.coords.items() if not c.dims}
    return xr.DataArray([0], names, dim)


@dataclass(frozen=True)
class SeriesView(Generic[S]):
    whole: ResultView[S]
    index: int

    @cached_property
    def record(self) -> Record:
        return self.whole.pages.record(self.index)

    def __getitem__(self, name: str) -> Any:
        if name in self.whole.singles:
            return self.whole.column(name)[self.index]
        if name not in self:
            raise InputError(
                f"The result lacks `{name}`. Give it whole, as the method returned it."
            )
        return self.whole.pages.values(name, self.index)

    def __contains__(self, name: str) -> bool:
        return name in self.whole or SHOWN + name in self.whole

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def kept_findings(self) -> dict[str, Array] | None:
        """The series' columns of the table, where the result keeps only that."""
        if not self.whole.only_findings:
            return None
        rows = slice(self["first_finding"], self["first_finding"] + int(self["findings"]))
        return {name: values[rows] for name, values in self.whole.table.items()}

    def where(self, name: str) -> tuple[Array, ...]:
        """Where a yes-or-no variable is true. In a batch it may also be NaN."""
        return np.nonzero(self[name] == 1)

    @property
    def axis(self) -> Axis:
        return self.record.axis

    @property
    def settings(self) -> S:
        return self.whole.settings

    @cached_property
    def values(self) -> Array:
        """What was tested: the data, less any reference."""
        return self.record.minus_reference

    @cached_property
    def span(self) -> tuple[int, int]:
        """The first and last sample that has a value."""
        span = Record(self.values, self.axis).span
        return span.start, span.stop - 1

    def within_data(self, first: int, last: int) -> tuple[int, int]:
        """An interval, less any gap at its ends."""
        span = Record(self.values[first : last + 1], self.axis).span
        return int(first) + span.start, int(first) + span.stop - 1

    @cached_property
    def labels(self) -> dict[Any, Any]:
        """Which series of a batch this is."""
        return self.whole.labels_at(self.index)

    @property
    def name(self) -> str:
        return series_name(self.whole.data, self.labels)

    @property
    def quantity(self) -> str:
        """What was measured, with the labels that were selected on the way."""
        return self._called(selected_name(self.whole.data))

    @property
    def subject(self) -> str:
        """What to call this very series."""
        return self._called(selected_name(self.whole.data), self.name)

    def _called(self, *labels: str) -> str:
        name, own = self.whole.data.attrs["long_name"], ", ".join(filter(None, labels))
        if name == "value":
            return own or "the series"
        return f"{name} ({own})" if own else name

    def unit(self, series: int | None = None) -> str:
        own = self.record.coords.get("unit")
        if own is not None and (series is not None or not np.ndim(own)):
            return str(own[series] if np.ndim(own) else own)
        return unit_of(self.whole.data)

    def member(self, series: int) -> str:
        """What to call one series of a group."""
        return series_name(self.whole.data, {"series": self.record.coords["series"][series]})

    def date(self, index: int) -> str | float:
        """A sample's time for a table: its date as text, or its number."""
        return self.axis.label(index) if self.axis.dated else self.axis.times[index].item()

    @cached_property
    def pace(self) -> Axis:
        return original_axis(self.record)

    def duration(self, samples: float) -> str:
        return self.pace.duration(samples)

    def place(self, times: Array) -> Array:
        if self.axis.dated and len(times) and times.dtype.kind != "M":
            return np.searchsorted(self.axis.seconds, calendars.to_seconds(times))
        return np.searchsorted(self.axis.times, times)

    @cached_property
    def pairs(self) -> Array:
        place = {label: index for index, label in enumerate(self.record.coords["series"])}
        return np.array(
            [[place[a], place[b]] for a, b in zip(self["first"], self["second"], strict=True)]
        )

    @cached_property
    def spans(self) -> Array:
        """The first and last sample of each interval, from 0, within the series' own span."""
        if "centre" in self:
            ends = [self["centre"] + k * self["half_width"] - 1 for k in (-1, 1)]
        else:
            ends = [self.place(self[name]) for name in ("start", "end")]
        return np.clip(ends, *self.span)

    def events(self, members: Sequence[int] | None = None) -> list[PlacedEvent]:
        """The events in the record that concern this series, or these members of a group."""
        names = np.atleast_1d(self.record.coords.get("series", ""))
        dates = self.record.coords.get("date")
        placed = []
        for event, concerned in self.whole.events:
            dim, label = concerned or ("series", None)
            if dim != "series" and self.labels.get(dim, self.record.coords.get(dim)) != label:
                continue
            among = range(len(names)) if members is None else members
            chosen = [k for k in among if dim != "series" or label in (None, names[k])]
            if dates is not None and not isinstance(event.date, int | float):
                own = dates.reshape(len(dates), -1)
                placed += [events.on_dates(event, own[:, k], names[k]) for k in chosen]
            elif chosen or concerned is None:
                placed.append(events.on_axis(event, self.axis))
        return [event for event in placed if event]
