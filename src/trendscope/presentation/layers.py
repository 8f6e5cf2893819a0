"""A batch cut into layers, such as one map for each level or one ensemble for each season."""

from collections.abc import Collection, Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from trendscope.core.arrays import series_name
from trendscope.presentation.views import ResultView


class Layer(NamedTuple):
    name: str  # empty if the batch has one layer
    where: dict[Hashable, int]  # its position along the dimensions that tell the layers apart
    indices: xr.DataArray  # the flat index of each of its series, with their coordinates


def series_indices(results: ResultView) -> xr.DataArray:
    """Return each series' flat index, over the batch's dimensions."""
    status = results.result["status"]
    return status.copy(deep=False, data=np.arange(status.size).reshape(status.shape))


def layers_of(results: ResultView, dims: Collection[Hashable]) -> list[Layer]:
    """Return a layer over `dims` for each combination of labels along the other dimensions."""
    indices = series_indices(results)
    others = [dim for dim in indices.dims if dim not in dims]
    layers = []
    for position in np.ndindex(*(indices.sizes[dim] for dim in others)):
        where = dict(zip(others, position, strict=True))
        labels = {dim: indices[dim].values[k] for dim, k in where.items() if indices.sizes[dim] > 1}
        layers.append(Layer(series_name(indices, labels), where, indices.isel(where)))
    return layers
