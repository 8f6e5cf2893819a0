"""Whether the data are counts of the kind that the comparison assumes."""

import numpy as np

from trendscope.core.types import Array
from trendscope.preparation.smoothing import centred_mean
from trendscope.runner import groups
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.diagnostics.messages import Diagnostics
from trendscope.runner.method import Record

_CORRECTIONS = 0.05  # the share of a running total's changes that may go down


def check_counts(
    record: Record, compared: Array, exposure: Array, sigma: float, shortest: int, serial: bool
) -> Diagnostics:
    counts = np.where(record.observed[:, None], np.maximum(record.values, 0), np.nan)
    error_rate_warnings = []
    if np.nanmax(np.abs(counts - counts.round())) > 1e-6:
        error_rate_warnings.append(
            "Some values are not whole numbers. If they are smoothed counts, findings are far "
            "less sure than stated."
        )
    changes = np.diff(counts[record.observed], axis=0)
    if np.count_nonzero(changes < 0) <= _CORRECTIONS * np.count_nonzero(changes):
        error_rate_warnings.append(
            "The series hardly ever fall, so these look like running totals. The test needs new "
            "counts: use `prepare: {difference: true}`."
        )
    fewest = np.nanmean(counts.sum(axis=1)) * exposure.min() / exposure.sum() * shortest
    if np.ptp(exposure) and fewest < 10 * sigma**2:
        error_rate_warnings.append(
            f"{record.coords['series'][exposure.argmin()]} expects only {fewest:.2g} cases in the "
            "shortest interval, too few for the normal law, so its findings are less sure than "
            "stated. Raise `base_length`."
        )
    counts = compared
    if len(counts) < 30:
        return Diagnostics(error_rate_warnings, groups.dropped_times(record))
    level = np.column_stack([centred_mean(column, 14) for column in counts.T])
    pearson = (counts - level) / np.sqrt(np.where(level >= 1, level, np.nan))
    usable = np.count_nonzero(~np.isnan(pearson), axis=0) >= 20
    own = np.nanstd(pearson[:, usable], axis=0)
    if len(own) and own.max() > 1.5 * np.sqrt(np.mean(own**2)) > 0:
        error_rate_warnings.append(
            f"{record.coords['series'][usable][own.argmax()]} scatters "
            f"{own.max() / np.sqrt(np.mean(own**2)):.1f} times as much as the common "
            "overdispersion allows, so its findings are less sure than stated."
        )
    found = residual_checks.check_each_series(
        pearson,
        record,
        [None] * counts.shape[1],
        if_correlated=None if serial else "Use `dependence: serial`.",
        if_heavy="Look for a day on which a backlog was reported.",
    )
    found.error_rate_warnings[:0] = error_rate_warnings
    found.remarks[:0] = groups.dropped_times(record)
    return found
