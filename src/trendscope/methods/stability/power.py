"""The size of step that the stability test has 80% power for."""

import numpy as np

from trendscope.core.types import Array
from trendscope.formulas.power import detectable_step
from trendscope.methods.stability.nulls import SerialFit, ar_residuals
from trendscope.runner.method import Record

PLAIN_STEP = 6  # standard deviations


def detectable_steps(
    record: Record, serial: SerialFit | None, joint_critical: float, single_critical: Array
) -> Array:
    """Return for each variable the detectable step in mid-record, if it alone moves.

    The joint T_1 must exceed `joint_critical`, or the variable's own sqrt(T_1) the first column
    of `single_critical`. Each of the other p - 1 variables explains 1 by chance, and the remainder
    is taken to grow as count log(1 + chi-squared / count). Until the step is in the model, any lags
    absorb as large a share of it as it has of the variance. The size is raised to make up for that,
    up to a step whose jump is plain by itself.
    """
    rows = record.values[record.observed]
    m, n, p = rows.shape
    means = rows.mean(axis=1)
    ar = serial.ar if serial else np.zeros((p, 1))
    innovations = ar_residuals(means, record.observed, ar)[1] if serial else means
    precision = np.linalg.pinv(np.atleast_2d(np.cov(innovations.T)), hermitian=True).diagonal()
    count = m if serial else m * n
    chi_squared = count * np.expm1(max(joint_critical - (p - 1), 1) / count)
    step = detectable_step(m, np.sqrt(chi_squared)) / np.sqrt(precision)
    if not serial:
        return step
    single = [detectable_step(m, np.sqrt(m * np.expm1(t / m))) for t in single_critical[:, 0] ** 2]
    step = np.minimum(step, innovations.std(axis=0) * single)
    step /= np.maximum(1 - ar.sum(axis=1), 1 / m)
    unabsorbed = 1 - step**2 / (4 * means.var(axis=0))
    return np.minimum(step / np.sqrt(np.maximum(unabsorbed, 1e-9)), PLAIN_STEP * means.std(axis=0))
