"""A regular sample of a batch's series, from which a pool or a field's null is learnt."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from trendscope.core.batching.lazy_arrays import stays_in_file
from trendscope.core.types import Array

_MAX_SERIES = 1500
_MIN_SERIES = 100
_MAX_VALUES = 1_500_000


def sample_positions(data: xr.DataArray, dims: Sequence[Hashable]) -> dict[Hashable, Array]:
    """Return evenly spaced positions along `dims`. They depend on the array's shape alone."""
    room = min(_MAX_SERIES, max(_MAX_VALUES // data.sizes["time"], _MIN_SERIES))
    remaining, positions = sorted(dims, key=lambda dim: (data.sizes[dim], str(dim))), {}
    while remaining:
        share = min(1, room / math.prod(data.sizes[dim] for dim in remaining))
        size = data.sizes[remaining[0]]
        count = min(size, max(1, round(size * share ** (1 / len(remaining)))))
        positions[remaining.pop(0)] = ((np.arange(count) + 0.5) * size / count).astype(int)
        room = max(room // count, 1)
    return positions


def read_sample(data: xr.DataArray, positions: dict[Hashable, Array]) -> xr.DataArray:
    """Return the series at these positions, in memory."""
    if not stays_in_file(data) or len(positions) < 2:
        return data.isel(positions).compute()
    # A netCDF file is slow to pick single series from, so whole rows are read and then thinned.
    first, *others = (dim for dim in data.dims if dim in positions)
    thinned = {dim: positions[dim] for dim in others}
    rows = [data.isel({first: slice(k, k + 1)}).compute().isel(thinned) for k in positions[first]]
    return xr.concat(rows, first, coords="minimal", compat="override", join="override")
