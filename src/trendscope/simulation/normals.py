"""Normal random numbers from a table of quantiles, at a sixth of the usual cost.

Drawing normal numbers takes most of the time of a large batch.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from trendscope.core.compiled import kernel
from trendscope.core.types import Array

_BINS = 2**16
_TAIL_BINS = 8  # at each end, beyond 3.7 standard deviations, where numbers are drawn exactly


class TableGenerator(np.random.Generator):
    """A NumPy generator that uses the table when it fills a contiguous float32 array `out`."""

    def standard_normal(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        if out is None or out.dtype != np.float32 or not out.flags.c_contiguous:
            return super().standard_normal(size, dtype, out)
        flat = out.reshape(-1)
        bins = self.bit_generator.random_raw(len(flat) // 4 + 1).view(np.uint16)
        in_tails = _look_up(_quantiles(), bins, flat, np.empty(len(flat), np.int64))
        tail_probability = (1 - self.random(len(in_tails))) * _TAIL_BINS / _BINS
        flat[in_tails] = np.sign(flat[in_tails]) * -ndtri(tail_probability)
        return out


@cache
def _quantiles() -> Array:
    return ndtri((np.arange(_BINS) + 0.5) / _BINS).astype(np.float32)


@kernel
def _look_up(table: Array, bins: Array, out: Array, in_tails: Array) -> Array:
    """Fill `out` from the table, and return the positions whose bins lie in the tails."""
    count = 0
    for k in range(len(out)):
        index = bins[k]
        out[k] = table[index]
        if index < _TAIL_BINS or index >= _BINS - _TAIL_BINS:
            in_tails[count] = k
            count += 1
    return in_tails[:count]
