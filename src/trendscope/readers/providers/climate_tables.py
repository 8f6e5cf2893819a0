"""Tables with a column per month: HadCET, GISTEMP, CRU and their like."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.errors import suggestion
from trendscope.core.time import calendars
from trendscope.core.types import Array
from trendscope.readers.assemble import gather
from trendscope.readers.tables import labels, spelling, table
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.missing_codes import declared_codes, refuse_missing_codes
from trendscope.readers.tables.numbers import numbers
from trendscope.readers.tables.time_parts import days_of_months, whole_numbers

_MISSING = (-99.9, -99.99, -999.9, -999.0, -9999.0)
_SCALE = re.compile(r"\bin (0\.0?1|1/100?|tenths|hundredths)\b( of)?( an?)? ?[^\W\d]*", re.I)


def _month_columns(cells: Cells) -> list[int]:
    found = {spelling.MONTH_NUMBERS.get(key): column for column, key in enumerate(cells.keys)}
    return [found[month] for month in range(1, 13) if month in found]


def _bare_years(cells: Cells) -> Array | None:
    """The first column of a table without a header, if it can be years."""
    if any(cells.names):
        return None
    first = pd.to_numeric(cells.texts(0), errors="coerce")
    return first if np.all((first >= 1500) & (first <= 2500)) else None


def is_year_by_month(cells: Cells) -> bool:
    if len(_month_columns(cells)) == 12:
        return 0 not in _month_columns(cells)
    years = _bare_years(cells) if len(cells.names) in (13, 14) else None
    return years is not None and len(set(years)) > 0.4 * len(years)


def is_hadcet_monthly(cells: Cells) -> bool:
    known = "central england" in cells.title.lower() or cells.cell(0, 0) == "1659"
    return known and is_year_by_month(cells)


def read_year_by_month(cells: Cells) -> xr.DataArray:
    source = cells.source
    if not is_year_by_month(cells):
        raise source.error("it has no columns for the year and twelve months. Remove `format`.")
    months = _month_columns(cells) or list(range(1, 13))
    others = {cells.keys[c] or "annual": c for c in range(months[-1] + 1, len(cells.names))}
    for key in ("year", "jd", "ann", "mean"):
        if key in others and "annual" not in others:
            others["annual"] = others.pop(key)
    variable = spelling.key(source.one_variable or "monthly")
    if variable != "monthly" and variable not in others:
        known = ["monthly", *others]
        raise source.error(
            f"it has no variable '{source.one_variable}'. {suggestion(variable, known)}"
        )
    columns = months if variable == "monthly" else [others[variable]]
    year = cells.find("year", "yyyy", "yr")
    year = year if year is not None and year < months[0] else 0
    years = whole_numbers(cells, year, 1, 9999)
    before = [c for c in range(months[0]) if c != year]
    named = labels.label_columns(cells, [*before, *months[:1]], years, months[0], months)
    dims = {dim: own.repeat(len(columns)) for dim, own in labels.dimensions(cells, named).items()}
    values = numbers(cells, columns, declared_codes(cells))
    if (coded := np.isin(values, _MISSING)).any():
        source.guesses.append(
            f"{coded.sum()} codes such as {values[coded][0]:g} are missing values."
        )
        values[coded] = np.nan
    refuse_missing_codes(cells, columns, values)
    times = calendars.month_starts((12 * years[:, None] + np.arange(len(columns))).ravel())
    data = gather(source, times, values.ravel(), np.repeat(cells.lines, len(columns)), dims)
    if is_hadcet_monthly(cells):
        return _central_england(data)
    if scale := _SCALE.search(cells.title):
        if (data % 1 > 0).any():
            raise source.error(
                f"its title says '{scale[0]}', but it has decimals. Correct the title."
            )
        source.guesses.append(f"The title says '{scale[0]}', so the values were scaled.")
        data = data / (100 if re.search(r"0\.01|hundredths|1/100", scale[0], re.I) else 10)
    if re.search(r"land-ocean|deg(rees)? ?c|°c", cells.title, re.I):
        data.attrs["units"] = "°C"
    return data.rename(variable)


def _central_england(data: xr.DataArray) -> xr.DataArray:
    return data.rename("temperature").assign_attrs(
        units="°C", long_name="Central England temperature"
    )


def _is_old_daily(cells: Cells) -> bool:
    years = _bare_years(cells)
    return len(cells.names) == 14 and years is not None and len(set(years)) < len(years) / 10


def is_hadcet_daily(cells: Cells) -> bool:
    # Any table may be headed "Date Value"; HadCET's start on these two days.
    starts = cells.keys == ["date", "value"] and cells.cell(0, 0) in ("1772-01-01", "1878-01-01")
    return starts or _is_old_daily(cells)


def read_hadcet_daily(cells: Cells) -> xr.DataArray:
    if not _is_old_daily(cells):
        return _central_england(table.read(cells, table.Convention(_MISSING)))
    year, day = whole_numbers(cells, 0, 1, 9999), whole_numbers(cells, 1, 1, 31)
    dates, exists = days_of_months(year[:, None], np.arange(1, 13), day[:, None])
    tenths = numbers(cells, list(range(2, 14)))
    tenths[tenths == -999] = np.nan
    lines = np.broadcast_to(cells.lines[:, None], dates.shape)
    if (impossible := ~exists & ~np.isnan(tenths)).any():
        raise cells.source.error(
            "a value stands at a date that does not exist. Get a fresh copy.", lines[impossible][0]
        )
    return _central_england(gather(cells.source, dates[exists], tenths[exists] / 10, lines[exists]))
