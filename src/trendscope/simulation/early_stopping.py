"""Drawing no more for a series than its verdict needs.

The draws are doubled for as long as the interval for the p-value holds the level. With a false
discovery rate the level is in doubt too, and lies between those that the intervals' lower and
upper ends would give (Gandy and Hahn 2014).
"""

import math
import zlib
from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array
from trendscope.simulation import multiplicity
from trendscope.simulation.null import SeriesNull

DRAWS_PER_SEED = 256  # draws that share a seed
#: The chance, at each look, that an end of the interval is on the wrong side of the p-value.
RISK = 0.002
_BEYOND_CRITICAL = 10  # draws that the first look should have above the critical value
_BEYOND_LEVEL = 5  # the same at the last look, for a false discovery rate
_MOST = 2**23  # draws that a false discovery rate may take for one series


class LevelRange(NamedTuple):
    """Where the level of each series may lie, and the most draws that one may take."""

    low: float
    high: float
    most: int


def first_look(alpha: float, most: int) -> int:
    return min(
        most,
        DRAWS_PER_SEED
        * 2 ** max(0, math.ceil(math.log2(_BEYOND_CRITICAL / alpha / DRAWS_PER_SEED))),
    )


def bounds(exceeding: Array | int, draws: Array | int) -> tuple[Array, Array]:
    """Clopper and Pearson's interval for the p-value that endless draws would give."""
    from scipy.special import betaincinv  # checking a config should not pay for it

    rest = np.subtract(draws, exceeding)
    return (
        np.where(exceeding, betaincinv(np.maximum(exceeding, 1), rest + 1, RISK), 0),
        np.where(rest, betaincinv(exceeding + 1, np.maximum(rest, 1), 1 - RISK), 1),
    )


def next_look(exceeding: Array | int, draws: Array | int, levels: LevelRange) -> Array:
    """How many draws each series should have next. Those that are settled keep theirs."""
    low, high = bounds(exceeding, draws)
    doubtful = (low <= levels.high) & (high > levels.low) & (draws < levels.most)
    doubled = DRAWS_PER_SEED * 2 ** (
        np.log2(np.maximum(draws, DRAWS_PER_SEED) // DRAWS_PER_SEED).astype(int) + 1
    )
    return np.where(doubtful, np.minimum(doubled, levels.most), draws)


def levels_across(exceeding: Array, draws: Array, rule: str, alpha: float, most: int) -> LevelRange:
    """A false discovery rate may go beyond `most` draws: the lower its level, the fewer need it."""
    high, low = (multiplicity.level(ends, rule, alpha) for ends in bounds(exceeding, draws))
    needed = min(_MOST, math.ceil(_BEYOND_LEVEL / high)) if rule == "fdr" else 0
    return LevelRange(low, high, max(most, needed))


class DrawSequence:
    """The endless draws of one series.

    They are seeded by its values, and so are the same in any batch. One seed for all would shift
    every critical value of a map the same way.
    """

    def __init__(self, null: SeriesNull, seed: int, values: Array) -> None:
        with np.errstate(over="ignore"):  # the last digits can differ between machines
            content = np.nan_to_num(values.astype(np.float32), nan=np.pi)
        self.null, self.seed = null, (seed, zlib.crc32(content.tobytes()))

    def between(self, start: int, stop: int) -> Array:
        from trendscope.simulation.normals import Tabled  # only a simulation pays for numba

        pieces = [
            self.null.some(Tabled(np.random.SFC64((*self.seed, k))), DRAWS_PER_SEED)
            for k in range(start // DRAWS_PER_SEED, math.ceil(stop / DRAWS_PER_SEED))
        ]
        return np.concatenate(pieces)[start % DRAWS_PER_SEED :][: stop - start]
