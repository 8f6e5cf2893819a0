"""Combining several files into one dataset."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr

from trendscope.core import limits, units
from trendscope.core.arrays import notes_of, unit_of, with_notes
from trendscope.core.batching import tiling
from trendscope.core.batching.lazy_arrays import place_lazily, stack_lazily, with_values
from trendscope.core.errors import InputError, comma_list
from trendscope.core.time.axis import Axis, UnevenTimes
from trendscope.core.time.matching import calendar_name, on_one_calendar
from trendscope.core.time.regular import dated_at_period_start, place_on_axis, regular
from trendscope.readers.grids import on_one_grid

_GRID_FORMATS = ("netcdf", "zarr")
#: The key of `encoding` under which a netCDF variable keeps its scale and offset.
PACKING = "packing"
#: Files that overlap by more than this fraction of the shorter one are different records.
_MAX_OVERLAP = 0.1
_RESAMPLE_EACH = " An analysis can list several, and `resample` them to months or years."


def combine_files(
    paths: Sequence[Path], parts: list[xr.DataArray], along: str | None, unit: str | None
) -> xr.DataArray:
    """Join the files' arrays end to end in time, or set them side by side as series.

    `along` is "time", "series", or None to decide from the files. Files that differ in their unit
    are converted to `unit`, or else to that of the first.
    """
    calendar_names = list(dict.fromkeys(map(calendar_name, parts)))
    parts = on_one_calendar(_in_one_unit(paths, parts, unit))
    parts = on_one_grid(parts, [path.name for path in paths], allow_tiles=True)
    _require_alike(paths, parts)
    notes = _merge_notes(paths, parts)
    if len(calendar_names) > 1:
        notes.append(
            f"The files have different calendars ({comma_list(calendar_names)}). Their months and "
            "years were dated in the standard calendar."
        )
    consecutive = _are_consecutive(parts)
    gridded = all(part.attrs["format"] in _GRID_FORMATS for part in parts)
    may_trim = along == "time" or (along is None and gridded)
    if may_trim and not consecutive and (trimmed := _trim_overlaps(paths, parts)):
        parts, overlap_notes = trimmed
        notes += overlap_notes
        consecutive = True
    if along == "time" and not consecutive:
        raise InputError("The files overlap in time. Use `combine: series`, or remove the overlap.")
    stations = {part.attrs.get("station") for part in parts}
    # Unnamed single series could be different stations, so only `along="time"` joins them.
    same_station = len(stations) == 1 and (None not in stations or all(p.ndim > 1 for p in parts))
    in_time = along == "time" or (along is None and consecutive and (same_station or gridded))
    data = _end_to_end(parts) if in_time else _side_by_side(paths, parts)
    data.attrs.pop("notes", None)
    if data.attrs.get("sampling") != "soundings":
        with suppress(UnevenTimes):
            data = regular(data)
    packings = {part.encoding.get(PACKING, (0, 0)) for part in parts}
    if len(packings) > 1 and in_time and (step := max(abs(scale) for scale, _ in packings)):
        # A constant value, as under sea ice, is then unpacked a little differently from each file.
        data.coords["packing_step"] = float(step)
        notes.append(f"The files are packed differently, in steps of up to {step:.2g}.")
    how = "end to end in time" if in_time else "side by side"
    return with_notes(data, *notes, f"{len(paths)} files were joined {how}.")


def _in_one_unit(
    paths: Sequence[Path], parts: list[xr.DataArray], given: str | None
) -> list[xr.DataArray]:
    stated = [unit_of(part) for part in parts]
    if len(set(stated)) == 1:
        return parts
    unit = given or next(filter(None, stated))
    for path, own in zip(paths, stated, strict=True):
        if not own and not given:
            raise InputError(
                f"The files differ in their unit: {unit} in {paths[stated.index(unit)].name}, not "
                f"given in {path.name}. State that file's unit with the option `units`."
            )
        if own and not units.conversion(own, unit):
            raise InputError(
                f"The files differ in their unit: {own} in {path.name} cannot be converted to "
                f"{unit}. Make them separate datasets."
            )
    return units.to_common_unit(parts, ["the values"] * len(parts), unit)


def _aspects(part: xr.DataArray) -> dict[str, object]:
    """Return what files must agree in to be combined: calendar, dimensions and time step."""
    times = part["time"].values
    aspects: dict[str, object] = {"calendar": calendar_name(part)}
    aspects["dimensions"] = ", ".join(str(dim) for dim in part.dims if dim != "series")
    is_soundings = part.attrs.get("sampling") == "soundings"
    if len(times) > 1 and not is_soundings and part.indexes["time"].is_unique:
        with suppress(UnevenTimes):
            aspects["time step"] = str(Axis(times).step)
    return aspects


def _require_alike(paths: Sequence[Path], parts: list[xr.DataArray]) -> None:
    first = _aspects(parts[0])
    for path, part in zip(paths, parts, strict=True):
        for aspect, value in _aspects(part).items():
            if first.get(aspect, value) != value:
                remedy = "" if aspect == "dimensions" else _RESAMPLE_EACH
                raise InputError(
                    f"The files differ in their {aspect}: {first[aspect]} in {paths[0].name}, "
                    f"{value} in {path.name}. Make them separate datasets.{remedy}"
                )


def _merge_notes(paths: Sequence[Path], parts: list[xr.DataArray]) -> list[str]:
    """Return the files' notes. A note that not all files share is prefixed with its file's name."""
    shared = [text for text in notes_of(parts[0]) if all(text in notes_of(part) for part in parts)]
    specific = [
        f"{path.name}: {text}"
        for path, part in zip(paths, parts, strict=True)
        for text in notes_of(part)
        if text not in shared
    ]
    return shared + specific


def _are_consecutive(parts: list[xr.DataArray]) -> bool:
    spans = sorted((part["time"].values[0], part["time"].values[-1]) for part in parts)
    return all(earlier[1] < later[0] for earlier, later in pairwise(spans))


def _trim_overlaps(
    paths: Sequence[Path], parts: list[xr.DataArray]
) -> tuple[list[xr.DataArray], list[str]] | None:
    """Drop the few times that a file shares with the one before it, whose values are kept.

    Returns the trimmed arrays in time order and a note on each overlap, or None if an overlap is
    too long for the files to be one record.
    """
    order = sorted(range(len(parts)), key=lambda k: parts[k]["time"].values[0])
    kept, notes = [parts[order[0]]], []
    for earlier, later in pairwise(order):
        times = parts[later]["time"].values
        shared = int(np.count_nonzero(times <= parts[earlier]["time"].values[-1]))
        shorter = min(len(times), parts[earlier].sizes["time"])
        if shared == len(times) or shared > max(1, _MAX_OVERLAP * shorter):
            return None
        kept.append(parts[later].isel(time=slice(shared, None)))
        if shared:
            span = " to ".join(dict.fromkeys(Axis(times).label(k) for k in (0, shared - 1)))
            notes.append(
                f"{paths[earlier].name} and {paths[later].name} share {span}. The values of the "
                f"first, {paths[earlier].name}, were kept."
            )
    return kept, notes


def _side_by_side(paths: Sequence[Path], parts: list[xr.DataArray]) -> xr.DataArray:
    """Stack the files along `series`, or along `file` if their series cannot be told apart."""
    for index, part in enumerate(parts):
        if part.attrs.get("sampling") == "soundings":  # keep the first of two at one time
            parts[index] = part.drop_duplicates("time")
        elif not part.indexes["time"].is_unique:
            raise InputError(f"{paths[index].name} has one time twice. Keep one value for it.")
        else:
            with suppress(UnevenTimes):
                parts[index] = dated_at_period_start(part)
    labels = [label for part in parts if "series" in part.dims for label in part["series"].values]
    if all("series" in part.dims for part in parts) and len(set(labels)) == len(labels):
        return _concat(parts, "series")
    names = _distinct_names(paths, parts)
    if not labels and _are_large_grids(parts):
        return _stack_on_disk(parts, names)
    if not labels:
        return _concat(_with_new_dimension(parts, "series", names), "series")
    parts = [p if "series" in p.dims else p.expand_dims(series=[p.name], axis=-1) for p in parts]
    return _concat(_with_new_dimension(parts, "file", names), "file")


def _stack_on_disk(parts: list[xr.DataArray], names: list[str]) -> xr.DataArray:
    """Set large files on one grid side by side, on all their times, without loading them."""
    template = _concat(_with_new_dimension(_stand_ins(parts), "series", names), "series")
    times = template["time"].values
    placed = [place_on_axis(p, np.searchsorted(times, p["time"].values), times) for p in parts]
    values = stack_lazily(placed, "series")
    values.attrs = template.attrs
    coords = placed[0].coords.to_dataset().assign_coords(series=template["series"].variable).coords
    return with_values(template, values, coords)


def _with_new_dimension(
    parts: list[xr.DataArray], dim: str, names: list[str]
) -> list[xr.DataArray]:
    return [part.expand_dims({dim: [n]}, axis=-1) for part, n in zip(parts, names, strict=True)]


def _distinct_names(paths: Sequence[Path], parts: list[xr.DataArray]) -> list[str]:
    """Return the shortest names that tell the files apart, preferably those of their stations."""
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
    """Concatenate the files in time. Large gridded files on the same grid stay on disk."""
    parts = sorted(parts, key=lambda part: part["time"].values[0])
    if not _are_large_grids(parts):
        return _concat(parts, "time").sortby("time")
    template = _concat(_stand_ins(parts), "time")
    positions = np.split(np.arange(len(template)), np.cumsum([len(part) for part in parts])[:-1])
    values = place_lazily(parts, positions, len(template))
    values.attrs = template.attrs
    coords = _grid_of(parts[0]).assign_coords(time=template["time"].variable).coords
    return with_values(template, values, coords)


def _grid_of(part: xr.DataArray) -> xr.Dataset:
    return part.coords.to_dataset().drop_dims("time")


def _are_large_grids(parts: list[xr.DataArray]) -> bool:
    """Whether the files are on one grid, and together too large to load."""
    return sum(part.size for part in parts) > tiling.LARGE and all(
        part.attrs["format"] in _GRID_FORMATS
        and (part.dims, part.shape[1:]) == (parts[0].dims, parts[0].shape[1:])
        and _grid_of(part).equals(_grid_of(parts[0]))
        for part in parts
    )


def _stand_ins(parts: list[xr.DataArray]) -> list[xr.DataArray]:
    """Return one series of zeros for each file. Joined, they give the times and the attributes."""
    firsts = [part.isel(dict.fromkeys(part.dims[1:], [0])) for part in parts]
    return [series.copy(deep=False, data=np.zeros(series.shape)) for series in firsts]


def _concat(parts: list[xr.DataArray], dim: str) -> xr.DataArray:
    """Concatenate in memory with an outer join, keeping the coordinates that all parts have."""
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
