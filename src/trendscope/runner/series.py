"""The stages for one series or group, whether it is alone, one of a few, or one of a block."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.runner.calibration import level_warnings
from trendscope.runner.fits import Untested
from trendscope.runner.method import F, Method, Outcome, Pending, Record, S
from trendscope.runner.records import records_of
from trendscope.runner.settings import AcrossSeries, AtLevel
from trendscope.simulation import multiplicity
from trendscope.simulation.inference import beats_every_draw, require_enough_draws

Result = TypeVar("Result")


def records_for(method: Method[S, F], data: xr.DataArray, control: Any) -> list[Record]:
    records = records_of(data, ("time", *method.joint))
    if control is None:
        return records
    from trendscope.runner.control import with_control

    return with_control(records, data, method.joint, control)


def fit(method: Method[S, F], settings: S, record: Record) -> F:
    if (status := str(record.coords.get("status", "ok"))) != "ok" and not method.joint:
        raise InputError(status)
    if np.isnan(record.values).all():
        raise InputError("Every value is missing. Check the column, the selection and the period.")
    if np.isinf(record.values).any():
        raise InputError("Some values are infinite. Correct them, or make them missing.")
    step = float(record.coords.get("packing_step", 0)) if "reject" in method.variables else 0
    if step and np.nanmax(record.values) - np.nanmin(record.values) <= 2 * step:
        raise InputError(
            f"The series is constant but for the rounding of its files, in steps of {step:.2g}, so "
            "there is nothing to test. Use files that are not packed, if it does vary."
        )
    return method.fit(record, settings)


def conclude(
    method: Method[S, F], settings: S, level: float, record: Record, fit: F, own: Outcome | Pending
) -> Outcome:
    outcome = own.at_level(level) if isinstance(own, Pending) else own
    if not method.check:
        return outcome
    checked = method.check(record, settings, fit, outcome)
    checked.doubts += level_warnings(method, settings, record, checked)
    if "reject" not in outcome:  # what is no test has no error rate to doubt
        checked.doubts, checked.remarks = [], checked.doubts + checked.remarks
    return outcome | checked.as_variables()


def attempted(function: Callable[..., Result], *arguments: Any) -> Result | Untested:
    """A series that fails gets its reason, and keeps it through the later stages."""
    try:
        return next((a for a in arguments if isinstance(a, Untested)), None) or function(*arguments)
    except InputError as error:
        return Untested(str(error))


def with_status(own: Outcome | Untested) -> Outcome:
    return {"status": own.reason} if isinstance(own, Untested) else own | {"status": "ok"}


def none_usable(count: int, reason: str) -> InputError:
    return InputError(
        f"None of the {count:,} series can be used. The first: " * (count > 1) + reason
    )


def own_level(settings: object) -> float:
    return settings.alpha if isinstance(settings, AtLevel) else np.nan


def across_series(settings: object) -> AcrossSeries | None:
    """The settings, if they make each series' level depend on the others."""
    return settings if isinstance(settings, AcrossSeries) and settings.across != "none" else None


def level_across(p_values: Array, settings: AcrossSeries, draws: Array) -> tuple[float, Array]:
    """The level for each series that holds the error rate over all, and the adjusted p-values.

    `draws` has the number behind each p-value, or 0.
    """
    adjusted = multiplicity.adjust(p_values, settings.across)
    level = multiplicity.level(p_values, settings.across, settings.alpha)
    # A series that beats every draw and is still not rejected has not been tested.
    unresolved = (draws > 0) & beats_every_draw(p_values, draws) & (adjusted > settings.alpha)
    if unresolved.any():
        require_enough_draws(int(draws[unresolved].max()), level)
    elif draws.any() and settings.across == "bonferroni":
        require_enough_draws(getattr(settings, "draws", 0), level)
    return level, adjusted
