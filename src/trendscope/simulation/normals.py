"""Normals from a table of quantiles, at a sixth of the cost. They are most of a large batch's."""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from trendscope.core.compiled import kernel
from trendscope.core.types import Array

_CELLS = 2**16
_TAIL = 8  # cells at each end, beyond 3.7 deviations, whose numbers are drawn exactly


class Tabled(np.random.Generator):
    """Fills an array of single precision from the table. All else is NumPy's."""

    def standard_normal(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        if out is None or out.dtype != np.float32 or not out.flags.c_contiguous:
            return super().standard_normal(size, dtype, out)
        flat = out.reshape(-1)
        cells = self.bit_generator.random_raw(len(flat) // 4 + 1).view(np.uint16)
        far = _look_up(_quantiles(), cells, flat, np.empty(len(flat), np.int64))
        flat[far] = np.sign(flat[far]) * -ndtri((1 - self.random(len(far))) * _TAIL / _CELLS)
        return out


@cache
def _quantiles() -> Array:
    return ndtri((np.arange(_CELLS) + 0.5) / _CELLS).astype(np.float32)


@kernel
def _look_up(table: Array, cells: Array, out: Array, far: Array) -> Array:
    """Returns the places of those in the tails."""
    count = 0
    for k in range(len(out)):
        cell = cells[k]
        out[k] = table[cell]
        if cell < _TAIL or cell >= _CELLS - _TAIL:
            far[count] = k
            count += 1
    return far[:count]
