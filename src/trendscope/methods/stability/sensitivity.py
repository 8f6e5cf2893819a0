"""How large a step the stability test would find."""

import numpy as np

from trendscope.core.types import Array
from trendscope.formulas.power import detectable_step
from trendscope.methods.stability.nulls import Serial, ar_residuals
from trendscope.runner.method import Record


def detectable_steps(record: Record, serial: Serial | None, needed: float) -> Array:
    """For each variable, the step of its own at which the first shift would explain `needed`."""
    rows = record.values[record.observed]
    means, m, p = rows.mean(axis=1), len(rows), rows.shape[2]
    ar = serial.ar if serial else np.zeros((p, 1))
    fresh = ar_residuals(means, record.observed, ar)[1] if serial else means
    precision = np.linalg.pinv(np.atleast_2d(np.cov(fresh.T)), hermitian=True).diagonal()
    # The other variables explain 1 each by chance. T_1 grows as the log of one plus the gain.
    size = m * rows.shape[1] ** (not serial)
    gain = size * np.expm1(max(needed - (p - 1), 1) / size)
    deviation = 1 / np.sqrt(precision) / np.maximum(1 - ar.sum(axis=1), 1 / m)
    step = deviation * detectable_step(m, np.sqrt(gain))
    # Without the step in the model, the lags take up the share of it that it has in the variance.
    left = 1 - step**2 / (4 * means.var(axis=0)) * bool(serial)
    return np.where(left > 0, step / np.sqrt(np.maximum(left, 1e-9)), np.inf)
