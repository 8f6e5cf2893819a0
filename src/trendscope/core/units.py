"""Recognising one unit under different spellings, and converting between units."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from trendscope.core.arrays import unit_of, with_notes
from trendscope.core.batching.lazy_arrays import transformed

#: UDUNITS knows only some of these spellings, and would take C for coulombs and F for farads.
_TEMPERATURE = re.compile(
    r"(?:°|º|deg(?:rees?)?\.?)?[ _]?(?:(c)(?:elsius|entigrade)?|(f)(?:ahrenheit)?|(k)(?:elvins?)?)",
    re.I,
)
#: Models give precipitation as a mass of water, and stations as its depth.
_WATER_DENSITY = "1000 kg m-3"
#: No temperature on Earth is this low in kelvins, so smaller values are differences.
_LOWEST_KELVINS = 100


def _parse(unit: str) -> Any:
    """Return the unit as UDUNITS understands it, or None."""
    from cf_units import Unit, suppress_errors

    if match := _TEMPERATURE.fullmatch(unit.strip()):
        unit = "deg" + "".join(filter(None, match.groups())).upper()
    try:
        with suppress_errors():
            parsed = Unit({"mb": "mbar"}.get(unit, unit))
    except ValueError:
        return None
    return parsed if parsed.is_udunits() else None


def conversion(source: str, target: str) -> tuple[float, float] | None:
    """Return the factor and the offset that convert values, or None if there are none."""
    if source == target:
        return 1, 0
    old, new = _parse(source), _parse(target)
    if old is None or new is None:
        return (1, 0) if source.casefold() == target.casefold() else None
    density = _parse(_WATER_DENSITY)
    for candidate in (old, old / density, old * density):
        if candidate.is_convertible(new):
            zero, one, two = candidate.convert(np.array([0.0, 1.0, 2.0]), new)
            # UDUNITS also converts a unit to its reciprocal, which is another quantity.
            if np.isfinite(zero) and np.isclose(two - one, one - zero, atol=0):
                return float(f"{one - zero:.12g}"), float(f"{zero:.12g}")
    return None


def to_common_unit(
    parts: Sequence[xr.DataArray], names: Sequence[str], unit: str
) -> list[xr.DataArray]:
    """Convert each array to `unit`, with a note. One that states no unit is taken to have it.

    A `conversion` must exist for all the others. Anomalies are only scaled: a difference of 1 K is
    one of 1 °C.
    """
    in_unit = [part for part in parts if conversion(unit_of(part), unit) == (1, 0)]
    wants_differences = _is_kelvin(unit) and bool(in_unit) and all(map(_are_differences, in_unit))
    converted = []
    for part, name in zip(parts, names, strict=True):
        own_unit = unit_of(part) or unit
        factor, offset = conversion(own_unit, unit) or (np.nan, np.nan)
        if (factor, offset) != (1, 0):
            note = f"We converted {name} from {own_unit} to {unit}"
            if offset and (wants_differences or _are_differences(part)):
                offset, note = 0, f"{note}, as differences of temperature"
            part = with_notes(transformed(part, partial(_rescale, factor, offset)), f"{note}.")
        part = part.drop_vars("unit", errors="ignore")
        part.attrs = {k: v for k, v in part.attrs.items() if k != "original_units"}
        converted.append(part.assign_attrs(units=unit))
    return converted


def _rescale(factor: float, offset: float, values: xr.Variable) -> xr.Variable:
    return values.astype(float) * factor + offset


def _is_kelvin(unit: str) -> bool:
    return conversion(unit, "K") == (1, 0)


def _are_differences(data: xr.DataArray) -> bool:
    """Whether temperatures are anomalies, going by their size in kelvins or else by their name."""
    if _is_kelvin(unit_of(data)):
        sample = data.isel(time=slice(None, None, max(1, data.size // 1_000_000))).values
        return not (sample > _LOWEST_KELVINS).any()
    names = [data.name, data.attrs.get("long_name"), data.attrs.get("standard_name")]
    return any("anomal" in str(name).lower() for name in names)
