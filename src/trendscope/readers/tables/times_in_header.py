"""Reading tables that have their times in the header, and a row for each series."""

import numpy as np
import xarray as xr

from trendscope.core.errors import comma_list
from trendscope.core.time import calendars
from trendscope.core.types import Array
from trendscope.readers.assemble import pivot
from trendscope.readers.tables import frequencies, labels, patterns, vocabulary
from trendscope.readers.tables.cells import Cells
from trendscope.readers.tables.dates import parse_dates
from trendscope.readers.tables.missing_codes import declared_codes, refuse_missing_codes
from trendscope.readers.tables.numbers import parse_numbers
from trendscope.readers.tables.time_columns import dated_columns


def time_columns(cells: Cells) -> list[int]:
    """Return the columns that are headed by dates or, if there are none, by years."""
    dates = [c for c, name in enumerate(cells.names) if patterns.is_date(name)]
    return dates or [c for c, name in enumerate(cells.names) if patterns.year_in(name)]


def has_times_in_header(cells: Cells) -> bool:
    """Whether the header holds the times.

    Headings that look like years may be station numbers, if another column holds the times.
    """
    columns = time_columns(cells)
    n_periods = max(len(columns), sum(map(frequencies.is_period, cells.names)))
    if n_periods <= max(2, len(cells.names) / 2 - 2) or cells.source.time_column:
        return False
    has_time_heading = any(map(patterns.is_time_name, cells.names)) and _row_months(cells) is None
    headed_by_dates = patterns.is_date(cells.names[columns[0]])
    return headed_by_dates or not (has_time_heading or dated_columns(cells))


def header_times(cells: Cells) -> Array:
    """Return the times that head the columns."""
    names = [cells.names[column] for column in time_columns(cells)]
    if not patterns.is_date(names[0]):
        return calendars.month_starts(12 * np.array(list(map(patterns.year_in, names))))
    return parse_dates(cells.source, names, np.full(len(names), max(1, cells.lines[0] - 1)))


def _row_months(cells: Cells) -> Array | None:
    """Return each row's month, counted from 0, if the rows are the twelve months in order."""
    texts = cells.columns[0][:13].to_pylist()
    months = [str(vocabulary.MONTH_NUMBERS.get(text.lower(), text)) for text in texts]
    means_months = cells.keys[0] in vocabulary.MONTH_NAMES or not cells.cell(0, 0).isdigit()
    return np.arange(12) if means_months and months == list(map(str, range(1, 13))) else None


def _of_one_frequency(cells: Cells) -> Cells:
    """Return the table without the columns of other frequencies, and those of no period."""
    periods = [c for c, name in enumerate(cells.names) if frequencies.is_period(name)]
    if not periods:
        return cells
    keep = frequencies.of_one_frequency(cells.source, [cells.names[c] for c in periods])
    if not keep.any():
        raise cells.source.error("no column has a known time. Check that this is the right file.")
    return cells.without_columns(set(np.array(periods)[~keep]))


def read(cells: Cells) -> xr.DataArray:
    """Return one series for each row, or a single monthly series if the rows are months."""
    source = cells.source
    cells = _of_one_frequency(cells)
    columns = time_columns(cells)
    times = header_times(cells)
    values = parse_numbers(cells, columns, declared_codes(cells))
    refuse_missing_codes(cells, columns, values)
    source.guesses.append("Times head the columns.")
    lines = np.repeat(cells.lines, len(columns))
    if (months := _row_months(cells)) is not None:
        stamps = times.astype("datetime64[M]") + months[:, None]
        return pivot(source, stamps.astype("datetime64[s]").ravel(), values.ravel(), lines)
    others = [c for c in range(len(cells.names)) if c not in columns]
    if not others:
        raise source.error("no column names the series. Put their names in the first column.")
    row_groups = np.zeros(len(cells), int)  # all rows have the same times
    label_columns = labels.label_columns(cells, [*others, columns[0]], row_groups, -1, columns)
    if source.variable:
        raise source.error(
            "its columns are times, and its series are rows. Remove `variable`, and choose with "
            f"`prepare: {{select: {{series: ...}}}}` from: "
            f"{comma_list(cells.distinct((label_columns or others)[0]))}."
        )
    dims = labels.dimensions(cells, label_columns or others[:1])
    dims = {dim: row_labels.repeat(len(columns)) for dim, row_labels in dims.items()}
    data = pivot(source, np.tile(times, len(cells)), values.ravel(), lines, dims)
    for column in others:  # keep a column of codes, so that a country can be selected by its code
        is_code = "code" in cells.keys[column] and column not in label_columns
        if is_code and len(cells.distinct(column)) == data.sizes["series"] == len(cells):
            order = np.argsort(dims["series"].codes[:: len(columns)])
            data.coords["code"] = "series", cells.texts(column)[order]
            break
    return data
