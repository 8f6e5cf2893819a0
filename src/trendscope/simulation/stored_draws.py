"""null.nc: the draws of one analysis."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from trendscope.core.files.storage import load_dataset, save_dataset
from trendscope.core.types import Array


def save_draws(path: str | Path, draws: Sequence[Array | None], seed: int) -> None:
    """Store each series' draws. Those that several series share are stored once."""
    distinct = {id(found): found for found in draws if found is not None}
    number = {key: index for index, key in enumerate(distinct)}
    shape = np.max([found.shape for found in distinct.values()], axis=0) if distinct else [0]
    names = next((found.dtype.names for found in distinct.values()), None)
    tables = {name: np.full((len(distinct), *shape), np.nan) for name in names or ["draws"]}
    sizes = np.zeros((len(distinct), len(shape)), int)
    for index, found in enumerate(distinct.values()):
        sizes[index] = found.shape
        for name, table in tables.items():
            table[index][tuple(map(slice, found.shape))] = found[name] if names else found
    variables = {
        **{name: (("null", "draw", "step")[: own.ndim], own) for name, own in tables.items()},
        "shape": (("null", "axis"), sizes, {"long_name": "the part of `draws` that is filled"}),
        "null_of": ("series", [number.get(id(found), -1) for found in draws]),
    }
    save_dataset(path, xr.Dataset(variables, attrs={"seed": str(seed)}))


def load_draws(path: str | Path) -> list[Array | None]:
    stored = load_dataset(path)
    names, tables = (
        [str(name) for name in stored if str(name).startswith("draws")],
        stored["draws"].values,
    )
    if len(names) > 1:
        tables = np.asarray(
            np.rec.fromarrays(
                [stored[name].values for name in names], [(name, float) for name in names]
            )
        )
    parts = zip(tables, stored["shape"].values, strict=True)
    distinct = [table[tuple(map(slice, shape))] for table, shape in parts]
    return [distinct[index] if index >= 0 else None for index in stored["null_of"].values]
