"""Which of an analysis's steps apply to each of its inputs, whose dimensions may differ."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import xarray as xr

from trendscope.core.arrays import find_label
from trendscope.core.errors import InputError, suggestion
from trendscope.core.geography import find_coordinate, horizontal_dims
from trendscope.preparation.places import KIND_OF

#: The steps that choose a place. A side input goes through them if it has locations too.
PLACE_STEPS = ("region", "nearest", "average")


def place_steps_for(data: xr.DataArray, steps: Mapping[str, Any]) -> dict[str, Any]:
    """Return `region`, `nearest` and the horizontal part of `average`, if the data have places."""
    located = [name for name, kind in KIND_OF.items() if find_coordinate(data, kind) is not None]
    names = steps.get("average") or []
    horizontal = [*located, *horizontal_dims(data)]
    return {
        "region": steps.get("region") if located else None,
        "nearest": steps.get("nearest") if located else None,
        "average": [n for n in ([names] if isinstance(names, str) else names) if n in horizontal]
        or None,
    }


def steps_by_dataset(
    datasets: Mapping[str, xr.DataArray], steps: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """Return for each dataset the part of `select` and of the place steps that applies to it.

    A step that applies to no dataset is left in, so that it is refused with the usual message.
    """
    chosen = {name: place_steps_for(data, steps) for name, data in datasets.items()}
    for step in ("region", "nearest"):
        if not any(own[step] for own in chosen.values()):
            for own in chosen.values():
                own[step] = steps[step]
    for name, data in datasets.items():
        chosen[name]["select"] = {}
        others = [dim for dim in steps["average"] or [] if dim in data.dims]
        chosen[name]["average"] = list(dict.fromkeys([*(chosen[name]["average"] or []), *others]))
    for dim in steps["average"] or []:
        if not any(dim in own["average"] for own in chosen.values()):
            for own in chosen.values():
                own["average"].append(dim)
    for dim, wanted in (steps["select"] or {}).items():
        having = {name: data for name, data in datasets.items() if dim in data.dims}
        if dim == "series" and having:
            for name, labels in _series_by_dataset(having, wanted, list(datasets)).items():
                chosen[name]["select"][dim] = labels
        else:
            for name in having or datasets:
                chosen[name]["select"][dim] = wanted
    return chosen


def _series_by_dataset(
    datasets: Mapping[str, xr.DataArray], wanted: Any, all_names: list[str]
) -> dict[str, list[Any]]:
    """Return the wanted labels that each dataset has. One that has none of them is left whole."""
    found: dict[str, list[Any]] = {}
    for label in wanted if isinstance(wanted, list) else [wanted]:
        is_known = label in all_names
        for name, data in datasets.items():
            with suppress(InputError):
                find_label(data, "series", label)
                found.setdefault(name, []).append(label)
                is_known = True
        if not is_known:
            known = [own for data in datasets.values() for own in data["series"].values]
            raise InputError(f"No dataset has a series '{label}'. {suggestion(label, known)}")
    return found
