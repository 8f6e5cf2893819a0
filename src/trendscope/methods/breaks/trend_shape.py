"""Whether a series has a trend, which moving windows would show as a staircase of steps."""

from typing import NamedTuple

import numpy as np

from trendscope.core.types import Array
from trendscope.regression.gls import Regression, log_sum
from trendscope.regression.sampling import Sampling
from trendscope.regression.scan import (
    KIND_PROBABILITIES,
    Kind,
    change_columns,
    log_kind_priors,
    log_size_cost,
    scan,
)
from trendscope.regression.spectra import spectra_for

_MAX_BLOCKS = 120  # A longer record is averaged over blocks.
_MIN_SEGMENT = 3  # Blocks.
#: The trend is left in only if a level has this much more log evidence, because a slow swing that
#: is left in passes for a step.
_LEVEL_MARGIN = 1.0
_KINDS: tuple[Kind, ...] = ("step", "kink")


class TrendShape(NamedTuple):
    has_slope: bool
    bend: int | None = None  # The sample at which the slope changes.
    is_enough: bool = False  # Whether the trend alone fits better than any model with a step.


def trend_shape(y: Array) -> TrendShape:
    """Compare a level and a line, each with or without a step or a kink, by their Bayes factors."""
    observed = np.flatnonzero(~np.isnan(y))
    size = -(-(observed[-1] - observed[0] + 1) // _MAX_BLOCKS)
    block = (observed - observed[0]) // size
    count = np.bincount(block).astype(float)
    count[count == 0] = np.nan
    means, time = (np.bincount(block, values) / count for values in (y[observed], observed))
    sampling = Sampling(count > 0, count**-0.5)
    if len(sampling.rows) < 3 * _MIN_SEGMENT:
        return TrendShape(has_slope=True)
    dates, spectra = (
        sampling.rows[_MIN_SEGMENT : 1 - _MIN_SEGMENT],
        spectra_for("ar", sampling.modelled),
    )
    columns = change_columns(time, dates)
    in_test, even = log_kind_priors(_KINDS), log_kind_priors(_KINDS, KIND_PROBABILITIES)
    to_even_odds = np.array([even[kind] - in_test[kind] for kind in even]) - np.log(len(dates))

    def beside(*design: Array) -> tuple[Regression, Array, Array]:
        """Return the fit, and for step, kink and both their log evidence and their best dates."""
        base = Regression(spectra, sampling, means[:, None], np.column_stack(design))
        table = scan(base, sampling.cosines(columns), _KINDS).log_factors[0]
        return base, log_sum(table, axis=1) + to_even_odds, table.argmax(axis=1)

    ones = np.ones(len(time))
    level, (level_step, _, _), _ = beside(ones)
    line, (step, kink, both), (_, kink_at, _) = beside(ones, time)
    ratios = level.freedom / 2 * np.log(level.rss / line.rss)
    slope = log_sum(level.log_evidence + ratios) - level.log_total.item() + log_size_cost(1)
    with_slope, without_slope = slope + max(0, step, kink, both), max(0, level_step)
    if without_slope - _LEVEL_MARGIN >= with_slope:
        return TrendShape(has_slope=False)
    has_bend, is_enough = kink > max(0, step, both), max(0, kink) > max(step, both)
    # A step and a kink hide each other, so each is sought beside the other too.
    _, (further_step, _, _), (step_at, _, _) = beside(ones, time, columns[:, len(dates) + kink_at])
    if further_step > 0:
        _, (step, kink, both), (_, kink_at, _) = beside(ones, time, columns[:, step_at])
        has_bend, is_enough = kink > max(0, step, both), False
    bend = round(time[dates[kink_at]]) if has_bend else None
    return TrendShape(True, bend, is_enough and with_slope > without_slope)
