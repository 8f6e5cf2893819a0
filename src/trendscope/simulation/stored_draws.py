"""Writing and reading null.nc, the file with the null draws of one analysis."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from trendscope.core.files.storage import load_dataset, save_dataset
from trendscope.core.types import Array


def save_draws(path: str | Path, draws: Sequence[Array | None], seed: int) -> None:
    """Store each series' draws. Those that several series share are stored once."""
    distinct = {id(array): array for array in draws if array is not None}
    position = {key: index for index, key in enumerate(distinct)}
    max_shape = np.max([array.shape for array in distinct.values()], axis=0) if distinct else [0]
    fields = next((array.dtype.names for array in distinct.values()), None)
    tables = {name: np.full((len(distinct), *max_shape), np.nan) for name in fields or ["draws"]}
    shapes = np.zeros((len(distinct), len(max_shape)), int)
    for index, array in enumerate(distinct.values()):
        shapes[index] = array.shape
        for name, table in tables.items():
            table[index][tuple(map(slice, array.shape))] = array[name] if fields else array
    variables = {
        **{name: (("null", "draw", "step")[: table.ndim], table) for name, table in tables.items()},
        "shape": (("null", "axis"), shapes, {"long_name": "the part of `draws` that is filled"}),
        "null_of": ("series", [position.get(id(array), -1) for array in draws]),
    }
    save_dataset(path, xr.Dataset(variables, attrs={"seed": str(seed)}))


def load_draws(path: str | Path) -> list[Array | None]:
    """Return each series' draws, or None for a series without any, as they were saved."""
    stored = load_dataset(path)
    fields = [str(name) for name in stored if str(name).startswith("draws")]
    tables = stored["draws"].values
    if len(fields) > 1:
        columns = [stored[name].values for name in fields]
        tables = np.asarray(np.rec.fromarrays(columns, [(name, float) for name in fields]))
    padded = zip(tables, stored["shape"].values, strict=True)
    distinct = [table[tuple(map(slice, shape))] for table, shape in padded]
    return [distinct[index] if index >= 0 else None for index in stored["null_of"].values]
