"""Joining several prepared datasets along `series`, on the times that they have in common."""

import uuid
from collections.abc import Mapping
from functools import reduce
from itertools import product

import numpy as np
import xarray as xr

from trendscope.core import geography, units
from trendscope.core.arrays import CAUTION, label_text, notes_of, unit_of, with_notes
from trendscope.core.batching import tiling
from trendscope.core.errors import InputError, comma_list, count_noun
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis
from trendscope.core.time.matching import calendar_name, on_one_calendar
from trendscope.preparation.selection import observed_times
from trendscope.readers.grids import on_one_grid

Datasets = dict[str, xr.DataArray]


def in_one_unit(datasets: Datasets) -> Datasets:
    """Convert the datasets to the first unit that any of them states."""
    stated = {name: unit_of(data) for name, data in datasets.items() if unit_of(data)}
    for name, data in datasets.items():
        if name not in stated and "unit" in data.coords and (data["unit"] != "").any():
            raise InputError(
                f"The series of the dataset {name} differ in their unit. Keep those of one unit "
                "with `variable` or `select`, or give the dataset its `units`."
            )
    if not stated:
        return datasets
    first, unit = next(iter(stated.items()))
    for name, other in stated.items():
        if not units.conversion(other, unit):
            raise InputError(
                f"The unit is {unit} in the dataset {first} and {other} in {name}, and one cannot "
                "be converted to the other. If they are the same, give both the same `units`."
            )
    converted = units.to_common_unit(list(datasets.values()), list(datasets), unit)
    caution = f"{CAUTION}The dataset {{}} states no unit, and was taken to be in {unit}."
    return {
        name: data if name in stated else with_notes(data, caution.replace("{}", name, 1))
        for name, data in zip(datasets, converted, strict=True)
    }


def join(datasets: Datasets) -> xr.DataArray:
    """Set the datasets side by side. The coordinate `dataset` says where each series came from.

    Dimensions that all datasets have are kept, such as a grid or levels. Any others, such as
    models and runs, are flattened into `series`.
    """
    notes = _merge_notes(datasets)
    datasets = {name: _in_chunks_if_large(data) for name, data in datasets.items()}
    datasets = _on_common_times(_on_common_labels(datasets))
    shared = _shared_dims(datasets)
    members = {name: _as_members(name, data, shared) for name, data in datasets.items()}
    labels = [label for data in members.values() for label in data["series"].values]
    if len(set(labels)) < len(labels):
        for name, data in members.items():
            prefixed = [name if own == name else f"{name} {own}" for own in data["series"].values]
            members[name] = data.assign_coords(series=np.array(prefixed, object))
    parts = _with_same_coordinates(list(members.values()))
    joined = xr.concat(
        parts, "series", coords="minimal", compat="override", join="override",
        combine_attrs="drop_conflicts",
    )  # fmt: skip
    joined.name = parts[0].name if len({part.name for part in parts}) == 1 else "value"
    joined.attrs.pop("notes", None)
    axis = Axis(joined["time"].values)
    counts = [f"{name} ({data.sizes['series']:,} series)" for name, data in members.items()]
    note = (
        f"We joined the datasets {comma_list(counts)} on their {count_noun(len(axis), 'time')} in "
        f"common, {axis.label(0)} to {axis.label(-1)}."
    )
    return with_notes(joined, *notes, note)


def _merge_notes(datasets: Datasets) -> list[str]:
    """Return the datasets' notes. One that they do not all share says whose it is."""
    owners: dict[str, list[str]] = {}
    for name, data in datasets.items():
        for note in notes_of(data):
            owners.setdefault(note, []).append(name)
    return [
        note
        if len(names) == len(datasets) or f" {names[0]} " in note
        else f"{note.removesuffix('.')} (in {comma_list(names)})."
        for note, names in owners.items()
    ]


def _in_chunks_if_large(data: xr.DataArray) -> xr.DataArray:
    if data.chunks is None and tiling.is_large(data):
        return data.chunk(dict(tiling.tiling_of(data).chunks), token=uuid.uuid4().hex)
    return data


def _shared_dims(datasets: Datasets) -> list[str]:
    first, *others = datasets.values()
    dims = [str(dim) for dim in first.dims if dim not in ("time", "series")]
    return [dim for dim in dims if all(dim in other.dims for other in others)]


def _on_common_labels(datasets: Datasets) -> Datasets:
    """Put grids on the same coordinates, and keep the levels or the like that all have."""
    gridded = [name for name, data in datasets.items() if geography.horizontal_dims(data)]
    if gridded and len(gridded) < len(datasets):
        raise InputError(
            f"The dataset {gridded[0]} is a grid, and {min(set(datasets) - set(gridded))} is not. "
            "Reduce the grid with `average: [lat, lon]` or `nearest`."
        )
    parts = on_one_grid(list(datasets.values()), list(datasets))
    for dim in _shared_dims(dict(zip(datasets, parts, strict=True))):
        if all(dim in part.indexes for part in parts):
            others = [set(part[dim].values.tolist()) for part in parts]
            common = [x for x in parts[0][dim].values.tolist() if all(x in o for o in others)]
            parts = [part.sel({dim: common}) for part in parts]
        sizes = {part.sizes[dim] for part in parts}
        if len(sizes) > 1 or 0 in sizes:
            raise InputError(
                f"The datasets have no {dim} in common. Give them the same labels, or keep one "
                f"{dim} of each."
            )
    return dict(zip(datasets, parts, strict=True))


def _on_common_times(datasets: Datasets) -> Datasets:
    """Keep the period in which all datasets have values, and give them the same dates."""
    parts = on_one_calendar(list(datasets.values()))
    axes = [Axis(part["time"].values) for part in parts]
    steps = [str(axis.step) if axis.is_even else "uneven" for axis in axes]
    _require_same(
        "time step",
        dict(zip(datasets, steps, strict=True)),
        "Give them one with `resample`, as in `resample: year`.",
    )
    _require_same(
        "calendar",
        dict(zip(datasets, map(calendar_name, parts), strict=True)),
        "Only months and years are alike on all calendars: add `resample: month`.",
    )
    keys = [_period_numbers(axis) for axis in axes]
    common = reduce(np.intersect1d, keys)
    for part, key in zip(parts, keys, strict=True):
        observed = key if part.chunks else key[observed_times(part)]
        if not len(observed):
            common = common[:0]
        else:
            common = common[(observed[0] <= common) & (common <= observed[-1])]
    if not len(common):
        spans = [
            f"{n} has {a.label(0)} to {a.label(-1)}" for n, a in zip(datasets, axes, strict=True)
        ]
        raise InputError(
            f"The datasets have values at no time in common: {comma_list(spans)}. Check their "
            "dates, or give them the same ones with `resample`."
        )
    parts = [p.isel(time=np.searchsorted(key, common)) for p, key in zip(parts, keys, strict=True)]
    times = parts[0]["time"].variable
    return {name: p.assign_coords(time=times) for name, p in zip(datasets, parts, strict=True)}


def _require_same(aspect: str, values: Mapping[str, str], remedy: str) -> None:
    if len(set(values.values())) > 1:
        each = comma_list(f"{value} in {name}" for name, value in values.items())
        raise InputError(f"The datasets differ in their {aspect}: {each}. {remedy}")


def _period_numbers(axis: Axis) -> np.ndarray:
    """Number the samples so that different stamps of one year, month or day are equal."""
    if not axis.dated or not axis.is_even:
        return axis.seconds if axis.dated else axis.times
    if axis.step.unit == "month":
        return axis.months // 12 if axis.step.size % 12 == 0 else axis.months
    is_daily = axis.step.unit == "second" and axis.step.size % calendars.DAY == 0
    return axis.seconds // calendars.DAY if is_daily else axis.counts(axis.step.unit)


def _as_members(name: str, data: xr.DataArray, shared: list[str]) -> xr.DataArray:
    """Return a dataset with its own dimensions flattened into `series`, which comes last."""
    own = [str(dim) for dim in data.dims if dim not in ("time", *shared)]
    labels = [" ".join(map(label_text, each)) for each in product(*(data[d].values for d in own))]
    scalars = [key for key, coord in data.coords.items() if not coord.dims]
    data = data.drop_vars([*scalars, *own], errors="ignore")
    if own:
        data = data.stack({" member": own}, create_index=False).rename({" member": "series"})
    else:
        data = data.expand_dims("series")
    data = data.transpose("time", *shared, "series").assign_coords(
        series=np.array(labels if len(labels) > 1 else [name], object),
        dataset=("series", np.full(len(labels), name, object)),
    )
    if len(own) > 1 and data.chunks is None:  # Few models have every run and scenario.
        data = data.isel(series=data.notnull().any(["time", *shared]).values)
    return data


def _with_same_coordinates(parts: list[xr.DataArray]) -> list[xr.DataArray]:
    """Drop the coordinates that some parts lack, and give each series its own of the others."""
    if any("status" in part.coords for part in parts):
        parts = [p if "status" in p.coords else p.assign_coords(status="ok") for p in parts]
    common = set.intersection(*(set(part.coords) for part in parts)) - {"samples"}
    aligned = []
    for part in parts:
        part = part.drop_vars(set(part.coords) - common)
        for name in common - set(part.dims) - {"dataset"}:
            dims = {dim for other in parts for dim in other[name].dims}
            if name == "status" or dims & {"time", "series"}:
                sizes = {d: n for d, n in part.sizes.items() if d != "time" or "time" in dims}
                part = part.assign_coords({name: part[name].variable.set_dims(sizes)})
        aligned.append(part)
    return aligned
