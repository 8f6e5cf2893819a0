"""Matrix products in which a series gets the same bits, whichever series stand beside it.

BLAS chooses its kernel, and so its rounding, by the shape of the matrices. Series are therefore
multiplied in groups of one fixed size, and no result depends on how a batch is cut into blocks.
"""

from collections.abc import Callable

import numpy as np

from trendscope.core.types import Array

GROUP = 32


def in_groups(function: Callable[[Array], Array], rows: Array) -> Array:
    """Apply `function` to the rows, in groups that are filled up with zeros to the same size."""
    padded = np.zeros((-(-len(rows) // GROUP) * GROUP, rows.shape[1]), rows.dtype)
    padded[: len(rows)] = rows
    groups = [function(group) for group in padded.reshape(-1, GROUP, rows.shape[1])]
    return (groups[0] if len(groups) == 1 else np.concatenate(groups))[: len(rows)]


def row_products(rows: Array, matrix: Array) -> Array:
    """Return `rows @ matrix`. In single precision, even a row's position would change its bits."""
    return in_groups(lambda group: group @ matrix, rows.astype(float, copy=False))
