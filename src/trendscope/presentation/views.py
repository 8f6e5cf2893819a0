"""Access to a result, series by series and as NumPy arrays, for figures and sentences."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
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
from trendscope.presentation.block_reader import make_reader, not_stored_error
from trendscope.runner.method import Method, Record, S
from trendscope.runner.records import label_lookup, labels_of, original_axis
from trendscope.runner.results.compact import MAX_SHOWN, SHOWN, order_by_significance
from trendscope.runner.results.variables import FINDING, SECOND


class ResultView(Generic[S]):
    """The result of an analysis. Iterating over it gives a `SeriesView` of each series.

    `mapped` names the batch dimensions, along which the series were analysed independently.
    `only_findings` is true for a compact result (`keep="findings"`), which stores the scalars and
    findings of every series, but the data and array variables of only a few.
    """

    def __init__(
        self, method: Method[S, Any], result: xr.Dataset, title: str, events: Sequence[Event]
    ) -> None:
        self.method = method
        self.result = result
        self.title = title
        self.settings = method.with_defaults(json.loads(result.attrs["settings"]))
        self.batch_dims = [str(dim) for dim in result["status"].dims]
        self.only_findings = "shown_as" in result
        self.reader = make_reader(result, method.joint)
        self.data = self.reader.data
        self.labels_at = label_lookup(self.data, self.batch_dims)
        self.has_data = (
            "observations" in result or self.only_findings or bool(self.data.notnull().any())
        )
        self.events = [(event, self._target_of(event)) for event in events]
        self._scalars: dict[str, Array] = {}

    def _target_of(self, event: Event) -> tuple[str, object] | None:
        """Return the dimension and label of an event's series, or None if it applies to all."""
        series_dims = [dim for dim in ("series", "station") if dim in self.data.coords]
        dims = list(dict.fromkeys([*series_dims, *self.batch_dims]))
        if event.series is None or not dims:
            return None
        for dim in dims:
            labels = self.data if dim in self.data.dims else _expand_scalar_coords(self.data, dim)
            with suppress(InputError):
                return dim, labels_of(labels, dim)[find_label(labels, dim, event.series)]
        return dims[0], object()  # its series is not in this result, so no label must match

    def __len__(self) -> int:
        return self.reader.n_series

    def __getitem__(self, index: int) -> "SeriesView[S]":
        return SeriesView(self, int(index))

    def __iter__(self) -> Iterator["SeriesView[S]"]:
        return (self[index] for index in range(len(self)))

    def __contains__(self, name: str) -> bool:
        return name in self.result.variables

    @cached_property
    def scalar_names(self) -> list[str]:
        """The names of the variables that have one value for each series."""
        variables = self.result.data_vars.variables
        return [
            str(name) for name in variables if set(variables[name].dims) == set(self.batch_dims)
        ]

    @cached_property
    def location_names(self) -> list[str]:
        """The names of the auxiliary coordinates that locate a series, such as its latitude."""
        return [
            str(name)
            for name, coord in self.data.coords.variables.items()
            if coord.dtype.kind == "f" and set() < set(coord.dims) <= set(self.batch_dims) - {name}
        ]

    @property
    def has_mixed_units(self) -> bool:
        return "unit" in self.data.coords and len(set(self.data["unit"].values.flat)) > 1

    def per_series(self, name: str) -> Array:
        """Return a variable in `scalar_names` as a flat array, with one value for each series."""
        if name not in self._scalars:
            self._scalars[name] = (
                self.result.variables[name].transpose(*self.batch_dims).values.ravel()
            )
        return self._scalars[name]

    @cached_property
    def tested(self) -> Array:
        """A mask of the series that could be tested."""
        return self.per_series("status") == "ok"

    @cached_property
    def stored_in_full(self) -> Array:
        """A mask of the series that were tested, and whose variables are all stored."""
        if self.only_findings:
            return self.tested & (self.per_series("shown_as") >= 0)
        return self.tested

    def series_to_show(self, limit: int) -> list["SeriesView[S]"]:
        """Return all tested series if at most `limit`, and otherwise the most significant."""
        order = np.flatnonzero(self.stored_in_full)
        if self.tested.any() and not len(order):
            raise not_stored_error()
        if "statistic" in self:
            p_values = self.per_series("p_value")
            order = order_by_significance(
                self.stored_in_full, p_values, self.per_series("statistic")
            )
        if self.only_findings:
            order = order[:MAX_SHOWN]
        show_all = np.count_nonzero(self.tested) <= min(limit, len(order))
        return [self[index] for index in (np.sort(order) if show_all else order[:limit])]

    @cached_property
    def missing_fraction(self) -> float:
        if self.only_findings:
            return 1 - self.per_series("observed").sum() / self.data.size
        return sum(np.isnan(view.record.values).sum() for view in self) / self.data.size

    @cached_property
    def findings_table(self) -> dict[str, Array]:
        """The columns of a compact result's findings, with times as sample indices."""
        assert self.method.findings
        table = {}
        for name, variable in self.method.findings.variables.items():
            values = self.result[FINDING + name].values
            if name == "borderline":
                values = values == 1  # `Dataset.where` turns booleans into numbers
            table[name] = self[0].sample_indices(values) if variable.kind == "time" else values
        return table


def _expand_scalar_coords(data: xr.DataArray, dim: str) -> xr.DataArray:
    """Return an array of length 1 along `dim`, labelled with the scalar coordinates of `data`."""
    coords = {name: (dim, [coord.item()]) for name, coord in data.coords.items() if not coord.dims}
    return xr.DataArray([0], coords, dim)


@dataclass(frozen=True)
class SeriesView(Generic[S]):
    """One series of a result, or one group of series that were analysed jointly.

    `view[name]` gives the values of a result variable for this series.
    """

    parent: ResultView[S]
    index: int

    @cached_property
    def record(self) -> Record:
        return self.parent.reader.record(self.index)

    def __getitem__(self, name: str) -> Any:
        if name in self.parent.scalar_names:
            return self.parent.per_series(name)[self.index]
        if name not in self:
            raise InputError(
                f"The result lacks `{name}`. Give it whole, as the method returned it."
            )
        return self.parent.reader.values(name, self.index)

    def __contains__(self, name: str) -> bool:
        return name in self.parent or SHOWN + name in self.parent

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def stored_findings(self) -> dict[str, Array] | None:
        """Return this series' part of a compact result's findings, or None for a full result."""
        if not self.parent.only_findings:
            return None
        rows = slice(self["first_finding"], self["first_finding"] + int(self["findings"]))
        return {name: values[rows] for name, values in self.parent.findings_table.items()}

    def true_indices(self, name: str) -> tuple[Array, ...]:
        """Return the indices at which a boolean variable is true. In a batch it may be NaN."""
        return np.nonzero(self[name] == 1)

    @property
    def axis(self) -> Axis:
        return self.record.axis

    @property
    def settings(self) -> S:
        return self.parent.settings

    @cached_property
    def values(self) -> Array:
        """The values that were tested: the data minus any reference series."""
        return self.record.minus_reference

    @cached_property
    def span(self) -> tuple[int, int]:
        """The indices of the first and the last observed sample."""
        span = Record(self.values, self.axis).span
        return span.start, span.stop - 1

    def trim_to_observed(self, first: int, last: int) -> tuple[int, int]:
        """Return the indices of the first and the last observed sample within an interval."""
        span = Record(self.values[first : last + 1], self.axis).span
        return int(first) + span.start, int(first) + span.stop - 1

    @cached_property
    def labels(self) -> dict[Any, Any]:
        """This series' label along each batch dimension."""
        return self.parent.labels_at(self.index)

    @property
    def name(self) -> str:
        return series_name(self.parent.data, self.labels)

    @property
    def quantity(self) -> str:
        """The name of the measured quantity, with any labels by which the data were selected."""
        return self._quantity_with(selected_name(self.parent.data))

    @property
    def subject(self) -> str:
        """The name of this series in a sentence: the quantity, with the series' labels added."""
        return self._quantity_with(selected_name(self.parent.data), self.name)

    def _quantity_with(self, *labels: str) -> str:
        long_name = self.parent.data.attrs["long_name"]
        label_text = ", ".join(filter(None, labels))
        if long_name == "value":
            return label_text or "the series"
        if label_text and long_name.endswith(" series"):
            return f"{long_name} of {label_text}"
        if label_text and long_name.endswith(")"):
            return f"{long_name[:-1]}, {label_text})"
        return f"{long_name} ({label_text})" if label_text else long_name

    def unit(self, series: int | None = None) -> str:
        """Return the unit of the data, or of the group member with the index `series`."""
        units = self.record.coords.get("unit")
        if units is not None and (series is not None or not np.ndim(units)):
            return str(units[series] if np.ndim(units) else units)
        return unit_of(self.parent.data)

    def member_name(self, series: int | np.integer) -> str:
        """Return the name of the group member with the index `series`."""
        return series_name(self.parent.data, {"series": self.record.coords["series"][series]})

    def date(self, index: int) -> str | float:
        """Return a sample's time for a table: as text if it is a date, and else as a number."""
        return self.axis.label(index) if self.axis.dated else self.axis.times[index].item()

    @cached_property
    def original_axis(self) -> Axis:
        """An axis with the data's original time step. It is `axis` unless series were aligned."""
        return original_axis(self.record)

    def duration(self, samples: float) -> str:
        """Return a number of samples as a length of time, such as "3 months"."""
        return self.original_axis.duration(samples)

    def sample_indices(self, times: Array) -> Array:
        """Return the sample indices of these times."""
        if self.axis.dated and len(times) and times.dtype.kind != "M":
            return np.searchsorted(self.axis.seconds, calendars.to_seconds(times))
        return np.searchsorted(self.axis.times, times)

    @cached_property
    def pairs(self) -> Array:
        """The indices of the two group members of each compared pair, with shape (pairs, 2)."""
        index_of = {label: index for index, label in enumerate(self.record.coords["series"])}
        pairs = zip(self["first"], self["second"], strict=True)
        return np.array([[index_of[first], index_of[second]] for first, second in pairs])

    @cached_property
    def interval_bounds(self) -> Array:
        """Each interval's first and last index, clipped to `span`, with shape (2, intervals)."""
        if "centre" in self:
            ends = [self["centre"] + sign * self["half_width"] - 1 for sign in (-1, 1)]
        else:
            ends = [self.sample_indices(self[name]) for name in ("start", "end")]
        return np.clip(ends, *self.span)

    def events(self, members: Sequence[int] | None = None) -> list[PlacedEvent]:
        """Return the known events within the record for this series, or for these group members."""
        names = np.atleast_1d(self.record.coords.get("series", ""))
        dates = self.record.coords.get("date")
        members = range(len(names)) if members is None else members
        placed = []
        for event, target in self.parent.events:
            dim, label = target or ("series", None)
            if dim != "series" and self.labels.get(dim, self.record.coords.get(dim)) != label:
                continue
            affected = [k for k in members if dim != "series" or label in (None, names[k])]
            if dates is not None and not isinstance(event.date, int | float):
                member_dates = dates.reshape(len(dates), -1)
                placed += [events.on_dates(event, member_dates[:, k], names[k]) for k in affected]
            elif affected or target is None:
                placed.append(events.on_axis(event, self.axis))
        return [event for event in placed if event]


@dataclass(frozen=True)
class SecondOpinionView(SeriesView[S]):
    """The same series, as the second test found it that was made with more suitable options."""

    def __getitem__(self, name: str) -> Any:
        return super().__getitem__(SECOND + name if SECOND + name in self.parent else name)

    def __contains__(self, name: str) -> bool:
        return SECOND + name in self.parent or super().__contains__(name)

    @property
    def options(self) -> dict[str, Any]:
        return json.loads(self["second_options"])

    @property
    def settings(self) -> S:
        return replace(self.parent.settings, **self.options)  # type: ignore[type-var]
