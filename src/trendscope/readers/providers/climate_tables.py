"""Reading tables with a column per month, such as those of HadCET, GISTEMP and CRU."""

import re
from itertools import chain

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.errors import suggestion
from trendscope.core.time import calendars
from trendscope.core.types import Array
from trendscope.readers.assemble import pivot
from trendscope.readers.tables import labels, patterns, vocabulary, wide_and_long
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.missing_codes import declared_codes, refuse_missing_codes
from trendscope.readers.tables.numbers import parse_numbers
from trendscope.readers.tables.time_parts import dates_from_parts, holds_years, parse_integers

_MISSING_CODES = (-99.9, -99.99, -999.9, -999.0, -9999.0)
_SCALE_IN_TITLE = re.compile(
    r"\bin (0\.0?1|1/100?|tenths|hundredths)\b( of)?( an?)? ?[^\W\d]*", re.I
)


def _month_columns(cells: Cells) -> list[int]:
    """Return the columns that are headed by a month's name, in calendar order."""
    column_of = {vocabulary.MONTH_NUMBERS.get(key): column for column, key in enumerate(cells.keys)}
    return [column_of[month] for month in range(1, 13) if month in column_of]


def _headerless_years(cells: Cells) -> Array | None:
    """Return the first column of a table without a header, if its values can be years."""
    if any(cells.names):
        return None
    first = pd.to_numeric(cells.texts(0), errors="coerce")
    return first if np.all((first >= 1500) & (first <= 2500)) else None


def _year_column(cells: Cells, months: list[int]) -> int | None:
    """Return the column of years. A heading is not enough: "Year" may head the annual mean."""
    others = [c for c in range(len(cells.names)) if c not in months]
    named = [c for c in others if cells.keys[c] in vocabulary.YEAR_NAMES]
    before_months = [c for c in named if c < min(months)]
    by_value = (c for c in named + others if holds_years(cells, c))
    return next(chain(before_months, by_value), None if 0 in months else 0)


def is_year_by_month(cells: Cells) -> bool:
    """Whether the table has a row for each year and a column for each month."""
    if len(_month_columns(cells)) == 12:
        return _year_column(cells, _month_columns(cells)) is not None
    years = _headerless_years(cells) if len(cells.names) in (13, 14) else None
    return years is not None and len(set(years)) > 0.4 * len(years)


def is_hadcet_monthly(cells: Cells) -> bool:
    is_hadcet = "central england" in cells.title.lower() or cells.cell(0, 0) == "1659"
    return is_hadcet and is_year_by_month(cells)


def read_year_by_month(cells: Cells) -> xr.DataArray:
    """Return the monthly series, or the summary column (such as `annual`) that was asked for."""
    source = cells.source
    if not is_year_by_month(cells):
        raise source.error("it has no columns for the year and twelve months. Remove `format`.")
    months = _month_columns(cells) or list(range(1, 13))
    year = _year_column(cells, months) or 0
    others = [c for c in range(len(cells.names)) if c not in (year, *months)]
    summaries = {
        cells.keys[c] or "annual": c
        for c in others
        if (c > min(months) or cells.keys[c] in ("annual", "ann")) and not labels.is_text(cells, c)
    }
    for key in ("year", "jd", "ann", "mean"):
        if key in summaries and "annual" not in summaries:
            summaries["annual"] = summaries.pop(key)
    variable = patterns.key(source.single_variable or "monthly")
    if variable != "monthly" and variable not in summaries:
        known = ["monthly", *summaries]
        raise source.error(
            f"it has no variable '{source.single_variable}'. {suggestion(variable, known)}"
        )
    columns = months if variable == "monthly" else [summaries[variable]]
    years = parse_integers(cells, year, 1, 9999)
    others = [c for c in others if c not in summaries.values()]
    label_columns = labels.label_columns(cells, [*others, *months[:1]], years, min(months), months)
    dims = labels.dimensions(cells, label_columns)
    dims = {dim: row_labels.repeat(len(columns)) for dim, row_labels in dims.items()}
    values = parse_numbers(cells, columns, declared_codes(cells))
    if (is_code := np.isin(values, _MISSING_CODES)).any():
        source.guesses.append(
            f"{is_code.sum()} codes such as {values[is_code][0]:g} are missing values."
        )
        values[is_code] = np.nan
    refuse_missing_codes(cells, columns, values)
    times = calendars.month_starts((12 * years[:, None] + np.arange(len(columns))).ravel())
    data = pivot(source, times, values.ravel(), np.repeat(cells.lines, len(columns)), dims)
    if is_hadcet_monthly(cells):
        return _label_as_hadcet(data)
    if scale := _SCALE_IN_TITLE.search(cells.title):
        if (data % 1 > 0).any():
            raise source.error(
                f"its title says '{scale[0]}', but it has decimals. Correct the title."
            )
        source.guesses.append(f"The title says '{scale[0]}', so the values were scaled.")
        data = data / (100 if re.search(r"0\.01|hundredths|1/100", scale[0], re.I) else 10)
    if re.search(r"land-ocean|deg(rees)? ?c|°c", cells.title, re.I):
        data.attrs["units"] = "°C"
    return data.rename(variable)


def _label_as_hadcet(data: xr.DataArray) -> xr.DataArray:
    return data.rename("temperature").assign_attrs(
        units="°C", long_name="Central England temperature"
    )


def _is_old_daily(cells: Cells) -> bool:
    """Whether this is HadCET's old daily layout: year, day, and a column for each month."""
    years = _headerless_years(cells)
    return len(cells.names) == 14 and years is not None and len(set(years)) < len(years) / 10


def is_hadcet_daily(cells: Cells) -> bool:
    # Any table may be headed "Date Value"; HadCET's start on these two days.
    starts = cells.keys == ["date", "value"] and cells.cell(0, 0) in ("1772-01-01", "1878-01-01")
    return starts or _is_old_daily(cells)


def read_hadcet_daily(cells: Cells) -> xr.DataArray:
    if not _is_old_daily(cells):
        return _label_as_hadcet(wide_and_long.read(cells, wide_and_long.Convention(_MISSING_CODES)))
    year = parse_integers(cells, 0, 1, 9999)
    day = parse_integers(cells, 1, 1, 31)
    dates, exists = dates_from_parts(year[:, None], np.arange(1, 13), day[:, None])
    tenths = parse_numbers(cells, list(range(2, 14)))
    tenths[tenths == -999] = np.nan
    lines = np.broadcast_to(cells.lines[:, None], dates.shape)
    if (impossible := ~exists & ~np.isnan(tenths)).any():
        raise cells.source.error(
            "a value stands at a date that does not exist. Get a fresh copy.", lines[impossible][0]
        )
    return _label_as_hadcet(pivot(cells.source, dates[exists], tenths[exists] / 10, lines[exists]))
