"""Tables with their times across the top, and a row for each series."""

import numpy as np
import xarray as xr

from trendscope.core.errors import comma_list
from trendscope.core.time import calendars
from trendscope.core.types import Array
from trendscope.readers.assemble import gather
from trendscope.readers.tables import labels, spelling
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.dates import parse_dates
from trendscope.readers.tables.missing_codes import declared_codes, refuse_missing_codes
from trendscope.readers.tables.numbers import numbers
from trendscope.readers.tables.time_columns import dated_columns


def time_columns(cells: Cells) -> list[int]:
    """Those that dates head, or else years."""
    dates = [c for c, name in enumerate(cells.names) if spelling.is_date(name)]
    return dates or [c for c, name in enumerate(cells.names) if spelling.year_in(name)]


def is_across(cells: Cells) -> bool:
    """Numbers that look like years may also be those of stations, beside a column of times."""
    columns = time_columns(cells)
    if len(columns) <= max(2, len(cells.names) / 2 - 2) or cells.source.time_column:
        return False
    timed = any(map(spelling.is_time_name, cells.names)) and _months(cells) is None
    return spelling.is_date(cells.names[columns[0]]) or not (timed or dated_columns(cells))


def header_times(cells: Cells) -> Array:
    names = [cells.names[column] for column in time_columns(cells)]
    if not spelling.is_date(names[0]):
        return calendars.month_starts(12 * np.array(list(map(spelling.year_in, names))))
    return parse_dates(cells.source, names, np.full(len(names), max(1, cells.lines[0] - 1)))


def _months(cells: Cells) -> Array | None:
    """Each row's month, where the rows are the twelve months."""
    names = [
        spelling.MONTH_NUMBERS.get(text.lower(), text) for text in cells.columns[0][:13].to_pylist()
    ]
    numbered = cells.keys[0] in spelling.PART_NAMES[1] or not cells.cell(0, 0).isdigit()
    return (
        np.arange(12)
        if numbered and list(map(str, names)) == list(map(str, range(1, 13)))
        else None
    )


def read(cells: Cells) -> xr.DataArray:
    columns, source, times = time_columns(cells), cells.source, header_times(cells)
    values = numbers(cells, columns, declared_codes(cells))
    refuse_missing_codes(cells, columns, values)
    source.guesses.append("Times head the columns.")
    lines = np.repeat(cells.lines, len(columns))
    if (months := _months(cells)) is not None:
        stamps = times.astype("datetime64[M]") + months[:, None]
        return gather(source, stamps.astype("datetime64[s]").ravel(), values.ravel(), lines)
    others = [c for c in range(len(cells.names)) if c not in columns]
    if not others:
        raise source.error("no column names the series. Put their names in the first column.")
    named = labels.label_columns(
        cells, [*others, columns[0]], np.zeros(len(cells), int), -1, columns
    )
    if source.variable:
        raise source.error(
            "its columns are times, and its series are rows. Remove `variable`, and choose with "
            f"`prepare: {{select: {{series: ...}}}}` from: "
            f"{comma_list(cells.coded((named or others)[0])[1])}."
        )
    dims = labels.dimensions(cells, named or others[:1])
    dims = {dim: own.repeat(len(columns)) for dim, own in dims.items()}
    data = gather(source, np.tile(times, len(cells)), values.ravel(), lines, dims)
    code = next(
        (
            c
            for c in others
            if "code" in cells.keys[c]
            and len(cells.coded(c)[1]) == data.sizes["series"] == len(cells)
            and c not in named
        ),
        None,
    )
    if code is not None:  # so that a country can be selected by its code too
        data.coords["code"] = (
            "series",
            cells.texts(code)[np.argsort(dims["series"].codes[:: len(columns)])],
        )
    return data
