"""Many files as one dataset."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr

from trendscope.core import limits
from trendscope.core.arrays import notes_of, unit_of, with_notes
from trendscope.core.batching import tiling
from trendscope.core.batching.lazy_arrays import place_lazily, with_values
from trendscope.core.errors import InputError
from trendscope.core.time import calendars
from trendscope.core.time.axis import Axis, UnevenTimes
from trendscope.core.time.regular import regular, stamped_at_start

_GRIDS = ("netcdf", "zarr")
#: The key of `encoding` under which a netCDF variable keeps its scale and offset.
PACKING = "packing"
_SEAM = 0.1  # of the shorter file. Files that share more are different records


def combine(paths: Sequence[Path], parts: list[xr.DataArray], along: str | None) -> xr.DataArray:
    """Join the files end to end in time, or set them side by side as series."""
    _require_alike(paths, parts)
    remarks = _remarks(paths, parts)
    follow = _follow_each_other(parts)
    continued = along == "time" or (
        along is None and all(part.attrs["format"] in _GRIDS for part in parts)
    )
    if continued and not follow and (trimmed := _without_overlaps(paths, parts)):
        parts, follow = trimmed[0], True
        remarks += trimmed[1]
    if along == "time" and not follow:
        raise InputError("The files overlap in time. Use `combine: series`, or remove the overlap.")
    stations = {part.attrs.get("station") for part in parts}
    # Lone columns that do not overlap could as well be different stations: that takes the option.
    one_record = len(stations) == 1 and (None not in stations or all(p.ndim > 1 for p in parts))
    one_record |= all(part.attrs["format"] in _GRIDS for part in parts)
    if along == "time" or (along is None and follow and one_record):
        data, how = _end_to_end(parts), "end to end in time"
    else:
        data, how = _side_by_side(paths, parts), "side by side"
    data.attrs.pop("notes", None)
    if data.attrs.get("sampling") != "soundings":
        with suppress(UnevenTimes):
            data = regular(data)
    packings = {part.encoding.get(PACKING, (0, 0)) for part in parts}
    if len(packings) > 1 and how.startswith("end") and (step := max(abs(k) for k, _ in packings)):
        # One value then comes back a little different from each file, as sea ice does.
        data.coords["packing_step"] = float(step)
        remarks.append(f"The files are packed differently, in steps of up to {step:.2g}.")
    return with_notes(data, *remarks, f"{len(paths)} files were joined {how}.")


def _kind(part: xr.DataArray) -> dict[str, object]:
    times = part["time"].values
    calendar = (calendars.calendar_of(times) or "standard") if calendars.is_dated(times) else "none"
    kind: dict[str, object] = {"calendar": calendar, "unit": unit_of(part) or "not given"}
    kind["dimensions"] = ", ".join(str(dim) for dim in part.dims if dim != "series")
    if (
        len(times) > 1
        and part.attrs.get("sampling") != "soundings"
        and part.indexes["time"].is_unique
    ):
        with suppress(UnevenTimes):
            kind["time step"] = str(Axis(times).step)
    return kind


def _require_alike(paths: Sequence[Path], parts: list[xr.DataArray]) -> None:
    first = _kind(parts[0])
    for path, part in zip(paths, parts, strict=True):
        for aspect, value in _kind(part).items():
            if first.get(aspect, value) != value:
                raise InputError(
                    f"The files differ in their {aspect}: {first[aspect]} in {paths[0].name}, "
                    f"{value} in {path.name}. Make them separate datasets."
                )


def _remarks(paths: Sequence[Path], parts: list[xr.DataArray]) -> list[str]:
    """The files' notes: once where all share one, else under the file's name."""
    shared = [text for text in notes_of(parts[0]) if all(text in notes_of(part) for part in parts)]
    own = [
        f"{path.name}: {text}"
        for path, part in zip(paths, parts, strict=True)
        for text in notes_of(part)
        if text not in shared
    ]
    return shared + own


def _follow_each_other(parts: list[xr.DataArray]) -> bool:
    spans = sorted((part["time"].values[0], part["time"].values[-1]) for part in parts)
    return all(earlier[1] < later[0] for earlier, later in pairwise(spans))


def _without_overlaps(
    paths: Sequence[Path], parts: list[xr.DataArray]
) -> tuple[list[xr.DataArray], list[str]] | None:
    """Where files only share the few times at their seams, the earlier file's values stand."""
    order = sorted(range(len(parts)), key=lambda k: parts[k]["time"].values[0])
    kept, remarks = [parts[order[0]]], []
    for earlier, later in pairwise(order):
        times = parts[later]["time"].values
        shared = int(np.count_nonzero(times <= parts[earlier]["time"].values[-1]))
        if shared == len(times) or shared > max(
            1, _SEAM * min(len(times), parts[earlier].sizes["time"])
        ):
            return None
        kept.append(parts[later].isel(time=slice(shared, None)))
        if shared:
            span = " to ".join(dict.fromkeys(Axis(times).label(k) for k in (0, shared - 1)))
            remarks.append(
                f"{paths[earlier].name} and {paths[later].name} share {span}. The values of the "
                f"first, {paths[earlier].name}, were kept."
            )
    return kept, remarks


def _side_by_side(paths: Sequence[Path], parts: list[xr.DataArray]) -> xr.DataArray:
    for index, part in enumerate(parts):
        if part.attrs.get("sampling") == "soundings":  # of two soundings at one time, the first
            parts[index] = part.drop_duplicates("time")
        elif not part.indexes["time"].is_unique:
            raise InputError(f"{paths[index].name} has one time twice. Keep one value for it.")
        else:
            with suppress(UnevenTimes):
                parts[index] = stamped_at_start(part)
    labels = [label for part in parts if "series" in part.dims for label in part["series"].values]
    if all("series" in part.dims for part in parts) and len(set(labels)) == len(labels):
        return _concat(parts, "series")
    names = _names(paths, parts)
    if not labels:
        named = [
            part.expand_dims(series=[n], axis=-1) for part, n in zip(parts, names, strict=True)
        ]
        return _concat(named, "series")
    parts = [p if "series" in p.dims else p.expand_dims(series=[p.name], axis=-1) for p in parts]
    filed = [part.expand_dims(file=[n], axis=-1) for part, n in zip(parts, names, strict=True)]
    return _concat(filed, "file")


def _names(paths: Sequence[Path], parts: list[xr.DataArray]) -> list[str]:
    """The shortest names that tell the files apart: their stations, if they name them."""
    stems = [Path(path.name.removesuffix(".gz").removesuffix(".zip")).stem for path in paths]
    for names in (
        [part.attrs.get("station", stem) for part, stem in zip(parts, stems, strict=True)],
        stems,
        [f"{path.parent.name}/{path.name}" for path in paths],
    ):
        if len(set(names)) == len(names):
            return names
    return [str(path) for path in paths]


def _end_to_end(parts: list[xr.DataArray]) -> xr.DataArray:
    """An archive's files, which share their grid, stay on disk."""
    parts = sorted(parts, key=lambda part: part["time"].values[0])
    grids = [part.coords.to_dataset().drop_dims("time") for part in parts]
    if sum(part.size for part in parts) <= tiling.LARGE or not all(
        part.attrs["format"] in _GRIDS
        and (part.dims, part.shape[1:]) == (parts[0].dims, parts[0].shape[1:])
        and grid.equals(grids[0])
        for part, grid in zip(parts, grids, strict=True)
    ):
        return _concat(parts, "time").sortby("time")
    # One blank series of each gives the times and attributes of the whole.
    firsts = [part.isel(dict.fromkeys(part.dims[1:], [0])) for part in parts]
    one = _concat([own.copy(deep=False, data=np.zeros(own.shape)) for own in firsts], "time")
    places = np.split(np.arange(len(one)), np.cumsum([len(part) for part in parts])[:-1])
    values = place_lazily(parts, places, len(one))
    values.attrs = one.attrs
    return with_values(one, values, grids[0].assign_coords(time=one["time"].variable).coords)


def _concat(parts: list[xr.DataArray], dim: str) -> xr.DataArray:
    sizes = [len(set().union(*(p[d].values.tolist() for p in parts))) for d in parts[0].dims]
    limits.require_loadable(int(np.prod(sizes, dtype=float)))
    shared = set.intersection(*(set(part.coords) for part in parts))
    parts = [part.drop_vars(set(part.coords) - shared) for part in parts]
    try:
        data = xr.concat(
            parts, dim, join="outer", coords="minimal", compat="no_conflicts",
            combine_attrs="drop_conflicts",
        )  # fmt: skip
    except ValueError as error:
        raise InputError(
            f"The files do not fit together ({error}). Make them separate datasets."
        ) from None
    data.attrs["format"] = ", ".join(dict.fromkeys(part.attrs["format"] for part in parts))
    return data
