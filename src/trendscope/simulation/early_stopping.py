"""Sequential Monte Carlo testing: each series takes only as many draws as its verdict needs.

At each interim look, the draws are doubled if the confidence interval of the p-value still contains
the significance level. With a false discovery rate the level is uncertain too. It lies between the
levels that the intervals' lower and upper ends would give (Gandy and Hahn 2014).
"""

import math
import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array
from trendscope.simulation import multiplicity
from trendscope.simulation.null import SeriesNull

DRAWS_PER_SEED = 256
#: The probability, at each look, that an end of the interval is on the wrong side of the p-value.
TAIL_PROBABILITY = 0.002
_FIRST_EXCEEDANCES = 10  # the draws expected above the critical value at the first look
_LAST_EXCEEDANCES = 5  # the same at the last look, for a false discovery rate
_MAX_FDR_DRAWS = 2**23  # for one series


class LevelRange(NamedTuple):
    """The range in which the per-series significance level lies, and the limit on the draws."""

    low: float
    high: float
    max_draws: int


def first_look(alpha: float, max_draws: int) -> int:
    """The number of draws that a series takes before its p-value is first examined."""
    doublings = max(0, math.ceil(math.log2(_FIRST_EXCEEDANCES / alpha / DRAWS_PER_SEED)))
    return min(max_draws, DRAWS_PER_SEED * 2**doublings)


def p_value_interval(exceeding: Array | int, draws: Array | int) -> tuple[Array, Array]:
    """The Clopper-Pearson interval for the p-value that infinitely many draws would give."""
    from scipy.special import betaincinv  # slow to import, and not needed to check a config

    below = np.subtract(draws, exceeding)
    low = betaincinv(np.maximum(exceeding, 1), below + 1, TAIL_PROBABILITY)
    high = betaincinv(exceeding + 1, np.maximum(below, 1), 1 - TAIL_PROBABILITY)
    return np.where(exceeding, low, 0), np.where(below, high, 1)


def next_look(exceeding: Array | int, draws: Array | int, levels: LevelRange) -> Array:
    """The total draws of each series at the next look. A decided series keeps its number."""
    low, high = p_value_interval(exceeding, draws)
    undecided = (low <= levels.high) & (high > levels.low) & (draws < levels.max_draws)
    doublings = np.log2(np.maximum(draws, DRAWS_PER_SEED) // DRAWS_PER_SEED).astype(int) + 1
    return np.where(undecided, np.minimum(DRAWS_PER_SEED * 2**doublings, levels.max_draws), draws)


def levels_across(
    exceeding: Array, draws: Array, rule: str, alpha: float, max_draws: int
) -> LevelRange:
    """The range of the per-series level under the multiple-testing correction `rule`.

    A false discovery rate may raise `max_draws`. The lower its level, the more draws it takes to
    resolve, but the fewer series need them.
    """
    high, low = (
        multiplicity.per_test_level(p, rule, alpha) for p in p_value_interval(exceeding, draws)
    )
    needed = min(_MAX_FDR_DRAWS, math.ceil(_LAST_EXCEEDANCES / high)) if rule == "fdr" else 0
    return LevelRange(low, high, max(max_draws, needed))


class DrawSequence:
    """The unlimited sequence of null draws of one series.

    They are seeded by its values, and so are the same in any batch. With one seed for all series,
    the Monte Carlo error would shift every critical value of a map in the same direction. A null
    that many series share is drawn only once, and takes more draws instead.
    """

    def __init__(self, null: SeriesNull, seed: int, values: Array) -> None:
        with np.errstate(over="ignore"):  # the last digits can differ between machines
            rounded = np.nan_to_num(values.astype(np.float32), nan=np.pi)
        self.null = null
        self.seed = seed, 0 if null.is_common else zlib.crc32(rounded.tobytes())

    def between(self, start: int, stop: int) -> Array:
        """Return the draws from position `start` up to, but not including, `stop`."""
        draw = _shared_piece if self.null.is_common else _piece
        pieces = [
            draw(self.null, (*self.seed, k))
            for k in range(start // DRAWS_PER_SEED, math.ceil(stop / DRAWS_PER_SEED))
        ]
        return np.concatenate(pieces)[start % DRAWS_PER_SEED :][: stop - start]


def _piece(null: SeriesNull, seed: tuple[int, ...]) -> Array:
    from trendscope.simulation.normals import TableGenerator  # numba is slow to import

    return null.draw_many(TableGenerator(np.random.SFC64(seed)), DRAWS_PER_SEED)


_shared_piece = lru_cache(maxsize=8192)(_piece)
